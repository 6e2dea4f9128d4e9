"""Logit equilibria against a sample of the rivals' bids, for units paid as bid and for auctions with no structure.

At each temperature, Anderson acceleration finds the distribution of bids that reproduces itself, where best responses
would cycle. Pure strategies with that distribution are verified first, and with one bid each the mixed ones last.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.ops.interpolate import interpolate
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Setup
from pybnelearn.solvers.best_response.discontinuities import auditable
from pybnelearn.solvers.best_response.nodes import Nodes, in_order
from pybnelearn.solvers.best_response.rivals import Draws, Rivals
from pybnelearn.solvers.best_response.run import ResponseRun
from pybnelearn.solvers.quantal_response.logit_choice import Spread, logit_probabilities
from pybnelearn.solvers.quantal_response.separable import entry_utilities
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
NODES = {1: 257, 2: 65, 3: 25, 4: 15, 5: 9, 6: 7, 7: 5, 8: 4}
_SEPARATE_NODES = 49  # For types that each need a sample, or a score, of their own.
_CROWD = 1024
_UNUSED = 1e-4


class LogitIteration(ResponseRun):
    """`memory` holds each class's grid of bids, and its CDFs there: `[bid_dim, rows, bids]`, as `Spread` has them."""

    def __init__(self, game: Game, setup: Setup) -> None:
        super().__init__(game, setup)
        self.crowds = [self._crowd(nodes) for nodes in self.classes]
        self.draws: dict[int, Draws] = {}
        for place, (nodes, bids) in enumerate(zip(self.classes, self.bids, strict=True)):
            group, even = nodes.group, torch.arange(1, _BIDS + 1).to(bids) / _BIDS
            low = max(float(group.bid_range.min()), float(bids.min()) - game.scale)
            high = max(float(group.bid_range.max()), float(bids.max()))
            self.memory[f"axis {place}"] = torch.linspace(low, high, _BIDS, dtype=bids.dtype).to(bids)
            rows = len(nodes.types) if self._informed(group) else 1
            self.memory[f"cdfs {place}"] = even.repeat(group.bid_dim, rows, 1)

    def node_count(self, group: Group) -> int:
        return NODES[group.type_dim] if auditable(self.game, group) else _SEPARATE_NODES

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
        several = any(nodes.group.bid_dim > 1 for nodes in self.classes)
        over = size > _LOST or (several and LEVELS[self.level].mixed)
        return replace(progress, finished=progress.finished or over)

    def _informed(self, group: Group) -> bool:
        return self.game.beliefs.informed(group.members[0])

    def _crowd(self, nodes: Nodes) -> Nodes:
        """The types whose choices make up the distribution of bids. In several dimensions a grid makes it lumpy."""
        if nodes.group.type_dim == 1:
            return nodes
        uniforms = sobol(_CROWD, nodes.group.type_dim, self.setup.seed, "crowd").to(nodes.types)
        types = self.game.observe(nodes.group, uniforms)
        return replace(nodes, types=types, values=types, weights=torch.full_like(types[:, 0], 1 / _CROWD))

    def _spread(self, place: int) -> Spread:
        return Spread(self.memory[f"axis {place}"], self.memory[f"cdfs {place}"], self.classes[place].axis)

    def _rivals(self, level: _Level) -> Rivals:
        if level.samples not in self.draws:
            self.draws = {level.samples: Draws(self.game, self.setup, level.samples, "logit", picks=1)}
        spreads = [self._spread(place) for place in range(len(self.classes))]
        return Rivals(self.game, self.profile(spreads), self.draws[level.samples])

    def _chances(self, place: int, nodes: Nodes, rivals: Rivals, level: _Level) -> Tensor:
        axis = self.memory[f"axis {place}"]
        utilities = torch.cat([entry_utilities(*faced, axis) for faced in rivals.outlooks(nodes)], dim=1)
        return logit_probabilities(
            utilities.div_(level.temperature * self.game.scale), self.game.auction.sorted_types
        )

    def _image(self, place: int, rivals: Rivals, level: _Level) -> Tensor:
        crowd = self.crowds[place]
        probabilities = self._chances(place, crowd, rivals, level)
        return (probabilities if self._informed(crowd.group) else crowd.weights @ probabilities).cumsum(-1)

    def _zoom(self) -> None:
        for place in range(len(self.classes)):
            axis, cdfs = self.memory[f"axis {place}"], self.memory[f"cdfs {place}"]
            rows = cdfs.flatten(0, 1)
            first = int((rows.amax(0) <= _UNUSED).cumprod(0).sum())
            last = _BIDS - int((rows.amin(0) >= 1 - _UNUSED).flip(0).cumprod(0).sum())
            room = (last - first) // 8 + 2
            ends = axis[max(first - room, 0)], axis[min(last + room, _BIDS - 1)]
            narrow = torch.linspace(*ends, _BIDS, dtype=axis.dtype).to(axis)
            self.memory[f"axis {place}"] = narrow
            self.memory[f"cdfs {place}"] = interpolate(axis, rows.T, narrow[:, None]).T.reshape(cdfs.shape)
        Anderson(self.memory, _DEPTH, _MIXING).forget()

    def _final(self, place: int, rivals: Rivals, level: _Level) -> StoredStrategy:
        nodes, crowd, axis = self.classes[place], self.crowds[place], self.memory[f"axis {place}"]
        probabilities = self._chances(place, nodes, rivals, level)
        if level.mixed:
            # Finer bids spread each probability, as the rivals saw it, so that ties are rare.
            fine = (
                axis[:, None]
                + (axis[1] - axis[0]) * (torch.arange(_SPLIT).to(axis) + 0.5 - _SPLIT / 2) / _SPLIT
            )
            types = nodes.types[:, 0]
            bids = fine.clamp(axis[0], axis[-1]).view(-1, 1)
            return GridStrategy(
                types[:-1].lerp(types[1:], 0.5), bids, probabilities[0].repeat_interleave(_SPLIT, 1) / _SPLIT
            )
        bids = (probabilities @ axis).T
        if not self._informed(nodes.group):
            bids = self._spread(place).matched(
                bids, (self._chances(place, crowd, rivals, level) @ axis).T, crowd.weights
            )
        return Surface(nodes.axis, in_order(self.game, bids)[nodes.place], nodes.group.bid_limits)
