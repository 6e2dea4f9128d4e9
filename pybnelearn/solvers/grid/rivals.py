"""What one bidder may face: every profile of rival bids with its chance, or a fresh sample at each step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.sampling import EDGE, generator, sobol
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.space import Space, combinations
from pybnelearn.strategies.grid import pick

_DRAWS_FOR_A_CELL = 64
_MOST_DRAWS = 2**20
_CHUNK = 2**16


class Scenarios(NamedTuple):
    """Profiles of rival bids. A first axis of 1 stands for all of the bidder's types.

    The chance of profile (i, j) is `shared[i] * weights[type, j]`.
    """

    bids: Tensor  # [types or 1, shared × weighted, bidders, dim]. The bidder's own mean nothing.
    shared: Tensor  # [shared]
    weights: Tensor  # [types or 1, weighted]
    values: Tensor | None  # [types, weighted, bid_dim]: the bidder's mean values there, unless it knows them.


def linked_rivals(game: Game, bidder: int) -> list[int]:
    """The rivals whose types are not independent of everything else."""
    beliefs = game.beliefs
    return [i for i in range(game.size) if i != bidder and (beliefs.informed(i) or not beliefs.private)]


def type_matters(game: Game, bidder: int) -> bool:
    """Whether what the bidder expects depends on its type."""
    return game.beliefs.informed(bidder) or not game.beliefs.private


class _Rivals:
    def __init__(self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int) -> None:
        self.game, self.bidder, self.tie_rule, self.seed = game, bidder, tie_rule, seed
        self.classes = [index for index, group in enumerate(game.groups) for _ in group.members]
        self.spaces = [spaces[index] for index in self.classes]
        self.own = self.spaces[bidder]
        self.observations = self.own.observations[: None if type_matters(game, bidder) else 1]
        self.nudges = ties.nudges(game).to(self.observations)


class AllProfiles(_Rivals):
    """Every profile. Independent rivals and the order in a tie are `shared`, and linked rivals are weighted.

    The joint chances of the linked rivals' types come from sampling the prior, once, given each own type.
    """

    def __init__(self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int) -> None:
        super().__init__(game, spaces, bidder, tie_rule, seed)
        self.linked = linked_rivals(game, bidder)
        self.free = [i for i in range(game.size) if i != bidder and i not in self.linked]
        ahead, chances = ties.orders(game, tie_rule, bidder)
        self.order_chances = chances.to(self.nudges)
        self.joint = self._joint() if self.linked or not game.beliefs.private else self.nudges.new_ones(1, 1)

        rivals = self.free + self.linked
        sizes = [len(ahead), *(len(self.spaces[i].bids) for i in rivals)]
        order, *picks = combinations([torch.arange(size) for size in sizes]).to(self.nudges.device).unbind(1)
        bids = torch.where(ahead.to(order.device)[order, :, None], self.nudges, -self.nudges)
        for rival, picked in zip(rivals, picks, strict=True):
            bids[:, rival, : self.spaces[rival].group.bid_dim] += self.spaces[rival].bids[picked]
        self.bids = bids[None]

    def __call__(self, strategies: Sequence[Tensor], step: int) -> Scenarios:
        shared, joint = self.order_chances, self.joint
        for rival in self.free:
            shared = torch.outer(shared, strategies[self.classes[rival]].sum(0)).flatten()
        for rival in self.linked:  # Each turn trades the first axis of types for a last axis of bids.
            chances = strategies[self.classes[rival]] / self.spaces[rival].masses[:, None]
            joint = torch.tensordot(joint, chances, dims=([2], [0]))
        if joint.shape[:2] == (1, 1):  # All types expect the same.
            return Scenarios(
                self.bids, torch.outer(shared, joint.flatten()).flatten(), shared.new_ones(1, 1), None
            )
        joint = joint.reshape(*joint.shape[:2], -1)
        values = (joint[1:] / joint[0].clamp(min=1e-300)).permute(1, 2, 0) if len(joint) > 1 else None
        return Scenarios(self.bids, shared, joint[0], values)

    def _joint(self) -> Tensor:
        """`[1 or 1 + bid_dim, types or 1, *linked rivals' types]`: chances, then chances times unknown values."""
        game, rows = self.game, len(self.observations)
        shape = [len(self.spaces[rival].masses) for rival in self.linked]
        wanted = min(_DRAWS_FOR_A_CELL * max(math.prod(shape), 64), max(_MOST_DRAWS // rows, 1024))
        uniforms = sobol(2 ** int(math.log2(wanted)), game.beliefs.draws, self.seed, "grid prior").to(
            self.nudges
        )
        unknown = 0 if game.beliefs.private else self.own.group.bid_dim
        joint = uniforms.new_zeros(1 + unknown, rows, math.prod(shape))
        for chunk in uniforms.split(max(_CHUNK // rows, 1)):
            observations, values = game.sample_given(self.bidder, self.observations, chunk)
            place = torch.zeros(rows, len(chunk), dtype=torch.int64, device=chunk.device)
            for rival, size in zip(self.linked, shape, strict=True):
                place = place * size + self.spaces[rival].type_of(observations[:, :, rival])
            terms = torch.cat(
                [chunk.new_ones(1, *place.shape), values[:, :, self.bidder, :unknown].movedim(2, 0)]
            )
            joint.scatter_add_(2, place.expand_as(terms), terms)
        return joint.view(-1, rows, *shape) / len(uniforms)


class SampledProfiles(_Rivals):
    """`count` profiles for each own type that expects something different. The gradient is then an estimate."""

    def __init__(
        self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int, count: int
    ) -> None:
        super().__init__(game, spaces, bidder, tie_rule, seed)
        self.draws = [game.beliefs.draws, game.size, game.size]
        self.points = sobol(count, sum(self.draws), seed, "grid rivals", bidder).to(self.nudges)

    def __call__(self, strategies: Sequence[Tensor], step: int) -> Scenarios:
        game, (count, width) = self.game, self.points.shape
        shift = torch.rand(width, dtype=torch.float64, generator=generator(self.seed, "grid shift", step))
        uniforms = (self.points + shift.to(self.points)).frac().clamp(EDGE, 1 - EDGE)
        for_types, for_bids, lots = uniforms.split(self.draws, dim=1)
        observations, values = game.sample_given(self.bidder, self.observations, for_types)
        behind = (lots > lots[:, self.bidder, None]) & (self.tie_rule == "random")
        bids = torch.where(behind[..., None], -self.nudges, self.nudges).repeat(len(observations), 1, 1, 1)
        for group, strategy in zip(game.groups, strategies, strict=True):
            members, space = slice(group.members.start, group.members.stop), self.spaces[group.members[0]]
            picked = pick(strategy, space.type_of(observations[:, :, members]), for_bids[:, members])
            bids[:, :, members, : group.bid_dim] += space.bids[picked]
        unknown = None if game.beliefs.private else values[:, :, self.bidder, : self.own.group.bid_dim]
        return Scenarios(bids, bids.new_ones(1), bids.new_full(bids.shape[:2], 1 / count), unknown)
