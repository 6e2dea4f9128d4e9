"""The twin of every fast gradient: the paper's equation 9, with the whole utility tensor in memory.

It is their specification, and what the tests and benchmarks hold them against. No solver uses it.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.mechanisms.base import Outcome
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.beliefs import joint_types, linked_rivals
from pybnelearn.solvers.grid.game import GridGame
from pybnelearn.solvers.grid.space import combinations


class PlainContraction:
    """One bidder's gradient. Unknown values need a risk-neutral bidder, since only their means are kept."""

    def __init__(self, grid: GridGame, bidder: int) -> None:
        game = grid.plan.game
        self.classes = [game.group_index(each) for each in range(game.size)]
        self.spaces = [grid.spaces[index] for index in self.classes]
        self.grid, self.bidder, self.own = grid, bidder, self.spaces[bidder]
        linked = linked_rivals(game, bidder)
        self.rivals = linked + [each for each in range(game.size) if each not in (bidder, *linked)]
        joint = joint_types(game, self.spaces, bidder, grid.seed)
        for rival in self.rivals[len(linked) :]:
            joint = joint[..., None] * self.spaces[rival].masses
        self.joint = joint.expand(-1, len(self.own.masses), *joint.shape[2:])
        orders = zip(*ties.orders(game, grid.plan.tie_rule, bidder), strict=True)
        self.utilities = torch.as_tensor(sum(float(chance) * self._tensor(ahead) for ahead, chance in orders))

    def __call__(self, strategies: Sequence[Tensor]) -> Tensor:
        joint = self.joint
        for rival in self.rivals:
            chances = strategies[self.classes[rival]] / self.spaces[rival].masses[:, None]
            joint = torch.tensordot(joint, chances, dims=([2], [0]))
        return (self.utilities @ joint.reshape(*joint.shape[:2], -1, 1)).sum(0)[..., 0]

    def _tensor(self, ahead: Tensor) -> Tensor:
        """`[1, types, bids, rival profiles]`; or for unknown values, minus the payment and then the allocation."""
        game, own, bidder = self.grid.plan.game, self.own, self.bidder
        nudges, dim = ties.Nudges(game, own.bids.device), own.group.bid_dim
        picks = combinations([torch.arange(len(self.spaces[each].bids)) for each in (bidder, *self.rivals)])
        bids = own.bids.new_zeros(len(picks), game.size, game.auction.dim)
        bids[:, bidder, :dim] = nudges.own(own.bids)[picks[:, 0]]
        for rival, picked in zip(self.rivals, picks.T[1:], strict=True):
            made = nudges.rivals(self.spaces[rival].bids, ahead[rival].to(bids.device), rival)
            bids[:, rival, : made.shape[1]] = made[picked]
        allocation, payments = game.auction.play(bids, 0)
        outcome = Outcome(allocation[:, bidder, :dim], payments[:, bidder])
        if game.beliefs.private:
            tensor = game.payoff(own.group, outcome, own.values[:, None])[None]
        else:
            tensor = torch.cat([-outcome.payments[None], outcome.allocation.T])[:, None]
        return tensor.unflatten(2, (len(own.bids), -1))
