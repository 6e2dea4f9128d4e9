"""What a distribution of one value is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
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
        """The probability of at most each value."""

    @abstractmethod
    def pdf(self, values: ArrayLike) -> Array:
        """The density, which leaves atoms out; if wholly discrete, the probability of exactly each value."""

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
        """The probability of more than each value."""
        return 1 - self.cdf(values)

    @property
    def atoms(self) -> Array | None:
        """The possible values in rising order, if it is wholly discrete."""
        return None

    @property
    def point_masses(self) -> tuple[Array, Array]:
        """The values that have positive probability, in rising order, and those probabilities."""
        return (np.empty(0), np.empty(0)) if self.atoms is None else (self.atoms, self.pdf(self.atoms))

    @cached_property
    def span(self) -> tuple[float, float]:
        """The support, with each open tail cut short."""
        low = self.low if np.isfinite(self.low) else float(self.quantile(TAIL))
        return low, self.high if np.isfinite(self.high) else float(self.quantile(1 - TAIL))

    def level(self, values: Tensor, uniforms: Tensor) -> Tensor:
        """A uniform number that draws each value. Where many do, `uniforms` picks among them."""
        points = values.cpu().double().numpy()
        atoms, masses = self.point_masses
        width = np.zeros_like(points)
        if len(atoms):
            rounded = torch.tensor(atoms).to(values.dtype).double().numpy()  # As `draw` returns them.
            place = np.searchsorted(rounded[:-1], points)
            on_atom = rounded[place] == points
            points, width = np.where(on_atom, atoms[place], points), np.where(on_atom, masses[place], 0.0)
        top = torch.as_tensor(self.cdf(points)).to(uniforms)
        return top - torch.as_tensor(width).to(uniforms) * uniforms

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


def differenced(law: Distribution, values: ArrayLike) -> Array:
    """The density as the slope of the CDF, by steps that suit the law's scale and stay within its support."""
    points, width = np.asarray(values, dtype=np.float64).ravel(), law.span[1] - law.span[0]

    def rise_and_run(at: Array, step: Array) -> Array:
        step = step + 4 * np.spacing(np.abs(at))
        left, right = np.maximum(at - step, law.low), np.minimum(at + step, law.high)
        return np.stack([np.maximum(law.cdf(right) - law.cdf(left), 0), right - left])

    with np.errstate(all="ignore"):
        room = np.minimum(points - law.low, law.high - points)
        steps = np.minimum(1e-4 * room, 1e-6 * width)
        rise, run = both = rise_and_run(points, steps)
        if (drowned := (rise < 1e-11) & (steps < 1e-9 * width)).any():  # In the CDF's rounding.
            both[:, drowned] = rise_and_run(points[drowned], np.array(1e-9 * width))
        return np.where(room >= 0, rise / run, 0.0).reshape(np.shape(values))


def simplest(values: Array, blurs: Array, *ends: float) -> Array:
    """Within its blur of each value: one of the `ends` if possible, or else the number with the fewest digits."""
    found = []
    for value, blur in zip(values.tolist(), blurs, strict=True):
        candidates = (*ends, 0.0, *(float(f"{value:.{digits}e}") for digits in range(17)))
        found.append(next(each for each in candidates if abs(each - value) <= blur))
    return np.array(found)


def halfway(low: ArrayLike, high: ArrayLike) -> Array:
    """The float that has as many others between it and each `low` as between it and its `high`, rounded down."""
    return _value(_middle(_rank(low), _rank(high)))


def bisect(reached: Callable[[Array], ArrayLike], low: ArrayLike, high: ArrayLike) -> Array:
    """The least float from each `low` to its `high` at which a rising condition holds, or else `high`.

    A root finder may stop anywhere on a flat stretch, and only comes near a jump. This halves the floats between.
    """
    first, last = _rank(low), _rank(high)
    while (first < last).any():
        middle = _middle(first, last)
        holds = np.asarray(reached(_value(middle))) | (first >= last)
        first, last = np.where(holds, first, middle + 1), np.where(holds, middle, last)
    return _value(last)


def _rank(values: ArrayLike) -> NDArray[np.int64]:
    bits = np.asarray(values, dtype=np.float64).view(np.int64)
    return np.where(bits < 0, -(bits & np.iinfo(np.int64).max), bits)


def _value(rank: NDArray[np.int64]) -> Array:
    return np.asarray(np.copysign(np.asarray(np.abs(rank)).view(np.float64), rank))


def _middle(first: NDArray[np.int64], last: NDArray[np.int64]) -> NDArray[np.int64]:
    return (first >> 1) + (last >> 1) + (first & last & 1)
