"""Symmetric equilibria with independent private values.

A bidder is described by its rank u: the probability of beating one rival, which is uniform on [0, 1]. An atom
is an interval of ranks with one value, so the same formulas give the mixed equilibria.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from bench.accuracy.games.laws import Law, named
from bench.accuracy.games.tables import Table, game_tables
from bench.accuracy.known.equilibrium import RARELY, Equilibrium, winning_types
from bench.accuracy.numerics import Array, Quadrature, invert


def _ranks(
    law: Law, count: int, reserve: float | None = None, procurement: bool = False
) -> tuple[float, Quadrature, Array]:
    """The lowest rank that meets the reserve, a quadrature from there, and the values at its nodes."""

    def turned(level: Array) -> Array:
        return 1 - level if procurement else level

    entry = 0.0 if reserve is None else float(turned(law.cdf(np.array(reserve))))
    ranks = Quadrature(entry, 1, [*turned(np.array(law.breaks)), RARELY ** (1 / (count - 1))])
    return entry, ranks, law.quantile(turned(ranks.nodes).clip(max=1 - 1e-16))


def _single_item(rule: str, reserve: float | None = None, procurement: bool = False) -> Table:
    auction = {"type": "single-item", "rule": rule, "procurement": procurement}
    return auction if reserve is None else auction | {"reserve": reserve}


def first_price(
    law: Law, count: int, reserve: float | None = None, procurement: bool = False, risk: float = 1.0
) -> Equilibrium:
    """With W = u^((n − 1)/ρ), b·W is the reserve's r·W plus ∫ v dW from there."""
    entry, ranks, values = _ranks(law, count, reserve, procurement)
    u, power, middle = ranks.nodes, (count - 1) / risk, np.median(values)
    paid = ranks.cumulative((values - middle) * power * u ** (power - 1))
    if reserve is not None:
        paid += (reserve - middle) * entry**power
    bids, wins = middle + paid / (u**power).clip(min=1e-300), u ** (count - 1)
    if isinstance(law.values, dict) and "points" in law.values:  # Within an atom, the margin is const / W.
        bid = values[0] if reserve is None or not entry else reserve
        for node, kept in enumerate((np.append(entry, u[:-1]) / u) ** power):
            bids[node] = bid = values[node] - (values[node] - bid) * kept
    bidders = {"count": count, "values": law.values, "risk": risk}
    return Equilibrium(
        game_tables(_single_item("first-price", reserve, procurement), bidders),
        count * ranks.integral(bids * wins),
        [winning_types(values, ranks.weights, bids, wins)],
    )


def second_price(
    law: Law, count: int, reserve: float | None = None, procurement: bool = False, risk: float = 1.0
) -> Equilibrium:
    """Everyone bids its value. The price is the second best one, or the reserve if only one meets it."""
    entry, ranks, values = _ranks(law, count, reserve, procurement)
    alone = count * (1 - entry) * entry ** (count - 1)
    bidders = {"count": count, "values": law.values, "risk": risk}
    return Equilibrium(
        game_tables(_single_item("second-price", reserve, procurement), bidders),
        ranks.integral(values * stats.beta.pdf(ranks.nodes, count - 1, 2)) + alone * (reserve or 0),
        [winning_types(values, ranks.weights, values, ranks.nodes ** (count - 1))],
    )


def third_price(power: float, low: float, width: float, count: int) -> Equilibrium:
    """The bid is v + F/((n − 2) f), here for a CDF that is a power. Revenue is that of second price."""
    second = second_price(named("powerlaw", a=power, loc=low, scale=width), count)
    (own,) = second.classes
    return Equilibrium(
        second.tables | {"auction": _single_item("third-price")},
        second.revenue,
        [own._replace(bids=own.types + (own.types - low) / (power * (count - 2)))],
    )


def all_pay(law: Law, count: int, reserve: float | None = None) -> Equilibrium:
    """The lowest rank to enter breaks even by bidding the reserve. With a reserve, the law can have no atom."""
    entry = 0.0 if reserve is None else float(invert(lambda u: law.quantile(u) * u ** (count - 1), reserve))
    return _contest(_single_item("all-pay", reserve), law, count, [1.0], entry, reserve or 0.0)


def rank_order(law: Law, count: int, prizes: Sequence[float]) -> Equilibrium:
    """There must be fewer prizes than bidders."""
    return _contest({"type": "contest", "rule": "rank-order", "prizes": list(prizes)}, law, count, prizes)


def _contest(
    auction: Table, law: Law, count: int, prizes: Sequence[float], entry: float = 0.0, least: float = 0.0
) -> Equilibrium:
    """The bid is the least one plus ∫ v dW, where W is a rank's expected prize. To win is to get any prize."""

    def wins(u: Array) -> Array:
        return stats.beta.cdf(u, count - len(prizes), len(prizes))

    ranks = Quadrature(entry, 1, [*law.breaks, float(invert(wins, RARELY))])
    u, values = ranks.nodes, law.quantile(ranks.nodes)
    steps = -np.diff([*prizes, 0])
    slope = sum(step * stats.beta.pdf(u, count - k, k) for k, step in enumerate(steps, start=1))
    bids = least + ranks.cumulative(values * slope)
    return Equilibrium(
        game_tables(auction, {"count": count, "values": law.values}),
        count * ranks.integral(bids),
        [winning_types(values, ranks.weights, bids, wins(u))],
    )
