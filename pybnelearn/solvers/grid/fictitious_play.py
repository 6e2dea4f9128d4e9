"""Brown's fictitious play."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.solvers.grid.base import GridSolver
from pybnelearn.solvers.grid.game import best_response


@dataclass(frozen=True, kw_only=True)
class FictitiousPlay(GridSolver):
    """On a grid, respond best to the mean of all past responses. The strategy is that mean.

    Its settings are those of `Soda`, without `step_size` and `decay`.
    """

    name = "fictitious-play"

    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        return state.lerp(best_response(gradient, masses), 1 / (step + 1))
