"""Logit responses as a solver: which of their methods a game takes."""

from dataclasses import dataclass

from pybnelearn.game import Game
from pybnelearn.interim.dominance import strategic
from pybnelearn.interim.tables import has_table
from pybnelearn.interim.tables.local_global import is_local_global
from pybnelearn.interim.units import unit_rules
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.solvers.best_response.targets import usual_target
from pybnelearn.solvers.quantal_response.boxes.run import BoxRun, boxed, most_steps
from pybnelearn.solvers.quantal_response.iteration import LEVELS, NODES, LogitIteration
from pybnelearn.solvers.quantal_response.path import LogitPath, PathSettings
from pybnelearn.solvers.quantal_response.separable import separable
from pybnelearn.solvers.quantal_response.units.run import UnitRun, UnitSettings

_PATH_TARGET, _PATH_STEPS = 8e-6, 1500  # With the verifier's error, that makes five digits.
_SAMPLED_TARGET = 1.5e-4  # Where the table, or the verifier, rests on a sample.


@dataclass(frozen=True)
class LogitResponse(Solver):
    """Logit quantal response equilibria (McKelvey and Palfrey, 1995), as the temperature τ falls toward zero.

    Each type bids b with a probability in proportion to exp(U(b) / τ), where U is its interim utility. The limit
    is a Bayes-Nash equilibrium, which may mix, jump or fall as the type rises. The hot start forgets any `start`.

    With one bid each, in an auction that declares its structure, the path is followed by continuation. Otherwise
    responses to a sample are iterated; where a few bidders pay their bids for bundles or two units, among boxes of bids
    that are halved as they cool.
    """

    name = "logit-response"

    def obstacle(self, game: Game) -> str | None:
        if has_table(game) or boxed(game) or unit_rules(game):
            return None
        for group in strategic(game):
            if group.bid_dim > 1 and not separable(game, group):
                return (
                    "it needs one bid each, or risk-neutral bidders who pay their bids for independent values"
                )
            if group.marginal.atoms is not None or group.type_dim not in NODES:
                return f"it needs continuous values, and at most {max(NODES)} for each bidder"
        return None

    def target(self, game: Game) -> float:
        if unit_rules(game):
            return game.auction.dim * (1e-4 if game.risk_neutral else 3e-4)
        if not has_table(game):
            return usual_target(game)
        return _SAMPLED_TARGET if is_local_global(game) else _PATH_TARGET

    def budget(self, game: Game) -> int:
        if has_table(game) or unit_rules(game):
            return _PATH_STEPS
        return most_steps(game) if boxed(game) else sum(level.steps for level in LEVELS)

    def start(self, game: Game, setup: Setup) -> Run:
        if has_table(game):
            return LogitPath(game, setup, PathSettings())
        if unit_rules(game):
            return UnitRun(game, setup, UnitSettings())
        return (BoxRun if boxed(game) else LogitIteration)(game, setup)
