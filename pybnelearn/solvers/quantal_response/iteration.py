"""Logit equilibria against a sample of the rivals' bids, for one bid each in an auction with no structure.

At each temperature, Anderson acceleration finds the distribution of bids that reproduces itself, where best responses
would cycle. Pure strategies with that distribution are verified first, and the mixed ones last.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.solvers.base import Progress, Setup
from pybnelearn.solvers.best_response.critical import countable, counted
from pybnelearn.solvers.best_response.interim import simulated
from pybnelearn.solvers.best_response.discontinuities import auditable
from pybnelearn.solvers.best_response.nodes import Nodes
from pybnelearn.solvers.best_response.rivals import Draws, Rivals
from pybnelearn.solvers.best_response.run import ResponseRun
from pybnelearn.solvers.quantal_response.logit_choice import Spread, logit_probabilities
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.grid import GridStrategy
from pybnelearn.strategies.surface import Surface


class _Level(NamedTuple):
    temperature: float  # As a share of the value range.
    samples: int
    settled: float = 5e-4  # The root mean squared change of a CDF at which to move on.
    steps: int = 40  # At most.
    verify: bool = False
    zoom: bool = False  # Whether it first narrows the grid to the bids that are made.
    mixed: bool = False  # Whether its strategies are left mixed.

    @property
    def resolution(self) -> float:
        return self.temperature**0.5  # The width of a logit choice.


LEVELS = (
    _Level(2e-2, 2**13),
    _Level(1e-2, 2**13),
    _Level(5e-3, 2**13),
    _Level(2.5e-3, 2**14, zoom=True),
    _Level(1.2e-3, 2**14),
    _Level(6e-4, 2**15),
    _Level(3e-4, 2**16, 2e-4, verify=True),
    _Level(1.5e-4, 2**16, 1.5e-4, verify=True),
    _Level(1.5e-4, 2**16, steps=1, verify=True, mixed=True),
)
_NOISE, _LOST = 1e-5, 1e-2  # Changes of a CDF that mean nothing, and that mean that no fixed point was found.
_DEPTH, _MIXING = 40, 0.2
_BIDS, _SPLIT = 256, 8
_NODES, _SEPARATE_NODES = 257, 49  # The latter for types that each need a sample, or a score, of their own.
_UNUSED = 1e-4


class LogitIteration(ResponseRun):
    """`memory` holds each class's grid of bids, and its CDFs there: `[rows, bids]`, as `Spread` has them."""

    def __init__(self, game: Game, setup: Setup) -> None:
        super().__init__(game, setup)
        self.draws: dict[int, Draws] = {}
        for place, (nodes, bids) in enumerate(zip(self.classes, self.bids, strict=True)):
            group, even = nodes.group, torch.arange(1, _BIDS + 1).to(bids) / _BIDS
            low = max(float(group.bid_range.min()), float(bids.min()) - game.scale)
            high = max(float(group.bid_range.max()), float(bids.max()))
            self.memory[f"axis {place}"] = torch.linspace(low, high, _BIDS, dtype=bids.dtype).to(bids)
            rows = len(nodes.types) if self._informed(group) else 1
            self.memory[f"cdfs {place}"] = even.repeat(rows, 1)

    def node_count(self, group: Group) -> int:
        return _NODES if auditable(self.game, group) else _SEPARATE_NODES

    def current(self) -> Sequence[StoredStrategy]:
        if "level" not in self.memory:
            return self.surfaces()
        level = LEVELS[int(self.memory["level"])]
        rivals = self._rivals(level)
        return [self._final(place, rivals, level) for place in range(len(self.classes))]

    def respond(self, index: int) -> Progress:
        level, places = LEVELS[self.level], range(len(self.classes))
        if level.zoom and not self.taken:
            self._zoom()
        rivals, cdfs = self._rivals(level), [self.memory[f"cdfs {place}"] for place in places]
        point = torch.cat([each.flatten() for each in cdfs])
        residual = torch.cat([self._image(place, rivals, level).flatten() for place in places]) - point
        size = float(residual.square().mean().sqrt())
        point = Anderson(self.memory, _DEPTH, _MIXING).advance(
            point, residual, _NOISE, same_map=self.taken > 0
        )
        self.memory["level"] = torch.tensor(self.level)
        measures = {"temperature": level.temperature * self.game.scale, "residual": size}
        progress = self.advance(LEVELS, size < level.settled, measures)
        if self.taken:
            for place, own in enumerate(point.split([each.numel() for each in cdfs])):
                self.memory[f"cdfs {place}"] = own.view_as(cdfs[place])
            return progress
        return replace(progress, finished=progress.finished or size > _LOST)

    def _informed(self, group: Group) -> bool:
        return self.game.beliefs.informed(group.members[0])

    def _spread(self, place: int) -> Spread:
        return Spread(self.memory[f"axis {place}"], self.memory[f"cdfs {place}"], self.classes[place].axis)

    def _rivals(self, level: _Level) -> Rivals:
        if level.samples not in self.draws:
            self.draws = {level.samples: Draws(self.game, self.setup, level.samples, "logit", picks=1)}
        spreads = [self._spread(place) for place in range(len(self.classes))]
        return Rivals(self.game, self.profile(spreads), self.draws[level.samples])

    def _choices(self, place: int, rivals: Rivals, level: _Level) -> Tensor:
        """`[nodes, bids]`: their logit probabilities."""
        nodes, axis = self.classes[place], self.memory[f"axis {place}"]
        table = counted if countable(self.game, nodes.group) else simulated
        utilities = torch.cat([table(*faced, [axis]).utilities() for faced in rivals.outlooks(nodes)])
        return logit_probabilities(utilities.div_(level.temperature * self.game.scale))

    def _image(self, place: int, rivals: Rivals, level: _Level) -> Tensor:
        nodes, probabilities = self.classes[place], self._choices(place, rivals, level)
        return (probabilities if self._informed(nodes.group) else nodes.weights @ probabilities).cumsum(-1)

    def _zoom(self) -> None:
        for place in range(len(self.classes)):
            axis, cdfs = self.memory[f"axis {place}"], self.memory[f"cdfs {place}"]
            first = int((cdfs.amax(0) <= _UNUSED).cumprod(0).sum())
            last = _BIDS - int((cdfs.amin(0) >= 1 - _UNUSED).flip(0).cumprod(0).sum())
            room = (last - first) // 8 + 2
            ends = axis[max(first - room, 0)], axis[min(last + room, _BIDS - 1)]
            narrow = torch.linspace(*ends, _BIDS, dtype=axis.dtype).to(axis)
            self.memory[f"axis {place}"] = narrow
            self.memory[f"cdfs {place}"] = interpolate(axis, cdfs.T, narrow[:, None]).T.contiguous()
        Anderson(self.memory, _DEPTH, _MIXING).forget()

    def _final(self, place: int, rivals: Rivals, level: _Level) -> StoredStrategy:
        nodes, axis = self.classes[place], self.memory[f"axis {place}"]
        probabilities = self._choices(place, rivals, level)
        if level.mixed:
            # Finer bids spread each probability, as the rivals saw it, so that ties are rare.
            fine = (
                axis[:, None]
                + (axis[1] - axis[0]) * (torch.arange(_SPLIT).to(axis) + 0.5 - _SPLIT / 2) / _SPLIT
            )
            types = nodes.types[:, 0]
            bids = fine.clamp(axis[0], axis[-1]).view(-1, 1)
            return GridStrategy(
                types[:-1].lerp(types[1:], 0.5), bids, probabilities.repeat_interleave(_SPLIT, 1) / _SPLIT
            )
        bids = probabilities @ axis[:, None]
        if not self._informed(nodes.group):
            bids = self._spread(place).matched(bids, nodes.weights)
        return Surface(nodes.axis, bids[nodes.place], nodes.group.bid_limits)
