"""The mathematics of w S + (1 − w) Z, for independent S and Z of one distribution."""

from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import TAIL, Array, clustered_levels
from pybnelearn.priors.distributions.discrete import MOST_POINTS, Discrete
from pybnelearn.priors.distributions.tabulated import Tabulated

_CELLS = 512


class WeightedSum:
    """The sum's distribution, and that of S given the sum."""

    def __init__(self, component: Distribution, weight: float) -> None:
        self.component, self.weight = component, weight
        if component.atoms is not None and len(component.atoms) ** 2 > MOST_POINTS:
            raise InputError(
                f"Mixing two components of {len(component.atoms)} points each gives more than {MOST_POINTS:,} "
                "values. Use fewer points, a continuous distribution, or the gaussian-copula model."
            )

    def draw(self, shared: Tensor, own: Tensor) -> Tensor:
        """The sum, from the levels of S and Z."""
        total = self.weight * self.component.draw(shared) + (1 - self.weight) * self.component.draw(own)
        if (atoms := self.marginal.atoms) is None:
            return total
        between = total.new_tensor((atoms[1:] + atoms[:-1]) / 2)
        return total.new_tensor(atoms)[torch.bucketize(total, between)]

    @cached_property
    def marginal(self) -> Distribution:
        """The distribution of the sum."""
        if (atoms := self.component.atoms) is not None:
            chances = self.component.pdf(atoms)
            return Discrete(self._sums(atoms).ravel(), np.outer(chances, chances).ravel())
        # Knots follow the component's own quantiles, and the sum's kinks where one component is at an end.
        knots = _quantiles(self.component, clustered_levels(_CELLS))
        low, high = knots[0], knots[-1]
        kinks = [self.weight * a + (1 - self.weight) * b for a, b in ((low, high), (high, low))]
        knots = np.unique(np.concatenate([knots, kinks]))
        levels = self._sum_cdf(knots)
        ends = np.interp([TAIL, 1 - TAIL], levels, knots)
        span = np.where(np.isfinite([self.component.low, self.component.high]), [low, high], ends)
        return Tabulated.through(levels, knots, np.zeros_like(knots), (span[0], span[1]))

    def _sums(self, atoms: Array) -> Array:
        """`[S, Z]`, where sums that differ by rounding alone are equal, so that they say nothing about S."""
        sums = self.weight * atoms[:, None] + (1 - self.weight) * atoms
        rising = np.sort(sums, axis=None)
        distinct = rising[np.diff(rising, prepend=-np.inf) > 1e-13 * np.abs(atoms).max()]
        return np.asarray(distinct[np.searchsorted(distinct, sums, side="right") - 1])

    def _sum_cdf(self, values: Array) -> Array:
        """∫ F((v − a Q(u)) / (1 − a)) du over the lighter component, between the levels where F is 0 and 1."""
        light, law = min(self.weight, 1 - self.weight), self.component
        first, last = (law.cdf((values - (1 - light) * end) / light)[:, None] for end in (law.high, law.low))
        nodes, weights = np.polynomial.legendre.leggauss(256)
        drawn = _quantiles(self.component, first + (last - first) * (nodes + 1) / 2)
        below = law.cdf((values[:, None] - light * drawn) / (1 - light))
        return np.asarray((first + (last - first) * (below @ weights / 2)[:, None])[:, 0])

    def shared_level(self, value: float, uniforms: Array) -> Array:
        """Levels of S, distributed as they are given that the sum is `value`."""
        law = self.component
        if (atoms := law.atoms) is not None:
            distance, chances = np.abs(self._sums(atoms) - value), law.pdf(atoms)
            masses = chances * ((distance == distance.min()) @ chances)
            levels = np.concatenate([[0.0], law.cdf(atoms)])
        else:
            levels, masses = _posterior_cells(law, self.weight, value)
        if not masses.sum() > 0:  # At an end of the range, both components are the value itself.
            return np.full_like(uniforms, law.cdf(value))
        return np.interp(uniforms * masses.sum(), np.concatenate([[0.0], masses.cumsum()]), levels)


@lru_cache(maxsize=512)  # A large sample asks about the same values once for each of its chunks.
def _posterior_cells(law: Distribution, shared: float, value: float) -> tuple[Array, Array]:
    """Cell edges as levels of S, whose weight is `shared`, and masses f(s) f(z) ds. They resolve both S and Z."""
    knots, own = _quantiles(law, clustered_levels(_CELLS)), 1 - shared
    edges = np.concatenate([knots, (value - own * knots) / shared])
    least = max(knots[0], (value - own * knots[-1]) / shared)
    most = min(knots[-1], (value - own * knots[0]) / shared)
    edges = np.unique(np.clip(edges, least, most))
    levels, others = law.cdf(np.stack([edges, (value - shared * edges) / own]))
    return levels, np.diff(levels) * np.abs(np.diff(others)) / np.diff(edges)


def _quantiles(law: Distribution, levels: Array) -> Array:
    return law.draw(torch.as_tensor(levels)).numpy()
