"""Bids as those of typical auctions, sorted into the games that they were made in."""

import numpy as np

from pybnelearn.estimation.bidding import Market
from pybnelearn.estimation.sample import Rules, Sample
from pybnelearn.priors.distributions.base import Array

_RESERVES = 12  # Levels at which equilibria are solved, if the reserve varies.
NARROWEST = 0.01
"""Of the steps between those, and of the bins where a reserve binds, in `Market.unit`."""


class Homogenised:
    """A game is a mix of bidders and one of a few reserves.

    Attributes:
        logs: The log of each bid over its observed factor. It is moved with its auction's reserve to the game's, in
            proportion to its distance from the best bid.
        games: Each auction's place in `market`.
        tables: Each row's place among all games' classes.
    """

    def __init__(self, sample: Sample, factor: Array, rules: Rules) -> None:
        self.sample, self.rules, sign = sample, rules, rules.sign
        bids, reserves = (sign * np.exp(each - factor) for each in (sample.bids, sample.reserves))
        worst, best, top = np.nanquantile(bids, [0.1, 0.9, 1])
        unit = float(best - worst or np.nanmax(bids) - np.nanmin(bids))
        self.binding = not np.isnan(reserves).all()
        levels = np.full(len(bids), -np.inf)
        if self.binding:
            levels = _rounded(reserves[sample.starts], NARROWEST * unit)[sample.auctions]
            bids = bids + (levels - reserves) * (top - bids) / np.maximum(top - reserves, 1e-9 * unit)
        keys = np.column_stack([sample.counts(len(rules.names)), levels[sample.starts]])
        games, self.games = np.unique(keys, axis=0, return_inverse=True)
        self.market = Market(games[:, :-1], rules.least_offer(sign * games[:, -1]), rules.risk, unit)
        self.logs = np.log(sign * bids)
        self.tables = self.games[sample.auctions] * len(rules.names) + sample.classes


def _rounded(numbers: Array, step: float) -> Array:
    """Each replaced by the mean of those near it: of a few groups of like size, or fewer if they lie within `step`."""
    edges = np.quantile(numbers, np.linspace(0, 1, _RESERVES + 1)[1:-1])
    edges = np.median(numbers) + step * (np.floor((edges - np.median(numbers)) / step) + 0.5)
    groups = np.searchsorted(edges, numbers)
    return (np.bincount(groups, numbers) / np.bincount(groups).clip(min=1))[groups]
