"""The distribution of a signal, with its atoms."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.priors import graded
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import TAIL, Array, bisect, differenced
from pybnelearn.priors.distributions.discrete import MOST_POINTS, Discrete
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.priors.distributions.tabulation import Computed, refined
from pybnelearn.priors.signals.signal import Signal, is_just

_CUTS, _FIRST_KNOTS, _AT_ONCE = 25, 129, 2**18
_NODES, _WEIGHTS = (torch.tensor(each / 2) for each in np.polynomial.legendre.leggauss(5))
_TOLERANCE = 2e-8
_LEAST_ATOM, _LEAST_DENSITY = 1e-10, 1e-7


def marginal_of(signal: Signal) -> Distribution:
    """That of the state or the noise, if the signal is just that. Otherwise it is computed."""
    for name, variable in (("state", signal.state), ("noise", signal.noise)):
        if is_just(signal.formula, name):
            return variable.law
    points, masses = _atoms(signal)
    if not len(points):
        return _Density(signal, points, masses)
    if (rest := 1 - masses.sum()) < _LEAST_DENSITY:
        return Discrete(points, masses)
    return Mixture([_Density(signal, points, masses), Discrete(points, masses)], [rest, 1 - rest])


def _cdf(signal: Signal, values: Array) -> Array:
    """The mean of the signal's CDF given the state: a sum if either variable is discrete, and else an integral.

    That takes Gauss's rule on cells which are short in the levels of both, and end wherever the integrand bends.
    """
    state, noise = signal.state, signal.noise
    limits = signal.index.limit(torch.tensor(values).view(-1, 1))
    sums = [
        (len(v.atoms), v, by) for v, by in ((state, signal.by_noise), (noise, signal.by_state)) if v.discrete
    ]
    if sums:
        count, variable, inverse = min(sums, key=lambda each: each[0])
        parts = [inverse.share(some, variable.atoms) @ variable.masses for some in _chunks(limits, count)]
        return torch.cat(parts).numpy().reshape(values.shape)
    noises = torch.cat([signal.corners, noise.at(graded.levels(_CUTS)[1:-1])])
    fixed = torch.cat([limits.new_tensor([0, 1]), graded.levels(_CUTS)[1:-1], state.breaks])
    parts = []
    for some in _chunks(limits, len(_NODES) * (len(noises) + len(fixed))):
        bounds = (
            torch.cat([signal.by_state.crossing(some, noises), fixed.expand(len(some), -1)], 1).sort().values
        )
        nodes = bounds[:, :-1, None].lerp(bounds[:, 1:, None], _NODES + 0.5)
        parts.append(
            (signal.by_noise.share(some[..., None], state.at(nodes)) @ _WEIGHTS * bounds.diff()).sum(1)
        )
    return torch.cat(parts).numpy().reshape(values.shape)


def _chunks(rows: Tensor, width: int) -> tuple[Tensor, ...]:
    return rows.split(max(1, _AT_ONCE // width))


def _atoms(signal: Signal) -> tuple[Array, Array]:
    """The values at which the signal is flat, and their probabilities."""
    points = signal.table[signal.flat].unique().numpy()
    points = points[np.diff(points, prepend=-np.inf) > 2 * signal.reach(points)]
    if len(points) > MOST_POINTS:
        raise InputError(
            f"signal {quote(signal.formula.text)} has over {MOST_POINTS:,} possible values. Make it coarser, or "
            "continuous."
        )
    if not len(points):
        return points, points
    points = np.array([_simplest(each, signal.reach(each) / 4) for each in points.tolist()])
    outer, below, above, beyond = _cdf(signal, points + np.outer([-4, -1, 1, 4], signal.reach(points)))
    masses = above - below
    # Where only rounding makes the signal flat, a wider interval holds more.
    real = (masses > _LEAST_ATOM) & (beyond - outer < 1.5 * masses)
    return points[real], masses[real]


def _simplest(value: float, slack: float) -> float:
    """The number with the fewest digits that is so near."""
    candidates = (0.0, *(float(f"{value:.{digits}e}") for digits in range(17)))
    return next(each for each in candidates if abs(each - value) <= slack)


class _Exact(Computed):
    """The signal given that it is at none of its atoms, by `_cdf`. It serves to fit a spline."""

    def __init__(self, signal: Signal, points: Array, masses: Array) -> None:
        self._signal, self._points, self._below = signal, points, np.append(0.0, masses.cumsum())
        self.low, self.high = signal.ends
        values, order = signal.table[~signal.flat].sort()
        levels = signal.chances[~signal.flat][order].cumsum(0)
        places = torch.searchsorted(levels[:-1] / levels[-1], graded.levels(_FIRST_KNOTS))
        self._rough = values[places].numpy()
        self.span = (float(self._rough[_FIRST_KNOTS // 4]), float(self._rough[-_FIRST_KNOTS // 4]))
        if len(points):  # An atom may lie apart, at an end of the signal's range.
            self._trim()

    def _trim(self) -> None:
        least, most = float(self._signal.table.min()), float(self._signal.table.max())
        step = 1e-6 * (self.span[1] - self.span[0])
        if np.isfinite(self.low) and self.cdf(least + step) < _TOLERANCE:
            self.low = float(bisect(lambda at: self.cdf(at) > _TOLERANCE, least, most))
        if np.isfinite(self.high) and self.sf(most - step) < _TOLERANCE:
            self.high = float(bisect(lambda at: self.sf(at) <= _TOLERANCE, least, most))

    def cdf(self, values: ArrayLike) -> Array:
        points, blur = np.asarray(values, dtype=np.float64), self._signal.reach(self._points)
        passed = np.searchsorted(self._points + blur, points)
        before_next = np.asarray(np.minimum(points, np.append(self._points - blur, np.inf)[passed]))
        levels = (_cdf(self._signal, before_next) - self._below[passed]) / (1 - self._below[-1])
        return np.asarray(levels.round(14).clip(0, 1))  # So that rounding leaves a gap in the support level.

    def pdf(self, values: ArrayLike) -> Array:
        return differenced(self, values)

    def quantile(self, levels: ArrayLike) -> Array:
        return self.spline.quantile(levels)

    def table(self) -> dict[str, Any]:
        return self.spline.table()

    @cached_property
    def spline(self) -> Tabulated:
        table = self._signal.table
        first = self.low if np.isfinite(self.low) else float(table.min())
        last = self.high if np.isfinite(self.high) else float(table.max())
        inner = np.unique(self._rough[(self._rough > first) & (self._rough < last)])
        levels = self.cdf(inner)
        inner, levels = inner[levels < 1], levels[levels < 1]
        with np.errstate(divide="ignore"):
            slopes = np.pad(1 / self.pdf(inner), 1)
        values, levels = np.concatenate([[first], inner, [last]]), np.concatenate([[0], levels, [1]])
        return refined(Tabulated.through(levels, values, slopes, (first, last)), self, _TOLERANCE)


class _Density(Computed):
    """The same from that spline alone, which is quick. Its tails are open where the signal's are."""

    def __init__(self, signal: Signal, points: Array, masses: Array) -> None:
        exact = _Exact(signal, points, masses)
        self.low, self.high = exact.low, exact.high
        tails = exact.quantile([TAIL, 1 - TAIL])
        self.spline = Tabulated(
            *exact.spline.knots, np.where(np.isfinite(ends := [self.low, self.high]), ends, tails)
        )

    def cdf(self, values: ArrayLike) -> Array:
        return self.spline.cdf(values)

    def pdf(self, values: ArrayLike) -> Array:
        return self.spline.pdf(values)

    def quantile(self, levels: ArrayLike) -> Array:
        return self.spline.quantile(levels)

    def table(self) -> dict[str, Any]:
        return self.spline.table()
