"""Bids in equilibrium, from closed forms alone. Each table has `auction`, `class`, `bid`, and the true `value`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

Quantiles = Callable[[Any], Any]

_GRID = np.linspace(0, 1, 200_001)


def _cut(law: Any, low: float, high: float) -> Quantiles:
    return lambda levels: law.ppf(law.cdf(low) + levels * (law.cdf(high) - law.cdf(low)))


def _two_humps(levels: Any) -> Any:
    values = np.linspace(0, 1, 4001)
    return np.interp(levels, 0.6 * stats.beta.cdf(values, 4, 9) + 0.4 * stats.beta.cdf(values, 12, 4), values)


PRIORS: dict[str, Quantiles] = {
    "uniform": lambda levels: levels,
    "power": np.sqrt,
    "beta": stats.beta(2, 5).ppf,
    "normal": _cut(stats.norm(10, 2), 4, 16),
    "lognormal": _cut(stats.lognorm(0.5), 0, 5),
    "exponential": _cut(stats.expon(1), 1, 5),
    "two humps": _two_humps,
}


def symmetric(
    prior: Quantiles,
    bidders: int,
    auctions: int,
    random: np.random.Generator,
    *,
    procurement: bool = False,
    risk: float = 1.0,
    reserve: Any = None,
) -> pd.DataFrame:
    """A bid is the mean of the best rival's value or the reserve, given that it wins (Riley and Samuelson, 1981).

    Risk aversion acts as more rivals. `reserve` may be one for each auction. Who stays out has no bid.
    """
    sign = -1 if procurement else 1
    values, wins = sign * prior(_GRID)[::sign], _GRID ** ((bidders - 1) / risk)
    rents = np.append(0, np.cumsum(np.diff(values) * (wins[1:] + wins[:-1]) / 2))
    floors = np.broadcast_to(-np.inf if reserve is None else sign * reserve, auctions).repeat(bidders)
    ranks = random.uniform(size=auctions * bidders).clip(4 * _GRID[1])
    own = np.interp(ranks, _GRID, values)
    margins = (np.interp(ranks, _GRID, rents) - np.interp(floors, values, rents)) / np.interp(
        ranks, _GRID, wins
    )
    bids = np.where(own >= floors, sign * (own - margins), np.nan)
    return pd.DataFrame(
        {"auction": np.arange(auctions).repeat(bidders), "class": "bidder", "bid": bids, "value": sign * own}
    )


def weak_and_strong(weak: float, strong: float, auctions: int, random: np.random.Generator) -> pd.DataFrame:
    """Two bidders, uniform from 0 to these values (Griesmer, Levitan and Shubik, 1967)."""
    values = random.uniform(0, [weak, strong], (auctions, 2))
    bends = (weak**-2 - strong**-2) * np.array([1, -1])
    return pd.DataFrame(
        {
            "auction": np.arange(auctions).repeat(2),
            "class": np.tile(["weak", "strong"], auctions),
            "bid": (values / (1 + np.sqrt(1 - bends * values**2))).ravel(),
            "value": values.ravel(),
        }
    )


def joined(*tables: pd.DataFrame) -> pd.DataFrame:
    """One table, whose auctions are numbered on."""
    whole = pd.concat(tables, keys=range(len(tables)), names=["part", None]).reset_index("part")
    return (
        whole.assign(auction=whole.groupby(["part", "auction"]).ngroup())
        .drop(columns="part")
        .reset_index(drop=True)
    )


def scaled(table: pd.DataFrame, log_factors: Any) -> pd.DataFrame:
    """With each auction's values and bids times its factor."""
    factors = np.exp(log_factors)[table["auction"]]
    return table.assign(bid=table["bid"] * factors, value=table["value"] * factors)
