"""The settings that all grid methods share."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.game import Game
from pybnelearn.solvers.base import LOOSEST_TOLERANCE, Run, Setup, Solver
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.pace import AutomaticRun, ScheduledRun
from pybnelearn.solvers.grid.plan import Plan, default_plan
from pybnelearn.solvers.grid.run import GridRun
from pybnelearn.utility import FormulaUtility

_MOST_POINTS = 10**9


@dataclass(frozen=True, kw_only=True)
class GridSolver(Solver):
    """A rule that moves each class's distributional strategy, `[types, bids]`, given its gradient."""

    points: int | None = None
    bid_points: int | None = None
    ties: str | None = None
    stop: float = 1e-4

    def __post_init__(self) -> None:
        for name in ("points", "bid_points"):
            if (points := getattr(self, name)) is not None:
                checks.settle(self, **{name: checks.integer(name, points, least=3, most=_MOST_POINTS)})
        checks.settle(
            self,
            ties=None if self.ties is None else checks.choice("a rule for ties", self.ties, ties.RULES),
            stop=checks.number("stop", self.stop, least=0),
        )

    @abstractmethod
    def update(self, state: Tensor, gradient: Tensor, masses: Tensor, step: int) -> Tensor:
        """The next state, as a new tensor. A run's first state is its first strategy, whose rows sum to `masses`."""

    def strategy(self, state: Tensor, masses: Tensor) -> Tensor:
        """The strategy that a state stands for."""
        return state

    def plan(self, game: Game) -> Plan:
        """The grid for this game."""
        rule = self.ties or ties.default_rule(game)
        if self.points is None:
            return default_plan(game, self.bid_points, rule)
        return Plan(game, self.points, self.bid_points or self.points, rule)

    def obstacle(self, game: Game) -> str | None:
        if any(isinstance(group.utility, FormulaUtility) for group in game.groups):
            return "its kernels take risk and absolute_risk, and no utility formula"
        if game.auction.tick:
            return "its grids of bids and its rules for ties do not follow a tick"
        chosen = bool(self.points or self.bid_points)
        excess = self.plan(game).excess(chosen)
        if excess and chosen:
            default = replace(self, points=None, bid_points=None).plan(game)
            if not default.excess(chosen=False):
                return f"{excess} (points={default.type_points} would do)"
        return excess

    def tolerance(self, game: Game) -> float:
        return LOOSEST_TOLERANCE

    def target(self, game: Game) -> float:
        """Rounding a bid or a type to the grid can cost about the grid's spacing."""
        plan = self.plan(game)
        return max(group.bid_dim for group in game.groups) * 2 / min(plan.type_points, plan.bid_points)

    def budget(self, game: Game) -> int:
        return 1000

    def start(self, game: Game, setup: Setup) -> Run:
        if obstacle := self.obstacle(game):
            raise InputError(f'"{self.name}" does not apply to this game: {obstacle}.')
        return self._run(game, setup)

    def _run(self, game: Game, setup: Setup) -> Run:
        return GridRun(self, game, setup)


@dataclass(frozen=True, kw_only=True)
class GradientSolver(GridSolver):
    """A grid method with a step size. Its `update` is given the gradient times that size."""

    step_size: float | None = None
    decay: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(
            self,
            step_size=None
            if self.step_size is None
            else checks.number("step_size", self.step_size, above=0, most=1e12),
            decay=checks.number("decay", self.decay, least=0, most=1),
        )

    @abstractmethod
    def automatic_steps(self, masses: Tensor) -> Tensor:
        """Each type's first step size, for a gradient that is a share of the type's best utility."""

    def _run(self, game: Game, setup: Setup) -> Run:
        return (AutomaticRun if self.step_size is None else ScheduledRun)(self, game, setup)
