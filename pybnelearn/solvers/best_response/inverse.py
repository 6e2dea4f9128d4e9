"""Local responses with private values: for each bid, the type whose first-order condition it meets.

A higher value gains more from a higher bid, so each bid has one such type, even where a type has several such
bids. Where those types would fall as the bids rise, the strategy jumps, and isotonic regression finds the type
that is indifferent across the gap. The type of the lowest bid is where bids leave it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import isotonic_regression
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.numerics.anderson import Anderson
from pybnelearn.sampling import sobol
from pybnelearn.solvers.base import Progress, Setup
from pybnelearn.solvers.best_response.margin import Margin
from pybnelearn.solvers.best_response.nodes import Nodes
from pybnelearn.solvers.best_response.run import ResponseRun, affordable
from pybnelearn.strategies.base import Profile
from pybnelearn.strategies.curve import Curve


class _Level(NamedTuple):
    samples: int  # For each bid.
    steps: int  # At most.
    noise: float  # Of a correction, as a share of the value range. One within this is the level's last.
    reach: float  # As `Margin` has it.
    verify: bool = False

    @property
    def resolution(self) -> float:
        return self.noise


LEVELS = (
    _Level(2**10, 8, 3e-3, 0.8),
    _Level(2**11, 20, 5e-4, 0.6),
    _Level(2**13, 8, 2e-4, 0.5),
    _Level(2**15, 4, 1e-4, 0.4, verify=True),
    _Level(2**17, 3, 3e-5, 0.3, verify=True),
)
_MARKS, _DEPTH, _CHUNK = 41, 6, 2**15
_ROOM = 1.15  # The marks pass the highest bid by this factor.
_FIRST_SHADE = 0.9  # With relative risk aversion, steps away from bidding one's value are too short to see.
_LOST = 10  # Corrections this many times the noise, at a level's end or in a costly one, mean no fixed point.
_LEAST_MARGIN = 1e-6  # As a share of the value range.
_CANDOUR = 1e-9  # The least density. Where a bid changes nothing, its type is the one with that value.


class InverseRun(ResponseRun):
    """`marks` are bids, and `types` are who makes them. Both are `[classes, marks]`, and kept in `memory`."""

    def __init__(self, game: Game, setup: Setup) -> None:
        super().__init__(game, setup)
        shade = _FIRST_SHADE if setup.start is None else 1.0
        if self.classes:
            self._lay_marks([shade * bids[:, 0] for bids in self.bids])

    def node_count(self, group: Group) -> int:
        return _MARKS

    def current(self) -> list[Curve]:
        """A knot below the first keeps the lowest bid for all lower types, even if the strategy jumps from it."""
        if not self.classes:
            return []
        types, marks = self.memory["types"], self.memory["marks"]
        types = torch.cat([types[:, :1] - self.game.scale, types[:, :1], types], dim=1)
        marks = torch.cat([marks[:, :1], marks[:, :1], marks], dim=1)
        return [Curve(*pair) for pair in zip(types, marks, strict=True)]

    def respond(self, index: int) -> Progress:
        level, profile, before = LEVELS[self.level], self.strategies(), self._made()
        marks, types = self.memory["marks"], self.memory["types"]
        parts = [self._wanted(*each, profile, level) for each in zip(self.classes, marks, types, strict=True)]
        wanted, weights = map(torch.stack, zip(*parts, strict=True))
        noise, residual = level.noise * self.game.scale, self._ironed(wanted, weights) - types
        anderson = Anderson(self.memory, _DEPTH, mixing=min(0.9, 1.8 / (self.game.size - 1)))
        moved = anderson.advance(types.flatten(), residual.flatten(), noise / 10, same_map=self.taken > 0)
        self.memory["types"] = self._ironed(moved.view_as(types).maximum(marks.lerp(wanted, 0.25)), weights)
        size = float((torch.cat(self._made()) - torch.cat(before)).square().mean().sqrt())
        progress = self.advance(LEVELS, size < noise, {"correction": size})
        if (self.level, self.taken) == (1, 0):
            self._lay_marks(self._made())
            anderson.forget()
        if not self.taken:
            self._pin_ends()
        lost = (level.verify or (not self.taken and self.level > 1)) and size > _LOST * noise
        return replace(progress, finished=progress.finished or lost)

    def _made(self) -> list[Tensor]:
        pairs = zip(self.current(), self.classes, strict=True)
        return [curve.bid(nodes.axis[:, None])[:, 0] for curve, nodes in pairs]

    def _lay_marks(self, bids: list[Tensor]) -> None:
        """Spread the marks partly as these bids of the nodes are, and partly evenly, but densely near the lowest."""
        marks, types = [], []
        for nodes, own in zip(self.classes, bids, strict=True):
            low, high = nodes.group.bid_limits[0].tolist()
            made = np.sort(own.cpu().numpy()).clip(low, high)
            top = min(low + max(_ROOM * (made[-1] - low), 0.05 * self.game.scale), high)
            pool = np.union1d(made, low + (top - low) * np.linspace(0, 1, _MARKS) ** 2)
            marks.append(np.interp(np.linspace(0, len(pool) - 1, _MARKS), np.arange(len(pool)), pool))
            types.append(
                marks[-1] + np.interp(marks[-1], made, (nodes.axis.cpu().numpy() - made).clip(min=0))
            )
        like = self.classes[0].axis
        self.memory["marks"] = like.new_tensor(np.stack(marks))
        self.memory["types"] = like.new_tensor(np.stack(types)).cummax(1).values

    def _pin_ends(self) -> None:
        """Move the nearest marks to the bids of the lowest and highest types. Beyond those, `types` bend."""
        marks, types = self.memory["marks"].clone(), self.memory["types"].clone()
        for row, (nodes, made) in enumerate(zip(self.classes, self._made(), strict=True)):
            for end in (0, -1):
                if 0 < (place := int((marks[row] - made[end]).abs().argmin())) < _MARKS - 1:
                    marks[row, place], types[row, place] = made[end], nodes.axis[end]
        self.memory["marks"], self.memory["types"] = marks, types

    def _wanted(self, nodes: Nodes, marks: Tensor, types: Tensor, profile: Profile, level: _Level) -> Tensor:
        """`[2, marks]`: the type that each bid suits, and how much more a higher type gains by passing it.

        The condition f u(m) = cost is solved for the margin m = v − b with u(m) / m held as it is. That is exact
        without risk aversion, and a contraction with relative risk aversion.
        """
        game, group = self.game, nodes.group
        bidder = group.representatives[0]
        margin = Margin(game, group, bidder, level.reach)
        samples = affordable(level.samples, game.size * len(self.classes))
        uniforms = sobol(samples, game.beliefs.draws, self.setup.seed, "local").to(marks)
        margins, terms, rivals = (types - marks).clamp(min=_LEAST_MARGIN * game.scale), [], None
        for rows in torch.arange(len(marks)).split(max(1, _CHUNK // samples)):
            if rivals is None or game.beliefs.informed(bidder):
                seen = types[rows, None].clamp(nodes.axis[0], nodes.axis[-1])
                rivals = game.bids(profile, game.sample_given(bidder, seen, uniforms).observations)
            terms.append(margin.terms(marks[rows], rivals[: len(rows)], (marks + margins)[rows, None]))
        density, cost = torch.cat(terms, dim=1)
        slopes = (density + _CANDOUR / game.scale) * group.utility(margins) / margins
        farthest = 2 * (nodes.axis[-1].clamp(min=0) + game.scale)
        widths = marks.diff(prepend=marks[:1]) + marks.diff(append=marks[-1:])
        return torch.stack([marks + (cost / slopes).clamp(0, farthest), slopes * widths])

    def _ironed(self, types: Tensor, weights: Tensor) -> Tensor:
        pairs = zip(types.cpu().numpy(), weights.cpu().numpy(), strict=True)
        return types.new_tensor(np.stack([isotonic_regression(each, weights=say).x for each, say in pairs]))
