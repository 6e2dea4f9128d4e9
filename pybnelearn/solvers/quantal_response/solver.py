"""Logit responses as a solver: which of their methods a game takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pybnelearn.game import Game
from pybnelearn.interim.dominance import strategic
from pybnelearn.interim.tables import has_table
from pybnelearn.interim.tables.local_global import is_local_global
from pybnelearn.interim.units import unit_rules
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.solvers.best_response.targets import usual_target
from pybnelearn.solvers.quantal_response.iteration import LEVELS, LogitIteration
from pybnelearn.solvers.quantal_response.menus.beliefs import has_menus
from pybnelearn.solvers.quantal_response.menus.run import MenuRun
from pybnelearn.solvers.quantal_response.path import LogitPath, PathSettings
from pybnelearn.solvers.quantal_response.units.run import UnitRun


class _Method(NamedTuple):
    start: Callable[[Game, Setup], Run]
    target: float  # For each bid.
    steps: int


def _method(game: Game) -> _Method | None:
    groups = strategic(game)
    if has_table(game):  # With the verifier's error 8e-6 makes five digits, unless a sample limits them.
        target = 1.5e-4 if is_local_global(game) else 8e-6
        return _Method(lambda game, setup: LogitPath(game, setup, PathSettings()), target, 1500)
    if unit_rules(game) and groups:
        return _Method(UnitRun, 1e-4 if game.risk_neutral else 2.5e-4, 800)
    single = all(each.bid_dim == 1 and each.marginal.atoms is None for each in groups)
    if has_menus(game) and not (single and game.auction.thresholds is None):
        return _Method(MenuRun, 6e-4 if game.auction.thresholds else 1e-3, 4000)
    steps = sum(level.steps for level in LEVELS)
    return _Method(LogitIteration, usual_target(game) / game.auction.dim, steps) if single else None


@dataclass(frozen=True)
class LogitResponse(Solver):
    """Logit quantal response equilibria (McKelvey and Palfrey, 1995), as the temperature τ falls toward zero.

    Each type bids b with a probability in proportion to exp(U(b) / τ), where U is its interim utility. The limit
    is a Bayes-Nash equilibrium, which may mix, jump or fall as the type rises. The hot start forgets any `start`.

    Where the auction's structure gives U exactly, as with one bid each or identical units, the path is followed by
    Newton's method. Elsewhere U comes from samples, and responses to them are iterated.
    """

    name = "logit-response"

    def obstacle(self, game: Game) -> str | None:
        if _method(game):
            return None
        return (
            "here it needs one bid and a continuous value each; or else independent private values, and no risk "
            "aversion unless a bidder wins units or one bundle"
        )

    def target(self, game: Game) -> float:
        return self._chosen(game).target * game.auction.dim

    def budget(self, game: Game) -> int:
        return self._chosen(game).steps

    def start(self, game: Game, setup: Setup) -> Run:
        return self._chosen(game).start(game, setup)

    @staticmethod
    def _chosen(game: Game) -> _Method:
        method = _method(game)
        assert method is not None, "the game has an obstacle"
        return method
