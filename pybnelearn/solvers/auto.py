"""The default method: a plan that picks solvers by what the game offers."""

from dataclasses import dataclass

from pybnelearn.game import Game
from pybnelearn.solvers.base import Method, Solver
from pybnelearn.solvers.conditions.solver import FirstOrderConditions
from pybnelearn.solvers.response.damped import DampedResponse
from pybnelearn.solvers.response.local import LocalResponse


@dataclass(frozen=True)
class Auto(Method):
    """Try the solvers that apply to the game, the most exact first, until one is verified to meet the target.

    Each goes on from the best strategies so far, and the best verified ones are the answer. The target is
    that of the first.
    """

    name = "auto"

    def obstacle(self, game: Game) -> str | None:
        return None if self.stages(game) else "none of its solvers does"

    def target(self, game: Game) -> float:
        return self.stages(game)[0].target(game)

    def stages(self, game: Game) -> tuple[Solver, ...]:
        plan: list[Solver] = [
            FirstOrderConditions(),
            LocalResponse(),
            DampedResponse(),
        ]
        return tuple(solver for solver in plan if solver.obstacle(game) is None)
