"""A distribution whose CDF is typed as a formula."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.formulas import Formula, formula
from pybnelearn.priors.distributions.base import Array, Distribution, bisect, simplest
from pybnelearn.priors.distributions.compensated import Compensated, constant, trace
from pybnelearn.priors.distributions.consistency import SLACK
from pybnelearn.priors.distributions.discrete import LEAST_ATOM, MOST_POINTS, Discrete
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.distributions.survey import BLUR, survey
from pybnelearn.priors.distributions.tabulation import Computed

_FAINTEST = 1e-290
_NEWTON_STEPS = 3
_POLISHED = 16  # Within this many floats of the quantile, Newton's method has found it.


def typed_cdf(text: object, low: float, high: float) -> Distribution:
    """The law with this CDF in `v`. Its jumps are atoms, and so is what it leaves below `low` or above `high`."""
    cdf = formula("cdf", text, ["v"])
    if not low < high:
        raise InputError(f"high ({high:g}) must be above low ({low:g}), which is 0 unless you give it.")
    closed = bool(np.isfinite(high))
    checks.money("The distribution", (low, high) if closed else (low, 1.0))
    points, jumps = survey(cdf, low, high)
    pieces = np.concatenate([points[:1], jumps.ravel(), points[-1:]]).reshape(-1, 2)
    starts, ends = (trace(cdf, side).result for side in pieces.T)
    rest = constant(1.0).minus(ends.at(-1)) if closed else 0.0
    masses = np.concatenate([starts.value[:1], starts.at(np.s_[1:]).minus(ends.at(np.s_[:-1])), [rest]])
    places = np.concatenate([[low], _as_written(jumps[:, 1], low, high), [high]])
    places, masses = places[masses > LEAST_ATOM], masses[masses > LEAST_ATOM]
    # Jumps that are too small to find leave a little between the others, with no density.
    weight = float(ends.minus(starts).sum())
    if weight < SLACK and (weight < LEAST_ATOM * MOST_POINTS or not trace(cdf, points).result.slope.any()):
        return Discrete(places, masses)
    written = {"cdf": cdf.text, "low": low} | ({"high": high} if closed else {})
    part = TypedCdf(cdf, pieces, points, (low, high), None if len(places) else written)
    law = Mixture([part, Discrete(places, masses)], [weight, masses.sum()], written) if len(places) else part
    checks.money("The distribution", law.span)
    return law


def _as_written(values: Array, low: float, high: float) -> Array:
    return simplest(values, BLUR * np.spacing(np.abs(values)), low, high)


class TypedCdf(Computed):
    """The law of a formula, given that the value is at none of its atoms.

    Probabilities count from the nearer end of a piece, so that both tails keep their digits.

    Args:
        pieces: `[pieces, 2]`, the first and the last float of each stretch between jumps.
        points: Rising values that cover them.
        ends: `low` and `high` as they were given.
        written: The table that it came from, if that has no atoms.
    """

    def __init__(
        self,
        cdf: Formula,
        pieces: Array,
        points: Array,
        ends: tuple[float, float],
        written: dict[str, Any] | None,
    ) -> None:
        self._formula, self._pieces, self._written = cdf, pieces, written
        self._starts, self._ends = (trace(cdf, side).result for side in pieces.T)
        self._masses = self._ends.minus(self._starts).clip(min=0)
        self._below = np.append(0.0, self._masses.cumsum())
        self._above = np.append(self._masses[::-1].cumsum()[::-1], 0.0)
        self._points, (below, above, _) = points, self._probabilities(points)
        self._rising = np.maximum.accumulate(below), np.maximum.accumulate(-above)
        first = bisect(lambda at: self.cdf(at) > 0, *points[(below > 0).argmax() + np.array([-1, 0])])
        last = bisect(lambda at: self.sf(at) <= 0, *points[(above <= 0).argmax() + np.array([-1, 0])])
        self.low, self.high = self._edge(first, ends[0], ends), self._edge(last, ends[1], ends)

    def _edge(self, found: Array, given: float, ends: tuple[float, float]) -> float:
        """The support ends early where the formula changes its branch, as min(v, 1) does; not where it only fades."""
        around = (found + np.array([-BLUR, BLUR]) * np.spacing(np.abs(found))).clip(*self._points[[0, -1]])
        inside = self._points[0] < around[0] and around[1] < self._points[-1]
        switches = inside and np.diff(trace(self._formula, around).branches, axis=0).any()
        underflows = np.minimum(self.cdf(around), self.sf(around)).max() < _FAINTEST
        return float(_as_written(found.reshape(1), *ends)[0]) if switches and not underflows else given

    def _locate(self, values: ArrayLike) -> tuple[Any, Compensated]:
        """Each value's piece, and the formula there."""
        points = np.asarray(values, dtype=np.float64)
        piece = np.searchsorted(self._pieces[1:, 0], points, side="right")
        return piece, trace(self._formula, points.clip(self._pieces[piece, 0], self._pieces[piece, 1])).result

    def _probabilities(self, values: ArrayLike) -> tuple[Array, Array, Array]:
        """Below and above each value, and the density there."""
        piece, level = self._locate(values)
        past = np.asarray(values) >= self._pieces[piece, 1]  # The formula's own limit is from the other side.
        risen = level.minus(self._starts.at(piece)).clip(0, self._masses[piece])
        left = self._ends.at(piece).minus(level).clip(0, self._masses[piece])
        below = (self._below[piece] + np.where(past, self._masses[piece], risen)) / self._below[-1]
        above = (self._above[piece + 1] + np.where(past, 0.0, left)) / self._above[0]
        return np.asarray(below), np.asarray(above), level.slope.clip(min=0) / self._below[-1]

    def cdf(self, values: ArrayLike) -> Array:
        return self._probabilities(values)[0]

    def sf(self, values: ArrayLike) -> Array:
        return self._probabilities(values)[1]

    def pdf(self, values: ArrayLike) -> Array:
        points = np.asarray(values, dtype=np.float64)
        inside = (points >= self.low) & (
            points <= (self.high if np.isfinite(self.high) else self._points[-1])
        )
        return np.where(
            inside, self._probabilities(np.minimum(points, np.nextafter(self.high, -np.inf)))[2], 0.0
        )

    def quantile(self, levels: ArrayLike) -> Array:
        """By Newton's method within a cell of the points, and by bisection wherever that falls short."""
        shares = np.array(levels, dtype=np.float64).ravel()
        values = np.where(shares <= 0, self.low, np.where(shares >= 1, self.high, np.nan))
        inner = np.flatnonzero((shares > 0) & (shares < 1))
        wanted = shares[inner]

        def excess(at: Array, wanted: Array) -> tuple[Array, Array]:
            below, above, density = self._probabilities(at)
            return np.where(wanted <= 0.5, below - wanted, (1 - wanted) - above), density

        cell = np.where(
            wanted <= 0.5,
            np.searchsorted(self._rising[0], wanted),
            np.searchsorted(self._rising[1], wanted - 1),
        )
        least, most = self._points[cell - 1], self._points[cell]
        found = (least + most) / 2
        for _ in range(_NEWTON_STEPS):
            miss, density = excess(found, wanted)
            with np.errstate(all="ignore"):
                found = np.where(density > 0, found - miss / density, found).clip(least, most)
        reach = _POLISHED * np.spacing(np.abs(found))
        astray = ~((excess(found - reach, wanted)[0] < 0) & (excess(found + reach, wanted)[0] >= 0))
        found[astray] = bisect(lambda at: excess(at, wanted[astray])[0] >= 0, least[astray], most[astray])
        values[inner] = found.clip(self.low, self.high)
        return values.reshape(np.shape(levels))

    def table(self) -> dict[str, Any]:
        return dict(self._written) if self._written else self.spline.table()
