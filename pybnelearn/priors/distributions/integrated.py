"""The CDF of a user's law that has only a density."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pybnelearn.priors.distributions.base import Array, bisect
from pybnelearn.priors.distributions.continuous import quietly, support

_CELL_ERROR = 1e-14
_MOST_ROUNDS, _MOST_CELLS = 80, 2**16


class Integrated:
    """`law` with the methods of scipy's newer objects, by adaptive Simpson quadrature of its density.

    scipy integrates anew for each value, at nodes that can miss a jump in the density and be off by 1e-3.
    Simpson's nodes include the ends of each cell, so no jump lies beyond them.

    Attributes:
        total: The integral over the whole support, which the methods divide by.
    """

    def __init__(self, law: Any) -> None:
        self._law, (low, high) = law, support(law)
        if np.isfinite(high - low):
            edges = np.linspace(low, high, 1025)
        else:
            distances = np.geomspace(1e-18, 1e18, 4097)
            edges = np.unique(np.clip(np.clip(0, low, high) + np.append(-distances, distances), low, high))
        found, left, right = [edges], edges[:-1], edges[1:]
        for _ in range(_MOST_ROUNDS):
            middle = (left + right) / 2
            errors = self._simpson(left, middle) + self._simpson(middle, right) - self._simpson(left, right)
            split = (np.abs(errors) > _CELL_ERROR) & (left < middle) & (middle < right)
            if not 0 < split.sum() <= _MOST_CELLS:
                break
            found.append(middle[split])
            left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
        self._edges = np.unique(np.concatenate(found))
        self._below = np.append(0.0, self._simpson(self._edges[:-1], self._edges[1:]).cumsum())
        self.total = float(self._below[-1])

    def _simpson(self, left: Array, right: Array) -> Array:
        heights = np.nan_to_num(quietly(self._law.pdf, np.stack([left, (left + right) / 2, right])), posinf=0)
        return np.asarray((right - left) * (heights[0] + 4 * heights[1] + heights[2]) / 6)

    def support(self) -> tuple[float, float]:
        return support(self._law)

    def pdf(self, values: ArrayLike) -> Array:
        return quietly(self._law.pdf, values) / self.total

    def cdf(self, values: ArrayLike) -> Array:
        points = np.clip(values, self._edges[0], self._edges[-1])
        cell = np.searchsorted(self._edges[1:], points, side="right")
        return np.asarray((self._below[cell] + self._simpson(self._edges[cell], points)) / self.total)

    def ccdf(self, values: ArrayLike) -> Array:
        return 1 - self.cdf(values)

    def icdf(self, levels: ArrayLike) -> Array:
        shares = np.asarray(levels)
        cell = np.searchsorted(self._below[1:-1] / self.total, shares)
        return bisect(lambda at: self.cdf(at) >= shares, self._edges[cell], self._edges[cell + 1])

    def iccdf(self, levels: ArrayLike) -> Array:
        return self.icdf(1 - np.asarray(levels))
