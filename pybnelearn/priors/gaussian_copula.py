"""Correlated values that keep their own marginals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor
from torch.special import ndtr, ndtri

from pybnelearn.priors import graded
from pybnelearn.priors.base import Beliefs, Seats
from pybnelearn.priors.correlated import Correlated, Linked
from pybnelearn.sampling import EDGE


@dataclass(frozen=True)
class GaussianCopula(Correlated):
    """The normal scores of any two values in the class `among` (default: everyone) have this `correlation`."""

    model = "gaussian-copula"

    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        return _OneFactor(classes, linked, self.correlation)


class _OneFactor(Linked):
    """A score is z = √γ Z + √(1 − γ) e. Given z, the factor Z is distributed as √γ z + √(1 − γ) e."""

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return seats.distribution.draw(self._blend(shared[..., : seats.dim], own))

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        return self._blend(seats.distribution.level(observations, own), shared)

    def linked_given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        noise = math.sqrt(1 - self.strength)
        return ndtr(_score(levels) / noise - _score(states) * (math.sqrt(self.strength) / noise))

    def state_cells(self, count: int, cuts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """All is smooth in the factor, so the trapezoid rule converges geometrically."""
        levels, weights = graded.quadrature(count)
        return levels[:, None], weights

    def _blend(self, common: Tensor, noise: Tensor) -> Tensor:
        score = math.sqrt(self.strength) * _score(common) + math.sqrt(1 - self.strength) * _score(noise)
        level: Tensor = ndtr(score).to(noise.dtype)
        return level


def _score(levels: Tensor) -> Tensor:
    score: Tensor = ndtri(levels.double().clamp(EDGE, 1 - EDGE))
    return score
