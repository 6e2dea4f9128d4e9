"""The default method: a plan that picks solvers by what the game offers."""

from collections.abc import Callable
from dataclasses import dataclass

from pybnelearn.game import Game
from pybnelearn.interim.dominance import strategic
from pybnelearn.interim.tables import has_table
from pybnelearn.interim.units import unit_rules
from pybnelearn.solvers.base import Method, Solver
from pybnelearn.solvers.best_response.damped import DampedResponse
from pybnelearn.solvers.best_response.local import LocalResponse, has_own_method
from pybnelearn.solvers.best_response.pooled import PooledResponse
from pybnelearn.solvers.best_response.spline import SplineResponse
from pybnelearn.solvers.first_order.solver import FirstOrderConditions
from pybnelearn.solvers.grid.soda import Soda
from pybnelearn.solvers.neural.npga import NPGA
from pybnelearn.solvers.quantal_response.menus.beliefs import has_menus
from pybnelearn.solvers.quantal_response.solver import LogitResponse


def _atoms(game: Game) -> bool:
    return any(len(group.marginal.point_masses[0]) for group in game.groups)


def _bargaining(game: Game) -> bool:
    """Whether one class of buyers and one of sellers both shade their bids, and nothing makes those jump."""
    sides = sorted(game.auction.sells(group.members[0], game.size) for group in strategic(game))
    return sides == [False, True] and game.terms is None and not _atoms(game)


def _several_bids(game: Game) -> bool:
    """Whether menus serve. Atoms of values must mix, which makes fictitious play too stiff."""
    return game.auction.dim > 1 and has_menus(game) and bool(strategic(game)) and not _atoms(game)


def _small_tables(game: Game) -> bool:
    """Whether fine tables of all bids cost so little that best responses, which may cycle, are worth a first try."""
    return game.auction.dim == 2 and len(strategic(game)) <= 2 and game.auction.thresholds is not None


def _independent_critical_bids(game: Game) -> bool:
    return game.auction.lottery or (game.auction.thresholds is not None and game.beliefs.independent)


_LOGIT, _DAMPED, _SPLINE, _POOLED = LogitResponse(), DampedResponse(), SplineResponse(), PooledResponse()
_PAPERS = (Soda(), NPGA())
_TABLE: tuple[tuple[Callable[[Game], bool], tuple[Solver, ...]], ...] = (
    # Bargaining has a continuum of equilibria. The logit path would end at one that pools at a single price.
    (_bargaining, (_SPLINE, _LOGIT)),
    # One bid each, or identical units, in an auction that declares its structure.
    (lambda game: has_table(game) or bool(unit_rules(game) and strategic(game)), (_LOGIT,)),
    (lambda game: _several_bids(game) and _small_tables(game), (_POOLED, _DAMPED, _LOGIT)),
    (_several_bids, (_LOGIT,)),
    (_independent_critical_bids, (_POOLED, _DAMPED, _SPLINE, _LOGIT, *_PAPERS)),
    # Elsewhere best responses may lead away from the equilibrium.
    (lambda game: True, (_POOLED, _SPLINE, _DAMPED, _LOGIT, *_PAPERS)),
)
"""What a game offers, and the solvers to try after the first-order conditions. The first row that applies counts."""


@dataclass(frozen=True)
class Auto(Method):
    """Try the solvers that apply to the game, the most exact first, until one reaches the target.

    Each goes on from the best strategies so far, and the best verified ones are the answer. By default each aims
    for the least of their targets. A solver whose own target has been passed already is left out.
    """

    name = "auto"

    def obstacle(self, game: Game) -> str | None:
        return None if self.stages(game) else "none of its solvers does"

    def target(self, game: Game) -> float:
        return min(solver.target(game) for solver in self.stages(game))

    def stages(self, game: Game) -> tuple[Solver, ...]:
        solvers = next(solvers for applies, solvers in _TABLE if applies(game))
        exact = FirstOrderConditions()
        first = LocalResponse() if exact.obstacle(game) and has_own_method(game) else exact
        return tuple(solver for solver in (first, *solvers) if solver.obstacle(game) is None)
