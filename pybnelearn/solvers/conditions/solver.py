"""The solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.priors.distributions import Distribution
from pybnelearn.solvers.base import Progress, Run, Setup, Solver
from pybnelearn.solvers.conditions.continuation import Continuation
from pybnelearn.solvers.conditions.curves import profile
from pybnelearn.solvers.conditions.equal import Schedule, equal_schedule
from pybnelearn.solvers.conditions.ladder import Ladder, build_ladder
from pybnelearn.solvers.conditions.race import time_count
from pybnelearn.solvers.conditions.sale import Sale
from pybnelearn.solvers.conditions.sharpening import Sharpening
from pybnelearn.strategies.base import StoredStrategy

_MOST_KINDS = 20
_MOST_UNKNOWNS = 1500  # Of a Tullock contest, whose equations are dense.


@dataclass(frozen=True)
class FirstOrderConditions(Solver):
    """Solve the equations that make each type's bid its best, where values are private.

    It covers one item, items sold apart, units with unit demand, and contests. Symmetric independent bidders take an
    integral, asymmetric or correlated ones a boundary-value problem, and Tullock contests a fixed point. Atoms get
    mixed strategies. It has no settings, uses no random numbers, and ignores `start`.
    """

    name = "first-order-conditions"

    def obstacle(self, game: Game) -> str | None:
        if (exponent := game.auction.ratio_exponent) is not None:
            return _contest_obstacle(game, exponent)
        if (ranking := game.auction.ranking) is None:
            return (
                "it needs a Tullock contest, or an auction that the order of the bids for each item decides"
            )
        if not game.beliefs.private:
            return "it needs private values"
        if any((group.bid_limits != group.bid_limits[0]).any() for group in game.groups):
            return "it needs the same limits on a bidder's bids for every item"
        if ranking.payment == "second-price":
            return None
        if not (game.beliefs.independent or game.beliefs.has_states):
            return "with dependent values it needs one bid each, no atoms, and a model other than Bernoulli weights"
        if game.auction.dim > 1 and not game.risk_neutral:
            return "risk aversion ties the items together"
        sale = Sale(game)
        if len(sale.kinds) > 1 or not sale.independent:
            return _unequal_obstacle(sale)
        kind = sale.kinds[0]
        if ranking.payment == "third-price" and (len(kind.heavy) or kind.utility.risk < 1):
            return "under third price it needs continuous values, and no relative risk aversion"
        return None

    def target(self, game: Game) -> float:
        return 1e-4 if any(_faint_tail(group.marginal) for group in game.groups) else 1e-5

    def budget(self, game: Game) -> int:
        return 400

    def start(self, game: Game, setup: Setup) -> Run:
        sale = Sale(game)
        if (exponent := game.auction.ratio_exponent) is not None:
            return Sharpening(sale, exponent)
        symmetric = len(sale.kinds) == 1 and sale.independent
        contested = len(sale.stakes) > 0 and sale.payment != "second-price"
        return Continuation(sale) if contested and not symmetric else _Direct(sale)


def _unequal_obstacle(sale: Sale) -> str | None:
    if sale.payment == "third-price":
        return "it needs symmetric, independent bidders under third price"
    if sale.payment == "all-pay" and len(sale.prizes) > 1 and not sale.game.risk_neutral:
        return "it needs symmetric, independent bidders for several prizes with risk aversion"
    if max(len(sale.kinds), len(sale.prizes)) > _MOST_KINDS:
        return f"it takes at most {_MOST_KINDS} different classes of bidders, and as many prizes for them"
    return None


def _contest_obstacle(game: Game, exponent: float) -> str | None:
    if not (game.beliefs.private and game.beliefs.independent):
        return "it needs independent private values"
    if any((group.bid_limits != game.groups[0].bid_limits).any() for group in game.groups):
        return "it needs the same limits on everyone's bids"
    sale = Sale(game)
    if len(sale.kinds) * time_count(sale, exponent) > _MOST_UNKNOWNS:
        return "it needs a smaller exponent, or fewer different classes of bidders"
    return None


def _faint_tail(marginal: Distribution) -> bool:
    """Whether the last thousandth of the values, at either end, is spread over a hundredth of their range."""
    least, low, high, most = marginal.quantile([1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6])
    return bool(max(low - least, most - high) > 0.01 * (high - low))


class _Direct(Run):
    """The games that an integral solves: first on every other rung, to compare with, and then on all."""

    def __init__(self, sale: Sale) -> None:
        self.sale = sale
        self.schedules: list[Schedule] | None = None

    def step(self, index: int) -> Progress:
        sale = self.sale
        if sale.payment == "second-price":
            return Progress(finished=True, resolution=0.0)
        self.schedules = [equal_schedule(sale, each if index else each.halved()) for each in self._ladders]
        return Progress(finished=index > 0, resolution=1.0 if index else 4.0)

    @cached_property
    def _ladders(self) -> list[Ladder]:
        """There are several only if everyone wins the same prize, so that the kinds do not compete."""
        return [build_ladder(self.sale, kind) for kind in self.sale.kinds]

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return profile(self.sale, self.schedules)

    def snapshot(self) -> dict[str, Tensor]:
        return {}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.step(1)
