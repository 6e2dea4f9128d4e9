"""What a distribution of one value is."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

Array = NDArray[np.float64]

TAIL = 1e-3
"""An open tail counts toward a range up to where this much of it is left."""


class Distribution(ABC):
    """The distribution of one number. `low` and `high` are the ends of its support, and may be infinite."""

    low: float
    high: float

    @abstractmethod
    def cdf(self, values: ArrayLike) -> Array:
        """The chance of at most each value."""

    @abstractmethod
    def pdf(self, values: ArrayLike) -> Array:
        """The density; for a discrete distribution, the chance of exactly each value."""

    @abstractmethod
    def quantile(self, levels: ArrayLike) -> Array:
        """The least value at which `cdf` reaches each level."""

    @abstractmethod
    def draw(self, uniforms: Tensor) -> Tensor:
        """`quantile` for large samples: quick, finite, and in the dtype and on the device of the uniforms."""

    @abstractmethod
    def table(self) -> dict[str, Any]:
        """The `values` table that gives this distribution, as plain data that names no file."""

    def sf(self, values: ArrayLike) -> Array:
        """The chance of more than each value."""
        return 1 - self.cdf(values)

    @property
    def atoms(self) -> Array | None:
        """The possible values in rising order, if it is discrete."""
        return None

    @cached_property
    def span(self) -> tuple[float, float]:
        """The support, with each open tail cut short."""
        low = self.low if np.isfinite(self.low) else float(self.quantile(TAIL))
        return low, self.high if np.isfinite(self.high) else float(self.quantile(1 - TAIL))

    def level(self, values: Tensor, uniforms: Tensor) -> Tensor:
        """A uniform number that draws each value. Where many do, `uniforms` picks among them."""
        points = values.cpu().double().numpy()
        top = torch.as_tensor(self.cdf(points)).to(uniforms)
        width = 0.0 if self.atoms is None else torch.as_tensor(self.pdf(points)).to(uniforms)
        return top - width * uniforms

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Distribution) and self.table() == other.table())

    def __hash__(self) -> int:
        return hash((self.low, self.high))

    def __repr__(self) -> str:
        table = self.table()
        if "distribution" not in table:
            return f"<{type(self).__name__} on [{self.low:g}, {self.high:g}]>"
        name = table.pop("distribution")
        return f"{name}({', '.join(f'{key}={float(value):g}' for key, value in table.items())})"


def clustered_levels(cells: int) -> Array:
    """Levels from 0 to 1 that crowd toward both ends."""
    even = np.linspace(0, 1, cells + 1)
    return np.asarray(even**3 / (even**3 + (1 - even) ** 3))
