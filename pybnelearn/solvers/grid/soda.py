"""Simultaneous online dual averaging, with the entropy as regulariser."""

from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.ops.grid import reweigh
from pybnelearn.solvers.grid.base import GradientSolver

_LEAST_WEIGHT = 1e-40  # A bid whose probability reached zero could never come back.


@dataclass(frozen=True, kw_only=True)
class Soda(GradientSolver):
    """Learn a mixed strategy on a grid: multiply each bid's probability by exp(step × its expected utility).

    Args:
        points: Types, and bids, along each dimension. By default 64, or fewer where steps would be slow.
        bid_points: Bids along each dimension, if they are to differ from `points`.
        ties: In the grid game "nobody" wins a tie, or a bidder drawn at "random" does. By default the first if
            winners pay their bids, else the second.
        stop: The relative loss in the grid game at which to stop. This is not ε.
        step_size: That of the first step, for utility in units of `game.scale`. By default the run sets its own.
        decay: Step t is smaller by the factor t^decay.
    """

    name = "soda"

    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        return reweigh(state, gradient, masses, _LEAST_WEIGHT)

    def automatic_steps(self, masses: Tensor) -> Tensor:
        return torch.full_like(masses, 24)
