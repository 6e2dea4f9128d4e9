"""A mixture of distributions, which may have both a density and atoms."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.priors.distributions.base import TAIL, Array, Distribution, bisect
from pybnelearn.priors.distributions.discrete import Discrete, checked_weights
from pybnelearn.priors.distributions.tabulation import Computed

MOST_COMPONENTS = 64


def check_component_count(count: int) -> None:
    """Refuse a mixture that would be slow to compute."""
    if count > MOST_COMPONENTS:
        raise InputError(
            f"A mixture can have at most {MOST_COMPONENTS} components, those of nested mixtures included, and "
            f"this one has {count:,}. List all atoms in one points table, or give a sample."
        )


def mixture_of(components: Sequence[Distribution], weights: ArrayLike | None = None) -> Distribution:
    """One of `components`, picked in proportion to `weights` (equal by default), in the simplest form."""
    parts: list[tuple[Distribution, float]] = []
    given = checked_weights(weights, len(components), "components")
    for law, weight in zip(components, given, strict=True):
        parts += (
            zip(law.components, weight * law.weights, strict=True)
            if isinstance(law, Mixture)
            else [(law, weight)]
        )
    total = sum(weight for _, weight in parts)
    laws, masses = zip(*(part for part in parts if part[1] / total > 0), strict=True)
    check_component_count(len(laws))
    if any(
        isinstance(law, Mixture) and law.written and weight
        for law, weight in zip(components, given, strict=True)
    ):
        return Mixture(
            laws, masses, {"mixture": [law.table() for law in components], "weights": given.tolist()}
        )
    if len(laws) == 1:
        return laws[0]
    if all(law.atoms is not None for law in laws):
        return _merged(laws, masses)
    return Mixture(laws, masses)


def _merged(laws: Sequence[Distribution], weights: Sequence[float] | Array) -> Discrete:
    masses = [weight * law.point_masses[1] for law, weight in zip(laws, weights, strict=True)]
    points, place = np.unique(np.concatenate([law.point_masses[0] for law in laws]), return_inverse=True)
    return Discrete(points, np.bincount(place, np.concatenate(masses)))


class Mixture(Computed):
    """Components that are each continuous or discrete, and not all discrete. `mixture_of` takes any others.

    `cdf` includes an atom and `sf` excludes it. `pdf` is the density of the continuous components alone, so it
    integrates to their weight. `quantile` and `draw` give an atom's exact value for every level within it.

    Attributes:
        continuous: The distribution given that the value is not an atom.
        continuous_weight: The probability of that.
        written: The table that it came from, if that is not a list of its components.
    """

    def __init__(
        self,
        components: Sequence[Distribution],
        weights: ArrayLike | None = None,
        written: dict[str, Any] | None = None,
    ) -> None:
        self.components, self.written = tuple(components), written
        self._given_weights = checked_weights(weights, len(components), "components")
        self.weights = self._given_weights / self._given_weights.sum()
        self.low, self.high = min(law.low for law in components), max(law.high for law in components)
        is_discrete = np.array([law.atoms is not None for law in components])
        self.continuous_weight = float(self.weights[~is_discrete].sum())
        self.continuous: Distribution = self
        self._points, self._masses = np.empty(0), np.empty(0)
        if is_discrete.any():
            continuous = [law for law in components if law.atoms is None]
            self.continuous = mixture_of(continuous, self.weights[~is_discrete])
            atoms = _merged([law for law in components if law.atoms is not None], self.weights[is_discrete])
            self._points, self._masses = atoms.points, atoms.weights * self.weights[is_discrete].sum()

    @property
    def point_masses(self) -> tuple[Array, Array]:
        return self._points, self._masses

    @cached_property
    def span(self) -> tuple[float, float]:
        """A component's tail is cut short, if its own span cuts it, where the mixture has as little left."""
        lower, upper = self.quantile([TAIL, 1 - TAIL])
        low = min(law.low if law.span[0] == law.low else max(lower, law.low) for law in self.components)
        high = max(law.high if law.span[1] == law.high else min(upper, law.high) for law in self.components)
        if low == high:  # One atom holds all but the tails.
            return min(law.span[0] for law in self.components), max(law.span[1] for law in self.components)
        return float(low), float(high)

    def _mean(self, terms: Sequence[ArrayLike]) -> Array:
        """Summed as the total weight is, so that the mean of ones is exactly one."""
        total = sum(weight * np.asarray(term) for weight, term in zip(self.weights, terms, strict=True))
        return np.asarray(total / sum(iter(self.weights)))

    def cdf(self, values: ArrayLike) -> Array:
        return self._mean([law.cdf(values) for law in self.components])

    def sf(self, values: ArrayLike) -> Array:
        return self._mean([law.sf(values) for law in self.components])

    def pdf(self, values: ArrayLike) -> Array:
        return self._mean([law.pdf(values) if law.atoms is None else 0.0 for law in self.components])

    def quantile(self, levels: ArrayLike) -> Array:
        shares = np.array(levels, dtype=np.float64)
        if len(self._points):
            inner, least, most = (part.numpy() for part in self._between_atoms(torch.tensor(shares)))
            return np.asarray(np.clip(self.continuous.quantile(inner), least, most))
        ends = np.array([law.quantile(shares) for law in self.components])
        least, most = ends.min(0), ends.max(0)
        values = bisect(lambda at: self.cdf(at) >= shares, least, most)
        return np.where(shares < 1, values, most)

    def draw(self, uniforms: Tensor) -> Tensor:
        if not len(self._points):
            return super().draw(uniforms)
        inner, least, most = self._between_atoms(uniforms.double())
        return self.continuous.draw(inner).clamp(least, most).to(uniforms.dtype)

    def _between_atoms(self, levels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each level as one of the continuous part, and the least and most that its value can be.

        Those are the atoms on either side, or for a level within an atom, that atom twice.
        """
        edges, below, bounds = (torch.as_tensor(column, device=levels.device) for column in self._steps)
        place = torch.bucketize(levels.contiguous(), edges)  # Odd within an atom.
        inner = ((levels - below[place // 2]) / self.continuous_weight).clamp(0, 1)
        return inner, bounds[(place + 1) // 2], bounds[place // 2 + 1]

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """The levels at which each atom starts and ends, the atoms' running total, and the atoms between ±∞."""
        below, ends = np.append(0.0, self._masses.cumsum()), self.cdf(self._points)
        density_below = self.continuous.cdf(self._points)
        edges = np.column_stack([ends - self._masses, ends])
        # Where no density lies between two atoms, or beyond one, rounding must leave no level for it.
        touching = np.diff(density_below, prepend=0.0) == 0
        edges[touching, 0] = np.append(-np.inf, ends[:-1])[touching]
        if self._points[0] > self.low:
            edges[0, 0] = max(edges[0, 0], 0.0)
        return (
            np.maximum.accumulate(edges.ravel()),
            below,
            np.concatenate([[-np.inf], self._points, [np.inf]]),
        )

    def table(self) -> dict[str, Any]:
        if self.written:
            return deepcopy(self.written)
        return {"mixture": [law.table() for law in self.components], "weights": self._given_weights.tolist()}
