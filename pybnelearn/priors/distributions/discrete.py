"""Finitely many possible values."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.priors.distributions.base import Array, Distribution

MOST_POINTS = 10_000

LEAST_ATOM = 1e-12
"""Less probability than this in a cut tail, or in a jump of a formula, makes no atom."""


def checked_weights(weights: ArrayLike | None, count: int, what: str) -> Array:
    """One weight for each of `count` things, equal by default. They need not sum to one."""
    given = np.ones(count) if weights is None else np.array(checks.numbers("weights", weights, least=0))
    if len(given) != count:
        raise InputError(f"There are {count} {what} but {len(given)} weights. Give one for each.")
    if not 0 < sum(given.tolist()) < np.inf:
        raise InputError("weights must have a positive, finite sum.")
    return given


class Discrete(Distribution):
    """Values that are one of `points`, with probabilities in proportion to `weights` (equal by default)."""

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        given = np.array(checks.money("points", checks.numbers("points", points)))
        if len(given) > MOST_POINTS:
            raise InputError(
                f"points has {len(given):,} values, and the limit is {MOST_POINTS:,}. Give a sample instead."
            )
        masses = checked_weights(weights, len(given), "points")
        self.points, place = np.unique(given[masses > 0], return_inverse=True)
        self._given_weights = np.bincount(place, masses[masses > 0])
        self.weights = self._given_weights / self._given_weights.sum()
        self.low, self.high = float(self.points[0]), float(self.points[-1])
        self._steps = np.concatenate([[0.0], np.cumsum(self.weights)[:-1], [1.0]])

    @property
    def atoms(self) -> Array:
        return self.points

    def cdf(self, values: ArrayLike) -> Array:
        return np.asarray(self._steps[np.searchsorted(self.points, np.asarray(values), side="right")])

    def pdf(self, values: ArrayLike) -> Array:
        place = np.searchsorted(self.points[:-1], np.asarray(values))
        return np.where(self.points[place] == values, self.weights[place], 0.0)

    def quantile(self, levels: ArrayLike) -> Array:
        return np.asarray(self.points[np.searchsorted(self._steps[1:-1], np.asarray(levels))])

    def draw(self, uniforms: Tensor) -> Tensor:
        place = torch.bucketize(uniforms.contiguous(), uniforms.new_tensor(self._steps[1:-1]))
        return uniforms.new_tensor(self.points)[place]

    def table(self) -> dict[str, Any]:
        return {"points": self.points.tolist(), "weights": self._given_weights.tolist()}
