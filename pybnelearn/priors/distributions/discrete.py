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


class Discrete(Distribution):
    """Values that are one of `points`, with chances in proportion to `weights` (equal ones by default)."""

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        given = np.array(checks.money("points", checks.numbers("points", points)))
        if len(given) > MOST_POINTS:
            raise InputError(
                f"points has {len(given):,} values, and the limit is {MOST_POINTS:,}. Give a sample instead."
            )
        chances = (
            np.ones_like(given) if weights is None else np.array(checks.numbers("weights", weights, least=0))
        )
        if len(chances) != len(given):
            raise InputError(f"There are {len(given)} points but {len(chances)} weights. Give one for each.")
        if not 0 < sum(chances.tolist()) < np.inf:
            raise InputError("weights must have a positive, finite sum.")
        self.points, place = np.unique(given[chances > 0], return_inverse=True)
        self._given_weights = np.bincount(place, chances[chances > 0])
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
