"""The uniform distribution, which is common enough to be worth its closed forms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn.priors.distributions.base import Array, Distribution


class Uniform(Distribution):
    """Every value from `low` to `high` is as likely as any other."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def cdf(self, values: ArrayLike) -> Array:
        return np.clip((np.asarray(values, dtype=np.float64) - self.low) / (self.high - self.low), 0, 1)

    def pdf(self, values: ArrayLike) -> Array:
        points = np.asarray(values, dtype=np.float64)
        return np.where((points >= self.low) & (points <= self.high), 1 / (self.high - self.low), 0.0)

    def quantile(self, levels: ArrayLike) -> Array:
        return self.low + (self.high - self.low) * np.asarray(levels, dtype=np.float64)

    def draw(self, uniforms: Tensor) -> Tensor:
        return (uniforms * (self.high - self.low)).add_(self.low)

    def table(self) -> dict[str, Any]:
        return {"distribution": "uniform", "low": self.low, "high": self.high}
