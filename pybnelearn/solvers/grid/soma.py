"""Simultaneous online mirror ascent, with the Euclidean mirror map."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.ops.grid import project_onto_simplices
from pybnelearn.solvers.grid.base import GradientSolver


@dataclass(frozen=True, kw_only=True)
class Soma(GradientSolver):
    """Learn a mixed strategy on a grid by projected gradient ascent.

    Its settings are those of `Soda`.
    """

    name = "soma"

    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        return project_onto_simplices(state + gradient, masses)

    def automatic_steps(self, masses: Tensor) -> Tensor:
        return 2 * masses
