"""The default method: a plan that picks solvers by what the game offers."""

from dataclasses import dataclass

from pybnelearn.game import Game
from pybnelearn.interim.tables import has_table
from pybnelearn.solvers.base import Method, Solver
from pybnelearn.solvers.conditions.solver import FirstOrderConditions
from pybnelearn.solvers.grid.soda import Soda
from pybnelearn.solvers.neural.npga import NPGA
from pybnelearn.solvers.response.damped import DampedResponse
from pybnelearn.solvers.response.local import LocalResponse
from pybnelearn.solvers.response.logit import LogitResponse
from pybnelearn.solvers.response.paid.run import boxed
from pybnelearn.solvers.response.pooled import PooledResponse
from pybnelearn.solvers.response.separable import separable
from pybnelearn.solvers.response.spline import SplineResponse


@dataclass(frozen=True)
class Auto(Method):
    """Try the solvers that apply to the game, the most exact first, until one ends within the tolerance.

    Each goes on from the best strategies so far, and the best verified ones are the answer. By default each aims
    for the target of the first. A solver whose own target has been passed already is left out.
    """

    name = "auto"

    def obstacle(self, game: Game) -> str | None:
        return None if self.stages(game) else "none of its solvers does"

    def target(self, game: Game) -> float:
        return self.stages(game)[0].target(game)

    def stages(self, game: Game) -> tuple[Solver, ...]:
        damped, spline, logit = DampedResponse(), SplineResponse(), LogitResponse()
        if has_table(game) and not boxed(game):
            return tuple(
                each
                for each in (FirstOrderConditions(), LocalResponse(), logit)
                if each.obstacle(game) is None
            )
        if boxed(game):
            return (logit,)  # Where it misses, the others do by far more.
        searches: list[Solver] = [damped, spline, logit]
        if all(group.bid_dim > 1 and separable(game, group) for group in game.groups):
            searches = [logit, damped]  # Best responses cycle where units are paid as bid.
        elif not (game.auction.lottery or (game.auction.thresholds and game.beliefs.independent)):
            searches = [spline, damped, logit]  # Best responses may lead away from the equilibrium.
        plan = [FirstOrderConditions(), LocalResponse(), PooledResponse(), *searches, Soda(), NPGA()]
        return tuple(solver for solver in plan if solver.obstacle(game) is None)
