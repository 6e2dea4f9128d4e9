"""Pooling equilibria, in which every type of a class makes the same bid."""

from dataclasses import dataclass

from pybnelearn.game import Game, Group
from pybnelearn.solvers.base import Progress, Setup, Solver
from pybnelearn.solvers.best_response.critical import countable
from pybnelearn.solvers.best_response.rivals import Draws, Rivals
from pybnelearn.solvers.best_response.run import ResponseRun
from pybnelearn.solvers.best_response.search import tabulate

_ROUNDS, _SHARE = 40, 0.35
_SAMPLES = 64


@dataclass(frozen=True)
class PooledResponse(Solver):
    """Look for an equilibrium in which all types bid alike, by damped best responses of the average type.

    Such bids balance on a knife's edge. With every rival at one point, the search narrows in on it as finely
    as need be. Given a `start`, it only checks that start, which is how you choose another equilibrium.
    """

    name = "pooled-response"

    def obstacle(self, game: Game) -> str | None:
        if not all(group.type_dim < group.bid_dim == 2 and countable(game, group) for group in game.groups):
            return "it needs bidders with one value and two bids, of which one can back the other as a threat"
        return None if game.beliefs.private else "it needs private values"

    def target(self, game: Game) -> float:
        return 5e-5

    def budget(self, game: Game) -> int:
        return _ROUNDS

    def start(self, game: Game, setup: Setup) -> ResponseRun:
        return _PooledRun(game, setup)


class _PooledRun(ResponseRun):
    def __init__(self, game: Game, setup: Setup) -> None:
        super().__init__(game, setup)
        self.draws = Draws(game, setup, _SAMPLES, "pooled")
        if setup.start is None:
            for place, nodes in enumerate(self.classes):
                self.bids[place] = (nodes.weights @ self.bids[place]).repeat(len(nodes.types), 1)

    def node_count(self, group: Group) -> int:
        return 129

    def respond(self, index: int) -> Progress:
        if self.setup.start is not None:
            return Progress(finished=True)
        rivals = Rivals(self.game, self.strategies(), self.draws, index)
        for place, nodes in enumerate(self.classes):
            outlook, _ = next(rivals.outlooks(nodes))
            best = tabulate(outlook, (nodes.weights @ nodes.values)[None], self.bids[place]).responses()
            self.bids[place] = self.bids[place].lerp(best, _SHARE)
        return Progress(finished=index + 1 == _ROUNDS, resolution=(1 - _SHARE / 2) ** index)
