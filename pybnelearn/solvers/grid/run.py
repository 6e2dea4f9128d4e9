"""A grid method at work: all classes move at once, each along its own gradient."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.grid import Yardstick, shortfalls
from pybnelearn.sampling import generator
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.grid.game import GridGame
from pybnelearn.strategies.base import StoredStrategy

if TYPE_CHECKING:
    from pybnelearn.solvers.grid.base import GridSolver

GRID_LOSS = "grid_game_loss"
_OPEN_SHARE = 1e-4  # Of a given start goes to all bids alike, so that none is shut out.
_AGE_OF_A_START = 20  # In steps. The first steps of a schedule would wipe it out.
_LEAST_UTILITY = 1e-9  # As a share of the game's scale: what a loss is a share of, if nothing can be gained.


@dataclass(frozen=True)
class Point:
    """A strategy for each class, and what the grid game says of them."""

    strategies: list[Tensor]
    directions: list[Tensor]  # The gradients, less each type's best utility, and scaled for the next step.
    loss: float  # The most that a class gains by its best response, as a share of that response's utility.


class GridRun(Run):
    """Its answer is the strategies of least loss so far. Where the loss is only an estimate, it is the latest."""

    def __init__(self, solver: "GridSolver", game: Game, setup: Setup) -> None:
        self.solver, self.scale, self.device = solver, game.scale, setup.device
        self.grid = GridGame(solver.plan(game), setup.seed, setup.device)
        self.masses = [space.masses for space in self.grid.spaces]
        self.sizes = [torch.ones_like(masses) for masses in self.masses]  # Of each type's steps.
        self.age = _AGE_OF_A_START if setup.start else 0
        self.states = self._first_strategies(setup)
        self.answer, self.answer_loss = self.states, torch.inf
        self.point: Point | None = None

    def _first_strategies(self, setup: Setup) -> list[Tensor]:
        strategies = []
        for index, space in enumerate(self.grid.spaces):
            shape, source = (
                (len(space.masses), len(space.bids)),
                generator(setup.seed, "grid strategy", index),
            )
            strategy = space.scaled(torch.rand(shape, dtype=torch.float64, generator=source).to(self.device))
            if setup.start:
                strategy = space.nearest(setup.start[index], setup.seed).lerp(strategy, _OPEN_SHARE)
            strategies.append(strategy)
        return strategies

    def step(self, index: int) -> Progress:
        point = self.point or self.examine(self.current(), index)
        moves = zip(self.states, self.directions(point), self.masses, strict=True)
        self.states = [self.solver.update(*move, index + self.age) for move in moves]
        self.point = self.review(self.examine(self.current(), index + 1), index + 1)
        self.consider(self.point)
        finished = self.answer_loss <= self.solver.stop and not self.grid.sampled
        return Progress(finished=finished, measures={GRID_LOSS: self.point.loss})

    def yardstick(self, step: int) -> Yardstick:
        """How the gradients are scaled for this step."""
        return Yardstick()

    def directions(self, point: Point) -> list[Tensor]:
        """What the solver's update is given."""
        return point.directions

    def review(self, point: Point, steps: int) -> Point:
        """The point to go on from, after this many steps have led to `point`."""
        return point

    def examine(self, strategies: list[Tensor], step: int) -> Point:
        """The point from which this step would start."""
        gradients, yardstick = self.grid.gradients(strategies, step), self.yardstick(step + self.age)
        directions, loss = [], 0.0
        for own in zip(strategies, gradients, self.masses, self.sizes, strict=True):
            direction, utilities = shortfalls(*own, yardstick)
            most, had = utilities.tolist()
            directions.append(direction)
            loss = max(loss, (most - had) / max(abs(most), _LEAST_UTILITY * self.scale))
        return Point(strategies, directions, loss)

    def consider(self, point: Point) -> None:
        """Make this the answer, if it is the best so far."""
        if point.loss <= self.answer_loss or self.grid.sampled:
            self.answer, self.answer_loss = point.strategies, point.loss

    def current(self) -> list[Tensor]:
        """The strategies that the states stand for."""
        return list(map(self.solver.strategy, self.states, self.masses))

    def strategies(self) -> tuple[StoredStrategy, ...]:
        return tuple(space.export(each) for space, each in zip(self.grid.spaces, self.answer, strict=True))

    def snapshot(self) -> dict[str, Tensor]:
        loss = torch.tensor(self.answer_loss, dtype=torch.float64)
        return {"answer_loss": loss, **self.packed(states=self.states, answer=self.answer)}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        self.states, self.answer = self.unpacked(snapshot, "states"), self.unpacked(snapshot, "answer")
        self.answer_loss, self.point = float(snapshot["answer_loss"]), None

    @staticmethod
    def packed(**lists: list[Tensor]) -> dict[str, Tensor]:
        """Named lists of tensors, as part of a snapshot."""
        return {
            f"{name}.{i}": each.clone() for name, tensors in lists.items() for i, each in enumerate(tensors)
        }

    def unpacked(self, snapshot: Mapping[str, Tensor], name: str) -> list[Tensor]:
        """The list that was packed under this name."""
        keys = (f"{name}.{index}" for index in range(len(self.masses)))
        return [snapshot[key].to(self.device, copy=True) for key in keys if key in snapshot]

    def details(self) -> dict[str, str | float]:
        plan, routes = self.grid.plan, self.grid.routes.values()
        ways = {route.kind + (" of sampled rivals" if route.samples else "") for route in routes}
        facts: dict[str, str | float] = {"points": plan.type_points, "bid_points": plan.bid_points}
        facts |= {"ties": plan.tie_rule, "gradient": ", ".join(sorted(ways))}
        if self.answer_loss < torch.inf:
            facts[GRID_LOSS] = self.answer_loss
            facts["remark"] = (
                f"In the {plan.type_points}-point grid game the relative loss is {self.answer_loss:.2g}. "
                "That is not epsilon."
            )
        return facts
