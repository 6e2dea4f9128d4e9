"""A spline that follows a distribution's quantile function, across jumps and gaps in its density too."""

from functools import cached_property

import numpy as np
from scipy import special
from torch import Tensor

from pybnelearn.priors.distributions.base import Array, Distribution
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.sampling import EDGE

TOLERANCE = 1e-10
"""How far a draw's exact level may be from the uniform number that drew it."""

_FIRST_KNOTS, _MOST_KNOTS = 2049, 2**16
_MOST_ROUNDS = 64  # Each at least halves the values of a piece that is still wrong.


class Computed(Distribution):
    """A distribution whose quantiles are slow to compute, or need the CPU. It draws from a spline through them."""

    tolerance = TOLERANCE

    @cached_property
    def spline(self) -> Tabulated:
        """The quantile function, to within `tolerance` in probability."""
        return refined(first_spline(self), self, self.tolerance)

    def draw(self, uniforms: Tensor) -> Tensor:
        return self.spline.draw(uniforms)


def first_spline(law: Distribution) -> Tabulated:
    """The spline through fixed levels that crowd toward both ends."""
    levels = special.expit(np.linspace(1, -1, _FIRST_KNOTS) * special.logit(EDGE))
    quantiles = law.quantile(levels)
    for end, value in ((0, law.low), (-1, law.high)):
        if np.isfinite(value):
            quantiles[end] = value
    return Tabulated.through(levels, quantiles, _slopes(law, quantiles), law.span)


def refined(spline: Tabulated, law: Distribution, tolerance: float) -> Tabulated:
    """`spline`, with a piece split at its three test points for as long as one of them is wrong."""
    levels, values, slopes = spline.knots
    exact = np.concatenate([[0.0], law.cdf(values[1:-1]), [1.0]])
    if (astray := np.abs(exact - levels) > tolerance).any():
        levels = np.maximum.accumulate(np.where(astray, exact, levels))
        spline = _through(levels, values, slopes, spline.span)
    tested = np.empty(0, dtype=np.complex128)
    for _ in range(_MOST_ROUNDS):
        levels, values, slopes = spline.knots
        widths, pieces = np.diff(levels), values[:-1] + 1j * values[1:]
        # The end pieces stand for whole tails, which hold less than any uniform number can tell.
        inner = (widths > 0) & (levels[1:] > 2 * EDGE) & (levels[:-1] < 1 - 2 * EDGE)
        due = np.flatnonzero(inner & ~np.isin(pieces, tested))
        tested, start, end = pieces, levels[due, None], levels[due + 1, None]
        quartiles = spline.quantile(start + (end - start) * np.array([0.25, 0.75]))
        points = np.column_stack([quartiles, (values[due] + values[due + 1]) / 2])
        inside = (points > values[due, None]) & (points < values[due + 1, None])
        exact = np.clip(law.cdf(points), start, end)
        in_gap = ((exact == start) | (exact == end)) & (end - start > 1e-14)
        errors = np.where(inside, np.abs(exact - spline.cdf(points)) + 2 * tolerance * in_gap, 0).max(
            1, initial=0
        )
        worst = np.argsort(-errors)[: min((errors > tolerance).sum(), (_MOST_KNOTS - len(levels)) // 3)]
        if not len(worst):
            break
        new = inside[worst] & np.isfinite(exact[worst])
        added = points[worst][new]
        values, order = np.unique(np.append(values, added), return_index=True)
        levels = np.maximum.accumulate(np.append(levels, exact[worst][new])[order])
        spline = _through(levels, values, np.append(slopes, _slopes(law, added))[order], spline.span)
    return spline


def _slopes(law: Distribution, values: Array) -> Array:
    with np.errstate(all="ignore"):
        slopes = 1 / law.pdf(values)
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _through(levels: Array, values: Array, slopes: Array, span: tuple[float, float]) -> Tabulated:
    """Of knots at one level, the first and the last stay: they are the ends of a gap. The support keeps its own."""
    rises = np.diff(levels) > 0
    keep = np.concatenate([[True], (rises[:-1] | rises[1:]) & (np.abs(levels[1:-1] - 0.5) < 0.5), [True]])
    return Tabulated(levels[keep], values[keep], slopes[keep], span)
