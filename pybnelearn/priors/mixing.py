"""The mathematics of w S + (1 − w) Z, for independent S and Z of one distribution."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import TAIL, Array, clustered_levels, differenced
from pybnelearn.priors.distributions.discrete import MOST_POINTS, Discrete
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.distributions.tabulated import Tabulated
from pybnelearn.priors.distributions.tabulation import Computed, refined

_CELLS, _NODES = 512, 256
_MOST_BREAKS = 256
_TOLERANCE = 1e-7


class WeightedSum:
    """The sum's distribution, and that of S given the sum."""

    def __init__(self, component: Distribution, weight: float) -> None:
        self.component, self.weight = component, weight
        self._atoms, self._masses = component.point_masses
        if len(self._atoms) ** 2 > MOST_POINTS:
            raise InputError(
                f"Mixing two components of {len(self._atoms)} points each gives more than {MOST_POINTS:,} "
                "values. Use fewer points, a continuous distribution, or the gaussian-copula model."
            )

    def draw(self, shared: Tensor, own: Tensor) -> Tensor:
        """The sum, from the levels of S and Z."""
        first, second = self.component.draw(shared), self.component.draw(own)
        total = self.weight * first + (1 - self.weight) * second
        if not len(self._atoms):
            return total
        sums, atoms = self.marginal.point_masses[0], total.new_tensor(self._atoms)
        nearest = total.new_tensor(sums)[torch.bucketize(total, total.new_tensor((sums[1:] + sums[:-1]) / 2))]
        if self.component.atoms is not None:
            return nearest
        return torch.where(torch.isin(first, atoms) & torch.isin(second, atoms), nearest, total)

    @cached_property
    def marginal(self) -> Distribution:
        """The distribution of the sum."""
        if not len(self._atoms):
            return self._continuous.spline
        atoms = Discrete(self._sums.ravel(), np.outer(self._masses, self._masses).ravel())
        if self.component.atoms is not None:
            return atoms
        both = self._masses.sum() ** 2
        return Mixture([self._continuous.spline, atoms], [1 - both, both])

    @cached_property
    def _continuous(self) -> "_ContinuousSum":
        return _ContinuousSum(self.component, self.weight)

    @cached_property
    def _sums(self) -> Array:
        """Of atoms, `[S, Z]`. Sums that differ by rounding alone are equal, so that they say nothing about S."""
        sums = self.weight * self._atoms[:, None] + (1 - self.weight) * self._atoms
        rising = np.sort(sums, axis=None)
        distinct = rising[np.diff(rising, prepend=-np.inf) > 1e-13 * np.abs(self._atoms).max()]
        return np.asarray(distinct[np.searchsorted(distinct, sums, side="right") - 1])

    def shared_level(self, value: float, uniforms: Array) -> Array:
        """Levels of S, distributed as they are given that the sum is `value`."""
        law = self.component
        if law.atoms is not None or (len(self._atoms) and np.float32(value) in self._sums.astype(np.float32)):
            distance = np.abs(self._sums - value)
            masses = self._masses * ((distance == distance.min()) @ self._masses)
            starts, widths = law.cdf(self._atoms) - self._masses, self._masses
        else:
            starts, widths, masses = _posterior_cells(self, value)
        if not masses.sum() > 0:  # At an end of the range, both components are the value itself.
            return np.full_like(uniforms, law.cdf(value))
        totals = np.append(0.0, masses.cumsum())
        cell = np.searchsorted(totals[1:-1], uniforms * totals[-1])
        shares = (uniforms * totals[-1] - totals[cell]) / np.maximum(masses[cell], 1e-300)
        return np.asarray(starts[cell] + widths[cell] * shares.clip(0, 1))


class _ContinuousSum(Computed):
    """The sum, given that S and Z are not both atoms."""

    def __init__(self, component: Distribution, weight: float) -> None:
        self.component, self.weight = component, weight
        self.law = component.continuous if isinstance(component, Mixture) else component
        self.atoms_at, self.masses = component.point_masses
        self.share = 1 - self.masses.sum()  # Of the component that is continuous.
        spline = self.law.spline if isinstance(self.law, Computed) else self.law
        breaks = spline.breaks if isinstance(spline, Tabulated) else np.empty(0)
        self.breaks = breaks if len(breaks) <= _MOST_BREAKS else np.empty(0)
        self.knots = _quantiles(self.law, clustered_levels(_CELLS))
        # The sum has a kink wherever both components are at an end, a break or an atom.
        corners = np.concatenate([self.knots[[0, -1]], self.atoms_at, self.breaks[:16]])
        self._kinks = weight * corners[:, None] + (1 - weight) * corners
        ends = self._kinks[:2].ravel().tolist() + self._kinks[:, :2].ravel().tolist()
        self.low, self.high = min(*ends, self.knots[0]), max(*ends, self.knots[-1])
        self.span = (self.low, self.high)

    @cached_property
    def spline(self) -> Tabulated:
        """Its knots follow the component's own quantiles. That is not enough if those have breaks or atoms."""
        kinks = self._kinks[~np.eye(len(self._kinks), dtype=bool)]
        knots = np.unique(np.concatenate([self.knots, kinks[: 2 * _CELLS], [self.low, self.high]]))
        knots = knots.clip(self.low, self.high)
        levels = self.cdf(knots)
        is_closed = np.isfinite([self.component.low, self.component.high])
        low, high = np.where(is_closed, [self.low, self.high], np.interp([TAIL, 1 - TAIL], levels, knots))
        self.span = (low, high)
        if not len(self.breaks) + len(self.atoms_at):
            return Tabulated.through(levels, knots, np.zeros_like(knots), self.span)
        with np.errstate(divide="ignore"):
            return refined(Tabulated.through(levels, knots, 1 / self.pdf(knots), self.span), self, _TOLERANCE)

    def cdf(self, values: ArrayLike) -> Array:
        points = np.asarray(values, dtype=np.float64)
        parts = np.array_split(points.ravel(), 1 + points.size // _CELLS)
        levels = self.share * np.concatenate([self._without_atoms(part) for part in parts]).reshape(
            points.shape
        )
        for weight in (self.weight, 1 - self.weight):
            levels += self.law.cdf((points[..., None] - weight * self.atoms_at) / (1 - weight)) @ self.masses
        return np.asarray(levels / (2 - self.share))

    def _without_atoms(self, values: Array) -> Array:
        """∫ F((v − a Q(u)) / (1 − a)) du over the lighter component, between the levels where F is 0 and 1.

        The integral is split wherever either component is at a break.
        """
        light, law = min(self.weight, 1 - self.weight), self.law
        edges = law.cdf((values[:, None] - (1 - light) * np.array([law.high, *self.breaks, law.low])) / light)
        first, last = edges[:, :1], edges[:, -1:]
        if len(
            self.breaks
        ):  # Even edges keep a long smooth stretch from getting as few nodes as a short one.
            fixed = np.append(law.cdf(self.breaks), clustered_levels(32))
            edges = np.sort(np.hstack([edges, np.clip(fixed, first, last)]))
        nodes, weights = _gauss(max(3, _NODES // (edges.shape[1] - 1)))
        widths = np.diff(edges)
        drawn = _quantiles(law, edges[:, :-1, None] + widths[..., None] * (nodes + 1) / 2)
        below = law.cdf((values[:, None, None] - light * drawn) / (1 - light))
        return np.asarray(first[:, 0] + (widths * (below @ weights / 2)).sum(1))

    def pdf(self, values: ArrayLike) -> Array:
        return differenced(self, values)

    def quantile(self, levels: ArrayLike) -> Array:
        return self.spline.quantile(levels)

    def table(self) -> dict[str, Any]:
        return self.spline.table()

    def posterior_cells(self, value: float) -> tuple[Array, Array, Array]:
        """Where cells start among the levels of S, their widths, and their masses given that the sum is `value`.

        The masses are f(s) f(z) ds on cells that resolve both S and Z, and then those where either is an atom.
        """
        law, shared, own, atoms = self.law, self.weight, 1 - self.weight, self.atoms_at
        knots = np.union1d(self.knots, self.breaks)
        edges = np.concatenate([knots, (value - own * knots) / shared, atoms])
        least = max(knots[0], (value - own * knots[-1]) / shared)
        most = min(knots[-1], (value - own * knots[0]) / shared)
        edges = np.unique(np.clip(edges, least, most))
        levels, others = law.cdf(np.stack([edges, (value - shared * edges) / own]))
        widths = self.share * np.diff(levels).clip(0)
        masses = widths * np.abs(np.diff(others)) / (shared * np.diff(edges))
        if not len(atoms):
            return levels[:-1], widths, masses
        own_values, shared_values = (value - shared * atoms) / own, (value - own * atoms) / shared
        densities = np.concatenate([law.pdf(own_values) / own, law.pdf(shared_values) / shared])
        cdf = self.component.cdf
        return (
            np.concatenate([cdf(edges[:-1]), cdf(atoms) - self.masses, cdf(shared_values)]),
            np.concatenate([widths, self.masses, np.zeros_like(atoms)]),
            np.concatenate([masses, np.tile(self.masses, 2) * densities.clip(0, 1e100)]),
        )


@lru_cache(maxsize=512)  # A large sample asks about the same values once for each of its chunks.
def _posterior_cells(total: WeightedSum, value: float) -> tuple[Array, Array, Array]:
    return total._continuous.posterior_cells(value)


_gauss = lru_cache(np.polynomial.legendre.leggauss)


def _quantiles(law: Distribution, levels: Array) -> Array:
    return law.draw(torch.as_tensor(levels)).numpy()
