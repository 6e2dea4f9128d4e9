"""Auctions played with a game's curves, on quasi-random ranks."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pybnelearn.estimation.bidding import Curves
from pybnelearn.estimation.sample import Index
from pybnelearn.priors.distributions.base import Array
from pybnelearn.sampling import sobol

DRAWS = 4096


class Played(NamedTuple):
    """Each bidder's class; `[DRAWS, bidders]` values and offers; and for each draw one more uniform number."""

    classes: Index
    values: Array
    offers: Array
    spare: Array


@cache
def _ranks(bidders: int, seed: int) -> Array:
    return sobol(DRAWS, bidders + 1, seed, "estimation").numpy()


def play(curves: Curves, game: int, counts: Array, seed: int) -> Played:
    """The same seed gives the same ranks, so that differences between models have little noise."""
    classes = np.arange(len(counts)).repeat(counts.astype(int))
    ranks = _ranks(len(classes), seed)
    values, offers = (
        np.column_stack(
            [np.interp(ranks[:, i], curves.ranks[game, k], table[game, k]) for i, k in enumerate(classes)]
        )
        for table in (curves.values, curves.offers)
    )
    return Played(classes, values, offers, ranks[:, -1])
