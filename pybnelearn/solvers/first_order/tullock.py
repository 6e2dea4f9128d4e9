"""A Tullock contest on a grid of bids, as a race.

A bid b wins with probability bʳ / Σ bⱼʳ. That is the probability of finishing first, if each bidder's time is
exponential with the rate bʳ. So with φⱼ(t) = E exp(−t bⱼʳ), the probability that rival j is still running at time t,

    W(b) = ∫ bʳ exp(−t bʳ) Πⱼ φⱼ(t) dt,

which the trapezoid rule in log t gives to seven digits, for any number of bidders. The unknowns are each class's φ
at those times. They give W; W gives the type that is indifferent between each two neighbouring bids; and those
types give the distribution of bids, and so φ again.

Where that type would fall as the bids rise, nobody makes them, and one type is indifferent across the whole gap.
Isotonic regression finds the gaps. With r > 1 there can be endlessly many, each a smaller copy of the last, which
is why the grid is geometric.

A `blur` above zero makes an easier game. It spreads each value by that share, and adds a rival who makes the
smallest bids useless. At 1 that rival bids as much as anyone could.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import ItemAuction
from pybnelearn.solvers.first_order.indifference import COMPLEX_STEP, Numbers, worth
from pybnelearn.solvers.first_order.symmetric import Schedule
from pybnelearn.solvers.first_order.tabulated_cdf import TabulatedCdf, tabulated_cdf
from pybnelearn.utility import Utility

SHARP = 16.0
"""At a blur of e to the minus this, the added rival's bid has left the grid, and the game is the true one."""

_TICK, _EARLIEST, _LATEST = 0.5, -20.0, 4.0  # In log(t bʳ).
_DEPTH, _DEEPEST = 27.0, 60.0  # The log of the highest bid over the lowest: in utility, and at most in money.
_GRADING = 3.0  # The grid is cosh of this times as fine at the top as at the bottom.
_TAIL = 1e-8  # No bid is above the value that leaves this much of an open tail.
_ROUNDS, _SETTLED = 60, 1e-11
_LARGEST_EXPONENT = 300.0


def time_count(auction: ItemAuction, exponent: float) -> int:
    """How many unknowns each class has."""
    return int((exponent * _depth(auction) + np.log(auction.size) + _LATEST - _EARLIEST) / _TICK) + 1


def _depth(auction: ItemAuction) -> float:
    return min(_DEPTH / min(bidder_class.utility.risk for bidder_class in auction.classes), _DEEPEST)


class Response(NamedTuple):
    """What one class does. Each array has an entry for each two neighbouring bids.

    Attributes:
        types: The value that is indifferent between them.
        below: The probability of at most the lower one.
        prizes: What winning adds to that type's utility, in a row for the lower bid and one for the higher.
        weights: How fast the higher bid gains on the lower, as the type rises.
        by_edges: The slopes of `below`, in the midpoints between the type and each of its two neighbours.
        blocks: Where each run of equal types starts, and the last one ends.
    """

    types: Array
    below: Array
    prizes: Array
    weights: Array
    by_edges: Array
    blocks: NDArray[np.intp]


class TullockEquations:
    """The contest on `count` bids above the least. `running` is φ, `[classes, times]`."""

    def __init__(self, auction: ItemAuction, exponent: float, count: int) -> None:
        self.auction = auction
        self.priors = [_Prior(tabulated_cdf(auction, bidder_class)) for bidder_class in auction.classes]
        self.highest = max(*(prior.top for prior in self.priors), auction.reserve + auction.game.scale)
        shares = np.exp(-_depth(auction) * np.sinh(np.linspace(_GRADING, 0, count)) / np.sinh(_GRADING))
        self.bids = auction.reserve + np.append(0, shares) * (
            min(self.highest, auction.ceiling) - auction.reserve
        )
        self.times = np.exp(_EARLIEST + _TICK * np.arange(time_count(auction, exponent))) / auction.size
        self.fading = max(exponent, 1) * _depth(auction) / SHARP
        spent = np.outer((self.bids / self.bids[-1]) ** exponent, self.times).clip(max=_LARGEST_EXPONENT)
        still = np.exp(-spent)
        self.finishing, self.drops, self.last = _TICK * spent * still, -np.diff(still, axis=0), still[-1]

    def responses(self, running: Array, blur: float) -> list[Response]:
        """Each class's best response."""
        wins = self._field(running, self.auction.rivals, blur) @ self.finishing.T
        parts = zip(self.auction.classes, self.priors, wins, strict=True)
        return [self._response(bidder_class.utility, prior, own, blur) for bidder_class, prior, own in parts]

    def running(self, responses: list[Response]) -> Array:
        """The φ of these responses."""
        return np.asarray(self.last + np.stack([each.below for each in responses]) @ self.drops)

    def slopes(self, running: Array, responses: list[Response], blur: float) -> Array:
        """The derivative of the responses' φ by `running`, both flattened."""
        rows = []
        for rivals, (_, _, prizes, weights, by_edges, blocks) in zip(
            self.auction.rivals, responses, strict=True
        ):
            gains = prizes[1, :, None] * self.finishing[1:] - prizes[0, :, None] * self.finishing[:-1]
            pooled = np.add.reduceat(gains, blocks[:-1]) / np.add.reduceat(weights, blocks[:-1])[:, None]
            edges = _edges(-np.repeat(pooled, np.diff(blocks), axis=0))
            by_field = self.drops.T @ (by_edges[0, :, None] * edges[:-1] + by_edges[1, :, None] * edges[1:])
            field = rivals[:, None] * self._field(running, (rivals - np.eye(len(rivals))).clip(min=0), blur)
            rows.append((by_field[:, None] * field).reshape(len(by_field), -1))
        return np.vstack(rows)

    def schedule(self, response: Response) -> Schedule:
        """Each indifferent type bids half way between its two bids."""
        below = np.pad(np.maximum.accumulate(response.below.clip(0, 1)), 1, constant_values=(0, 1))
        return Schedule(np.pad(response.types, 1, "edge"), np.stack([below, 1 - below]), _edges(self.bids))

    def _field(self, running: Array, counts: Array, blur: float) -> Array:
        """For each row of counts, the probability that so many of each class are running, and the added rival too."""
        added = np.exp(-(self.times * blur**self.fading).clip(max=_LARGEST_EXPONENT))
        return np.asarray(added * np.prod(running ** counts[..., None], axis=1))

    def _response(self, utility: Utility, prior: "_Prior", wins: Array, blur: float) -> Response:
        """The indifferent types, by Newton's method with an isotonic regression for each step."""
        bids, wins = (np.stack([each[:-1], each[1:]]) for each in (self.bids, wins))
        lost, most = worth(utility, -bids), 4 * self.highest

        def gains(types: Numbers) -> Numbers:
            return np.asarray(np.diff(wins * (worth(utility, types - bids) - lost) + lost, axis=0)[0])

        types = np.where(gains(np.full_like(bids, most)) > 0, 2 * bids[1], most)
        for _ in range(_ROUNDS):
            stepped = gains(types * (1 + 1j * COMPLEX_STEP))
            weights = (stepped.imag / (COMPLEX_STEP * types)).clip(min=1e-100)
            fit = isotonic_regression(types - stepped.real / weights, weights=weights)
            before, types = types, fit.x.clip(1.001 * bids[1], most)  # Nobody bids nearly all of its value.
            if utility.neutral or np.abs(types / before - 1).max() < _SETTLED:
                break
        edges, spread = _edges(types), np.array([[1 - blur], [1 + blur]])
        below, by_ends = prior.averaged(spread * [edges[:-1], edges[1:]])
        prizes = worth(utility, types - bids) - lost
        return Response(types, below, prizes, weights, by_ends * spread * (types < most), fit.blocks)


def _edges(rows: Array) -> Array:
    return np.concatenate([rows[:1], (rows[:-1] + rows[1:]) / 2, rows[-1:]])


class _Prior:
    """A table's CDF, averaged over intervals. That is smooth in their ends, even where values are discrete."""

    def __init__(self, cdf: TabulatedCdf) -> None:
        self.values, (self.below, above) = cdf
        self.top = float(self.values[np.count_nonzero(above[:-1] > _TAIL)])
        self.areas = np.append(0, np.cumsum(np.diff(self.values) * (self.below[:-1] + self.below[1:]) / 2))

    def averaged(self, ends: Array) -> tuple[Array, Array]:
        """The mean of the CDF between `[2, k]` ends, and its slopes in them."""
        knot = (np.searchsorted(self.values, ends, side="right") - 1).clip(min=0)
        levels, widths = np.interp(ends, self.values, self.below), ends[1] - ends[0]
        parts = (ends - self.values[knot]) * (levels + self.below[knot]) / 2
        mean = (np.diff(self.areas[knot], axis=0) + np.diff(parts, axis=0))[0] / widths
        return mean, np.stack([mean - levels[0], levels[1] - mean]) / widths
