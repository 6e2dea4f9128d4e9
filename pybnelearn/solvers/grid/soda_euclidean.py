"""Simultaneous online dual averaging, with the squared norm as regulariser."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.ops.grid import project_onto_simplices
from pybnelearn.solvers.grid.base import GradientSolver


@dataclass(frozen=True, kw_only=True)
class SodaEuclidean(GradientSolver):
    """Learn a mixed strategy on a grid: sum all gradients so far, and play the strategy nearest to the sum.

    Its settings are those of `Soda`.
    """

    name = "soda-euclidean"

    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        return state + gradient

    def strategy(self, state: Tensor, masses: Tensor) -> Tensor:
        return project_onto_simplices(state, masses)

    def automatic_steps(self, masses: Tensor) -> Tensor:
        return 4 * masses
