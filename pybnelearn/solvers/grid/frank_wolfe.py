"""The conditional gradient method."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.solvers.grid.base import GridSolver
from pybnelearn.solvers.grid.game import best_response


@dataclass(frozen=True, kw_only=True)
class FrankWolfe(GridSolver):
    """On a grid, move toward the best response, by a share that shrinks as 2 / (t + 2).

    Its settings are those of `Soda`, without `step_size` and `decay`.
    """

    name = "frank-wolfe"

    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        return state.lerp(best_response(gradient, masses), 2 / (step + 2))
