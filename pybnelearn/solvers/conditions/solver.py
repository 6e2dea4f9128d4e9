"""The solver."""

from collections.abc import Mapping
from dataclasses import dataclass

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.solvers.base import Progress, Run, Setup, Solver
from pybnelearn.solvers.conditions.curves import profile
from pybnelearn.solvers.conditions.equal import Schedule, equal_schedule
from pybnelearn.solvers.conditions.ladder import build_ladder
from pybnelearn.solvers.conditions.sale import Sale
from pybnelearn.strategies.base import StoredStrategy


@dataclass(frozen=True)
class FirstOrderConditions(Solver):
    """Solve the equations that make each type's bid its best, where values are independent and private.

    It covers one item, items sold apart, and rank-order contests. Equal bidders take an integral, and unequal
    ones a boundary-value problem. Discrete values get mixed strategies. It has no settings, uses no random
    numbers, and ignores `start`.
    """

    name = "first-order-conditions"

    def obstacle(self, game: Game) -> str | None:
        if (ranking := game.auction.ranking) is None:
            return "it needs an auction that the order of the bids for each item decides"
        if not game.beliefs.private:
            return "it needs private values"
        if any((group.bid_limits != group.bid_limits[0]).any() for group in game.groups):
            return "it needs the same limits on a bidder's bids for every item"
        if ranking.payment == "second-price":
            return None
        if not game.beliefs.independent:
            return "it needs independent values"
        if game.auction.dim > 1 and not game.risk_neutral:
            return "risk aversion ties the items together"
        sale = Sale(game)
        if len(sale.kinds) > 1:
            return "it needs equal bidders"
        kind = sale.kinds[0]
        if ranking.payment == "third-price" and (kind.marginal.atoms is not None or kind.utility.risk < 1):
            return "under third price it needs continuous values, and no relative risk aversion"
        return None

    def target(self, game: Game) -> float:
        return 1e-5

    def budget(self, game: Game) -> int:
        return 400

    def start(self, game: Game, setup: Setup) -> Run:
        return _Direct(Sale(game))


class _Direct(Run):
    """The games that one step solves."""

    def __init__(self, sale: Sale) -> None:
        self.sale = sale
        self.schedules: list[Schedule] | None = None

    def step(self, index: int) -> Progress:
        if self.sale.payment != "second-price" and (ladder := build_ladder(self.sale)):
            self.schedules = [equal_schedule(self.sale, ladder)]
        return Progress(finished=True)

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return profile(self.sale, self.schedules)

    def snapshot(self) -> dict[str, Tensor]:
        return {}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.step(0)
