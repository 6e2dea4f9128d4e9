"""Each class's types as a path through (value, probability), and a blend of all the paths toward one start prior."""

from functools import cached_property

import numpy as np
from scipy import special

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import BidderClass, ItemAuction, log_below
from pybnelearn.solvers.first_order.tabulated_cdf import TabulatedCdf, money_lengths, tabulated_cdf

IDLE = 0.01
"""The start prior is uniform over one value range above the origin, but for this share that lies below it."""
LEAST_BLEND = 1e-8
"""The blend ends here. Only the start prior's share of the probabilities may fall further, to a path's `depth`."""

_TAIL = 1e-8  # The part of an open tail that is left out. Its types bid as those just below it do.
_CORRELATED_DEPTH, _CORRELATED_TAIL = 28.0, 1e-11  # Rare types expect rivals who are as rare.
_NEAR_FLOOR = 5e-3  # Of the value range. Types below this change higher bids by about its cube at most.
_FAINTEST = 1e-280  # A smaller probability is not trusted.
_DEEPEST, _DEEP_KNOTS = 2e4, 256
_DEEP_LENGTH = 1e-3  # What a doubling of the log-probability adds to a path,
_BELIEF_LENGTH = 0.1  # and what a normal score of the upper tail does, if values are dependent.
_PLAIN_LENGTH = 1.5  # Without those, a path is about this long.


class Path:
    """A tabulated CDF with a place from 0 to 1 for each knot, in which both value and probability have bounded slopes.

    Under first price, types that almost never win still hold up the bids of a bidder who has no like rival. If its
    values start above the others', moving its lowest types, of probability p, changes all bids by the order of
    1 / (log p)². So such a path is followed in `logs` of probabilities, down to minus `depth`.
    """

    def __init__(self, auction: ItemAuction, bidder_class: BidderClass) -> None:
        values, probabilities = tabulated_cdf(auction, bidder_class)
        self.correlated = bidder_class.correlated
        if self.correlated or np.isinf(
            bidder_class.marginal.high if auction.sign > 0 else bidder_class.marginal.low
        ):
            knots = (
                np.count_nonzero(probabilities[1] > (_TAIL if auction.independent else _CORRELATED_TAIL)) + 1
            )
            values, probabilities = values[:knots], probabilities[:, :knots]
        if (end := auction.floor + IDLE * auction.game.scale) > values[-1]:  # A path must lead somewhere.
            values, probabilities = np.append(values, end), np.hstack([probabilities, probabilities[:, -1:]])
        logs, self.depth = log_below(probabilities), -np.log(LEAST_BLEND)
        if not auction.independent:
            self.depth = _CORRELATED_DEPTH
        elif auction.payment != "all-pay" and auction.counts[auction.classes.index(bidder_class)] == 1:
            lowest = bidder_class.probabilities(np.array([auction.floor + _NEAR_FLOOR * auction.game.scale]))[
                0, 0
            ]
            self.depth = max(-np.log(lowest), self.depth) if lowest > _FAINTEST else _DEEPEST
        if self.depth == _DEEPEST:
            (values, probabilities), logs = _extended(TabulatedCdf(values, probabilities))
        steps = np.diff(probabilities[0]).clip(min=0) + money_lengths(auction, values) / 2
        steps += self.correlated * np.diff(_belief_lengths(probabilities[1]))
        lengths = np.cumsum(
            steps - _DEEP_LENGTH * np.diff(np.log2(np.clip(-logs, -np.log(LEAST_BLEND), self.depth)))
        )
        self.places, kept = np.unique(np.append(0, lengths / lengths[-1]).round(12), return_index=True)
        self.cdf, self.logs = TabulatedCdf(values[kept], probabilities[:, kept]), logs[kept]

    @cached_property
    def plain(self) -> Array:
        """At each knot, the share of the start prior's competing types that lie above it."""
        if not self.correlated:
            return np.asarray(1 - self.places)
        above = special.ndtr(-np.linspace(-8, -special.ndtri(_CORRELATED_TAIL), 2**13))
        lengths = _PLAIN_LENGTH * (1 - above) + _belief_lengths(above)
        return np.exp(np.interp(self.places, lengths / lengths[-1], np.log(above)))


def _belief_lengths(above: Array) -> Array:
    """The highest types of a correlated class hardly differ in value or probability, but do in what they believe."""
    scores = -special.ndtri(above.clip(_CORRELATED_TAIL / 2, 1 - _CORRELATED_TAIL))
    return np.asarray(_BELIEF_LENGTH * np.logaddexp(0, 3 * (scores - 1.5)) / 3)


def _extended(cdf: TabulatedCdf) -> tuple[TabulatedCdf, Array]:
    """With knots of ever smaller probabilities added at the lowest value; and the log of each knot's."""
    logs, first = log_below(cdf.probabilities), int(np.argmax(cdf.probabilities[0] > _FAINTEST))
    deep = -np.geomspace(2 * _DEEPEST, 1 - logs[first], _DEEP_KNOTS)
    values = np.insert(cdf.values, first, np.full_like(deep, cdf.values[first]))
    probabilities = np.hstack(
        [cdf.probabilities[:, :first], [np.exp(deep), -np.expm1(deep)], cdf.probabilities[:, first:]]
    )
    return TabulatedCdf(values, probabilities), np.concatenate([np.full(first, deep[0]), deep, logs[first:]])


class Graphs:
    """The paths of all classes, each moved toward the start prior's by a share whose log is `log_blend`.

    Any blend above zero turns atoms and gaps into steep slopes, so values and probabilities both rise strictly.
    Values are in value ranges above `origin`. Arguments and results are `[k, classes]`.
    """

    def __init__(self, paths: list[Path], origin: float, unit: float, log_blend: float) -> None:
        # A last knot below each path keeps Newton's method from taking a steep start for an endless atom.
        self.places = [np.append(-1, path.places) for path in paths]
        self.values, self.logs, blend = [], [], max(np.exp(log_blend), LEAST_BLEND)
        for path in paths:
            above, log_share = (1 - IDLE) * path.plain, max(log_blend, -path.depth)
            share = np.exp(log_share)
            probabilities = (1 - share) * path.cdf.probabilities + share * np.stack([1 - above, above])
            own = np.arcsinh((path.cdf.values - origin) / unit)
            self.values.append(np.append(-1, np.sinh((1 - blend) * own + blend * np.arcsinh(1 - path.plain))))
            faint = np.logaddexp(path.logs, log_share + np.log1p(-above))
            logs = np.where(probabilities[0] > _FAINTEST, log_below(probabilities), faint)
            logs = logs - (blend - share) * above  # They must rise across a gap too.
            self.logs.append(np.append(logs[0] - (logs[1] - logs[0]) / path.places[1], logs))

    def follow(self, columns: list[Array], places: Array) -> Array:
        """`values` or `logs` at these places, stacked on their slopes. They go on straight beyond the ends."""
        levels, slopes = both = np.empty((2, *places.shape))
        for index, (knots, column) in enumerate(zip(self.places, columns, strict=True)):
            knot = np.searchsorted(knots[1:-1], places[:, index], side="right")
            slopes[:, index] = (column[knot + 1] - column[knot]) / (knots[knot + 1] - knots[knot])
            levels[:, index] = column[knot] + slopes[:, index] * (places[:, index] - knots[knot])
        return both

    def find(self, columns: list[Array], levels: Array, beyond: float = 1.0) -> Array:
        """The places where `values` or `logs` have these levels; −1 below the first, and `beyond` above the last."""
        each = zip(levels.T, columns, self.places, strict=True)
        return np.column_stack([np.interp(*arguments, right=beyond) for arguments in each])
