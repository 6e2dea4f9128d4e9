"""Step sizes for the methods that have them: the paper's schedule, or one that needs no tuning."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.grid import Yardstick
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.grid.run import GridRun, Point

if TYPE_CHECKING:
    from pybnelearn.solvers.grid.base import GradientSolver

_WINDOW = 80
_CAUTION = 0.1  # After a restart, this share of the stakes is added to each type's best utility.
_WORST_SHORTFALL = 4.0  # Bounds the step of a type whose best utility is near zero.


class ScheduledRun(GridRun):
    """Step t has the size step_size · t^(−decay), with utility counted in units of the game's scale."""

    solver: "GradientSolver"

    def yardstick(self, step: int) -> Yardstick:
        assert self.solver.step_size
        return Yardstick(self.solver.step_size * (step + 1) ** -self.solver.decay, absolute=self.scale)


class AutomaticRun(GridRun):
    """Each type steps by what a bid falls short of its best utility, as a share of that utility.

    So the unit of money does not matter, and types that seldom win learn as fast as the rest.

    Around a mixed equilibrium, gradient play circles. After each window of steps, if the window's mean strategy
    is clearly better than the last one, or nothing has improved, the run restarts from that mean. From then on its
    steps are smaller, are damped for types with little to gain, and look ahead: they follow twice the gradient
    less the one before (optimistic ascent), which turns a circle into an inward spiral.
    """

    solver: "GradientSolver"

    def __init__(self, solver: "GradientSolver", game: Game, setup: Setup) -> None:
        super().__init__(solver, game, setup)
        self.sizes = [solver.automatic_steps(masses) for masses in self.masses]
        self.stakes = max(game.scale, *(float(group.bid_range.diff().max()) for group in game.groups))
        self.restarts, self.loss_before = 0, torch.inf
        self.sums = [torch.zeros_like(state) for state in self.states]
        self.previous: list[Tensor] = []

    def yardstick(self, step: int) -> Yardstick:
        factor = (step + 1) ** -self.solver.decay / (1 + self.restarts)
        return Yardstick(factor, 1.0, self.stakes * (_CAUTION if self.restarts else 1e-100), _WORST_SHORTFALL)

    def directions(self, point: Point) -> list[Tensor]:
        if not self.restarts:
            return point.directions
        previous, self.previous = self.previous or point.directions, point.directions
        return [before.lerp(now, 2) for before, now in zip(previous, point.directions, strict=True)]

    def review(self, point: Point, steps: int) -> Point:
        for total, strategy in zip(self.sums, point.strategies, strict=True):
            total += strategy
        if steps % _WINDOW:
            return point
        mean = self.examine([total / _WINDOW for total in self.sums], steps)
        self.sums = [torch.zeros_like(total) for total in self.sums]
        self.consider(mean)
        stuck = self.answer_loss >= self.loss_before
        self.loss_before = self.answer_loss
        if mean.loss > point.loss / 2 and not stuck:
            return point
        self.restarts, self.states, self.previous = self.restarts + 1, mean.strategies, []
        return self.examine(self.current(), steps)

    def snapshot(self) -> dict[str, Tensor]:
        pace = torch.tensor([self.restarts, self.loss_before], dtype=torch.float64)
        return {**super().snapshot(), "pace": pace, **self.packed(sums=self.sums, previous=self.previous)}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        super().restore(snapshot)
        self.restarts, self.loss_before = int(snapshot["pace"][0]), float(snapshot["pace"][1])
        self.sums, self.previous = self.unpacked(snapshot, "sums"), self.unpacked(snapshot, "previous")

    def details(self) -> dict[str, str | float]:
        return {**super().details(), "restarts": self.restarts}
