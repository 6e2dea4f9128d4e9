"""Values that are a weighted mean of a shared component and an own one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.priors.base import Beliefs, Seats
from pybnelearn.priors.correlated import Correlated, Linked
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import clustered_levels
from pybnelearn.priors.mixing import WeightedSum

_ROUNDING = 1e-12
_CDF_CELLS = 2**13  # A component's CDF is asked for millions of values, and so read from a table.


@dataclass(frozen=True)
class SharedComponent(Correlated):
    """In the class `among` (default: everyone), a value is γ S + (1 − γ) Z, where γ is `correlation`.

    All of them share S, and each has its own Z. Both are drawn from the class's `values`.
    """

    model = "shared-component"

    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        return _Weighted(classes, linked, self.correlation)


@dataclass(frozen=True)
class ConstantWeights(Correlated):
    """As `SharedComponent`, with the weight on S that gives two values exactly this `correlation`."""

    model = "constant-weights"

    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        shared, own = math.sqrt(self.correlation), math.sqrt(1 - self.correlation)
        return _Weighted(classes, linked, shared / (shared + own))


class _Weighted(Linked):
    def __init__(self, classes: Sequence[Seats], linked: Sequence[Seats], strength: float) -> None:
        super().__init__(classes, linked, strength)
        self._sums = {seats: WeightedSum(seats.distribution, strength) for seats in linked}

    def marginal(self, seats: Seats) -> Distribution:
        return self._sums[seats].marginal if seats in self.linked else seats.distribution

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return self._sums[seats].draw(shared[..., : seats.dim], own)

    def linked_given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        law, weight = seats.distribution, self.strength
        own = (self.marginal(seats).draw(levels - _ROUNDING) - weight * law.draw(states)) / (1 - weight)
        table = levels.new_tensor(clustered_levels(_CDF_CELLS))
        values, order = law.draw(table).unique_consecutive(return_counts=True)
        if len(law.point_masses[0]):  # Interpolating would spread them.
            return torch.from_numpy(law.cdf(own.cpu().numpy() + _ROUNDING * abs(values).max().item())).to(own)
        return interpolate(values, table[order.cumsum(0) - 1, None], own.reshape(-1, 1)).view_as(own)

    def state_cells(self, count: int, cuts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """They also end where the shared component reaches or leaves an atom."""
        laws = [seats.distribution for seats in self.linked]
        tops = [(law.cdf(law.point_masses[0]), law.point_masses[1]) for law in laws]
        ends = np.concatenate([each for top, masses in tops for each in (top - masses, top)])
        return super().state_cells(count, torch.from_numpy(np.unique(ends.round(12).clip(0, 1))))

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        uniforms, total = shared.cpu().double().numpy(), self._sums[seats]
        levels = np.empty((len(observations), *shared.shape))
        for (row, column), value in np.ndenumerate(observations[:, 0].cpu().double().numpy()):
            levels[row, :, column] = total.shared_level(float(value), uniforms[:, column])
        return torch.as_tensor(levels).to(shared)
