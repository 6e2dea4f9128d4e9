"""Distributions of scipy's that no game file can name: a user's own, histograms, and the newer objects.

Nothing is known of them in advance. They may have gaps, atoms, or a support smaller than the one they declare.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pybnelearn.errors import InputError
from pybnelearn.priors.distributions.base import Array, Distribution, bisect, differenced, simplest
from pybnelearn.priors.distributions.consistency import SLACK, check_density
from pybnelearn.priors.distributions.continuous import Continuous, lacks
from pybnelearn.priors.distributions.discrete import Discrete
from pybnelearn.priors.distributions.formulas import check_formulas
from pybnelearn.priors.distributions.integrated import Integrated
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.distributions.tabulation import Computed, first_spline, refined

_SAVED_TOLERANCE = 1e-8


def custom_distribution(law: Any) -> Distribution:
    """`law`, checked. Where its CDF jumps, it becomes a mixture of its continuous part and its atoms."""
    check_formulas(law)
    if lacks(law, "_cdf"):  # The integral of a density has no jumps.
        # scipy's own quadrature remains for a strong pole, or a density that cannot be computed far in a tail.
        with suppress(InputError):
            if abs((integrated := Integrated(law)).total - 1) < 10 * SLACK:
                return _Custom(integrated, law)
        return Continuous(law)
    whole = _Custom(law, law)
    points, masses = _jumps(whole)
    if masses.sum() > 1 - SLACK:
        return Discrete(points, masses)
    part = _ContinuousPart(whole, points, masses) if len(points) else whole
    if whole.has_pdf:
        check_density(part, "_pdf", "Correct it, or remove it: it is optional.")
    return (
        Mixture([part, Discrete(points, masses)], [1 - masses.sum(), masses.sum()]) if len(points) else whole
    )


class _Custom(Continuous):
    """Relies on the CDF alone wherever scipy's generic numerics fall short."""

    def __init__(self, law: Any, as_given: Any) -> None:
        super().__init__(law)
        self._as_given, self.has_pdf = as_given, not lacks(law, "_pdf")
        first, last = super().quantile([SLACK / 10, 1 - SLACK / 10])
        self.bracket = np.clip([2 * first - last, 2 * last - first], self.low, self.high)
        _trim(self, self.bracket)

    def pdf(self, values: ArrayLike) -> Array:
        return super().pdf(values) if self.has_pdf else differenced(self, values)

    def quantile(self, levels: ArrayLike) -> Array:
        shares = np.asarray(levels, dtype=np.float64)
        values = np.where(shares <= 0, self.low, np.where(shares >= 1, self.high, super().quantile(shares)))
        if not hasattr(self, "bracket"):  # Still being made.
            return values
        reached = self.cdf(values)
        wrong = ~(np.abs(reached - shares) < 1e-9)
        in_gap = self.cdf(values - 1e-9 * np.ptp(self.bracket) - 1e-15 * np.abs(values)) >= reached
        again = (wrong | in_gap) & (np.abs(shares - 0.5) < 0.5 - SLACK)
        if again.any():
            wanted = np.where(wrong, shares, np.minimum(shares, reached))[again]
            values[again] = bisect(lambda at: self.cdf(at) >= wanted, *self.bracket)
        return np.asarray(np.clip(values, self.low, self.high))

    def table(self) -> dict[str, Any]:
        return self._saved.table()

    def __repr__(self) -> str:
        return f"<Continuous on [{self.low:g}, {self.high:g}]>"  # A sweep names its folders by this.

    @cached_property
    def _saved(self) -> Distribution:
        """Saved games are matched by their tables, so a smooth law keeps the one through the fixed levels."""
        plain = first_spline(Continuous(self._as_given))
        fits = np.allclose(plain.span, self.span) and refined(plain, self, _SAVED_TOLERANCE) is plain
        return plain if fits else self.spline


class _ContinuousPart(Computed):
    """`whole`, given that it is at none of its atoms."""

    def __init__(self, whole: _Custom, points: Array, masses: Array) -> None:
        self._whole, self._points, self._blur = whole, points, _blur(whole, points)
        self._below, self._weight = np.append(0.0, masses.cumsum()), 1 - masses.sum()
        self.low, self.high = whole.low, whole.high
        self._bracket = np.array([whole.spline.low, whole.spline.high])
        _trim(self, self._bracket)

    def cdf(self, values: ArrayLike) -> Array:
        points = np.asarray(values, dtype=np.float64)
        passed = np.searchsorted(self._points + self._blur, points)
        before_next = np.minimum(points, np.append(self._points - self._blur, np.inf)[passed])
        levels = np.clip((self._whole.cdf(before_next) - self._below[passed]) / self._weight, 0, 1)
        return np.where(points <= self.low, 0.0, np.where(points >= self.high, 1.0, levels))

    def pdf(self, values: ArrayLike) -> Array:
        return self._whole.pdf(values) / self._weight if self._whole.has_pdf else differenced(self, values)

    def quantile(self, levels: ArrayLike) -> Array:
        shares = np.asarray(levels, dtype=np.float64)
        values = bisect(lambda at: self.cdf(at) >= shares, *np.clip(self._bracket, self.low, self.high))
        return np.where(shares <= 0, self.low, np.where(shares >= 1, self.high, values))

    def table(self) -> dict[str, Any]:
        return self.spline.table()


def _blur(law: Distribution, values: Array) -> Array:
    """How far rounding may move a jump in the CDF from each value."""
    return np.asarray(4 * np.spacing(np.maximum(np.abs(values), np.ptp(law.span))))


def _jumps(law: _Custom) -> tuple[Array, Array]:
    """The atoms and their probabilities. The spline's knots have closed in on each."""
    levels, values, _ = law.spline.knots
    widths = np.diff(levels)
    steep = np.flatnonzero(
        (widths > SLACK / 2) & (np.diff(values) <= 1e-3 * widths * np.ptp(law.spline.span))
    )
    middles = levels[steep] + widths[steep] / 2
    points = np.unique(
        _simplest(law, bisect(lambda at: law.cdf(at) >= middles, values[steep], values[steep + 1]))
    )
    points = points[np.diff(points, prepend=-np.inf) > 2 * _blur(law, points)]
    masses, wider = (
        law.cdf(points + reach) - law.cdf(points - reach) for reach in np.outer([1, 256], _blur(law, points))
    )
    # Around a pole of the density, a wider interval holds more. Around an atom, it holds the same.
    is_atom = (masses > SLACK) & (wider - masses < 1e-3 * masses)
    return points[is_atom], masses[is_atom]


def _simplest(law: Distribution, values: Array) -> Array:
    """Each value as its author wrote it."""
    return simplest(values, _blur(law, values) / 2, law.low, law.high)


def _trim(law: Distribution, bracket: Array) -> None:
    """Move the ends of the support past what is empty, as a histogram's first bin may be.

    A tail that only fades below rounding stays. The bulk of the law lies within the finite `bracket`.
    """
    step = 1e-6 * np.ptp(bracket)
    outer = np.where(np.isfinite([law.low, law.high]), [law.low + 10 * step, law.high - 10 * step], bracket)
    below, above = law.cdf(outer[0]), law.sf(outer[1])
    edges = np.array([law.low, law.high])
    if below < 1e-13 and law.cdf(outer[0] + step) == below:
        edge = bisect(lambda at: law.cdf(at) > below, outer[0], outer[1])
        edges[0] = edge if law.cdf(edge + step) - below > 1e-14 else law.low
    if above < 1e-13 and law.sf(outer[1] - step) == above:
        edge = bisect(lambda at: law.sf(at) <= above, outer[0], outer[1])
        edges[1] = edge if law.sf(edge - step) - above > 1e-14 else law.high
    moved = edges != [law.low, law.high]
    edges[moved] = _simplest(law, edges[moved])
    law.low, law.high = edges.tolist()
    vars(law).pop("span", None)  # It is cached.
