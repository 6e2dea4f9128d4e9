"""Quadrature and inversion, for reference figures that owe nothing to the package."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Curve = Callable[[Array], Array]

_NODES, _WEIGHTS = legendre.leggauss(12)
# Takes a polynomial's values at the nodes to its integrals from −1 up to each node.
_PARTIAL = legendre.legval(_NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, 11)), lbnd=-1))


class Quadrature:
    """Gauss–Legendre cells on `[low, high]`, which shrink toward both ends and toward each break.

    So an integrand may jump or be singular there, or rise toward the top as steeply as x^5000.
    """

    def __init__(self, low: float = 0.0, high: float = 1.0, breaks: Iterable[float] = ()) -> None:
        halves = (high - low) * 0.5 ** np.arange(1, 35)
        around = np.add.outer([low, high, *breaks], [0, *halves, *-halves])
        steep = high - (high - low) * 0.5 ** np.arange(0, 16, 1 / 6)
        edges = np.unique(np.clip([*around.ravel(), *steep], low, high))
        self._radii = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + self._radii * (1 + _NODES)
        self.nodes: Array = nodes.ravel().clip(np.nextafter(low, high), np.nextafter(high, low))
        self.weights: Array = (self._radii * _WEIGHTS).ravel()

    def integral(self, heights: Array) -> float:
        return float(self.weights @ heights)

    def cumulative(self, heights: Array) -> Array:
        """The integral from `low` up to each node."""
        cells = heights.reshape(len(self._radii), -1) * self._radii
        before = np.concatenate([[0], (cells @ _WEIGHTS).cumsum()[:-1]])
        return (before[:, None] + cells @ _PARTIAL).ravel()


def invert(rising: Curve, levels: ArrayLike, low: float = 0.0, high: float = 1.0) -> Array:
    """The least points of `[low, high]` at which the function reaches these levels, by bisection."""
    below, above = np.full(np.shape(levels), float(low)), np.full(np.shape(levels), float(high))
    for _ in range(60):
        middle = (below + above) / 2
        reached = rising(middle) >= levels
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return above
