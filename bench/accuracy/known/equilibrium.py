"""What theory says of one game, in the form in which a solution is held against it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import pybnelearn as bne
from bench.accuracy.games.tables import Table
from bench.accuracy.numerics import Array

RARELY = 1e-3
"""Types that win with a lower probability do not count toward the error of the bids."""


class Bids(NamedTuple):
    """A quadrature over the types of one class that count, with the mean bid of each."""

    types: Array
    weights: Array
    bids: Array


class Equilibrium(NamedTuple):
    tables: Table
    revenue: float
    classes: Sequence[Bids]

    def bid_error(self, solution: bne.Solution) -> float:
        """The root mean squared distance of the mean bids, over types and entries, for the worst class."""
        errors = []
        for table, (types, weights, bids) in zip(self.tables["bidders"], self.classes, strict=True):
            if len(types):
                squares = (solution.bid(table["name"], types) - bids).reshape(len(types), -1) ** 2
                errors.append(np.average(squares.mean(1), weights=weights) ** 0.5)
        return float(np.max(errors))


def winning_types(types: Array, weights: Array, bids: Array, wins: Array) -> Bids:
    """The types that count. Nodes with one type are an atom, whose bids and probabilities are averaged."""
    distinct, place = np.unique(types, return_inverse=True)
    mass, bid, win = (np.bincount(place, weights * each) for each in (1, bids, wins))
    counts = (mass > 0) & (win >= RARELY * (1 - 1e-9) * mass)  # One of 1,000 equals counts, despite rounding.
    return Bids(distinct[counts], mass[counts], bid[counts] / mass[counts])


def known_type(value: float, bid: float, wins: float) -> Bids:
    return winning_types(*(np.array([each]) for each in (value, 1.0, bid, wins)))
