"""What one bidder may face: every profile of rival bids with its probability, or a fresh sample at each step."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.sampling import ShiftedSobol, derive
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.beliefs import joint_types, linked_rivals, type_matters
from pybnelearn.solvers.grid.space import Space, combinations
from pybnelearn.strategies.grid import pick


class Scenarios(NamedTuple):
    """Profiles of rival bids. A first axis of 1 stands for all of the bidder's types.

    The probability of profile (i, j, k) is `orders[i] * shared[j] * weights[type, k]`.
    """

    bids: Tensor  # [types or 1, orders × shared × weighted, bidders, dim]. The bidder's own mean nothing.
    orders: Tensor  # The ways to break a tie. They never change.
    shared: Tensor
    weights: Tensor  # [types or 1, weighted]
    values: Tensor | None  # [types, weighted, bid_dim]: the bidder's mean values there, unless it knows them.

    @property
    def layers(self) -> Tensor:
        """The probability of each (i, j)."""
        return self.shared if self.orders.shape[0] == 1 else torch.outer(self.orders, self.shared).flatten()


class _Rivals:
    def __init__(self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int) -> None:
        self.game, self.bidder, self.tie_rule, self.seed = game, bidder, tie_rule, seed
        self.classes = [index for index, group in enumerate(game.groups) for _ in group.members]
        self.spaces = [spaces[index] for index in self.classes]
        self.own = self.spaces[bidder]
        self.observations = self.own.observations[: None if type_matters(game, bidder) else 1]
        self.certain = self.observations.new_ones(1)
        self.nudges = ties.Nudges(game, self.observations.device)


class AllProfiles(_Rivals):
    """Every profile. Independent rivals are `shared`, and linked rivals are weighted."""

    def __init__(self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int) -> None:
        super().__init__(game, spaces, bidder, tie_rule, seed)
        self.linked = linked_rivals(game, bidder)
        self.free = [i for i in range(game.size) if i != bidder and i not in self.linked]
        ahead, chances = ties.orders(game, tie_rule, bidder)
        self.order_chances = chances.to(self.certain)
        self.joint = joint_types(game, self.spaces, bidder, seed)
        rivals = self.free + self.linked
        sizes = [len(ahead), *(len(self.spaces[i].bids) for i in rivals)]
        order, *picks = combinations([torch.arange(size) for size in sizes]).to(self.certain.device).unbind(1)
        ahead = ahead.to(order.device)[order]
        bids = self.certain.new_zeros(len(order), game.size, game.auction.dim)
        for rival, picked in zip(rivals, picks, strict=True):
            made = self.spaces[rival].bids[picked]
            bids[:, rival, : made.shape[1]] = self.nudges.rivals(made, ahead[:, rival], rival)
        self.bids = bids[None]

    def __call__(self, strategies: Sequence[Tensor], step: int) -> Scenarios:
        shared, joint = self.certain, self.joint
        for rival in self.free:
            shared = torch.outer(shared, strategies[self.classes[rival]].sum(0)).flatten()
        for rival in self.linked:  # Each turn trades the first axis of types for a last axis of bids.
            chances = strategies[self.classes[rival]] / self.spaces[rival].masses[:, None]
            joint = joint.movedim(2, -1) @ chances
        joint = joint.reshape(*joint.shape[:2], -1)
        if not type_matters(self.game, self.bidder):
            weights = torch.outer(shared, joint[0, 0]).view(1, -1)
            return Scenarios(self.bids, self.order_chances, self.certain, weights, None)
        values = (joint[1:] / joint[0].clamp(min=1e-300)).permute(1, 2, 0) if joint.shape[0] > 1 else None
        return Scenarios(self.bids, self.order_chances, shared, joint[0], values)


class SampledProfiles(_Rivals):
    """`count` profiles for each own type that expects something different. The gradient is then an estimate."""

    def __init__(
        self, game: Game, spaces: Sequence[Space], bidder: int, tie_rule: str, seed: int, count: int
    ) -> None:
        super().__init__(game, spaces, bidder, tie_rule, seed)
        self.draws = [game.beliefs.draws, game.size, game.size]
        self.points = ShiftedSobol(count, sum(self.draws), derive(seed, "grid rivals"), self.certain)
        self.weights = self.certain.new_full((len(self.observations), count), 1 / count)

    def __call__(self, strategies: Sequence[Tensor], step: int) -> Scenarios:
        game, uniforms = self.game, self.points.draw(self.bidder, step)
        for_types, for_bids, lots = uniforms.split(self.draws, dim=1)
        observations, values = game.sample_given(self.bidder, self.observations, for_types)
        ahead = (lots <= lots[:, self.bidder, None]) | (self.tie_rule == "nobody")
        bids = uniforms.new_zeros(*self.weights.shape, game.size, game.auction.dim)
        for group, strategy in zip(game.groups, strategies, strict=True):
            members, space = slice(group.members.start, group.members.stop), self.spaces[group.members[0]]
            picked = pick(strategy, space.type_of(observations[:, :, members]), for_bids[:, members])
            bids[:, :, members, : group.bid_dim] = self.nudges.rivals(
                space.bids[picked], ahead[:, members], members
            )
        unknown = None if game.beliefs.private else values[:, :, self.bidder, : self.own.group.bid_dim]
        return Scenarios(bids, self.certain, self.certain, self.weights, unknown)
