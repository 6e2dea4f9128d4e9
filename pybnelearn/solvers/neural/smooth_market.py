"""First-order gradients in a smoothed auction (Kohring, Pieroth and Bichler, 2023)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.smoothed import Smoothing, smoothed_outcome, smoothed_slopes
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.learner import Learner
from pybnelearn.solvers.neural.settings import NeuralSolver, positive, setting

NEEDS_SMOOTHING = (
    "it needs items that are each sold at the first or second price, with no fee, tick, entry cost, absence, "
    "preference or utility formula"
)


@dataclass(frozen=True, kw_only=True)
class SmoothMarket(NeuralSolver):
    """Backpropagate through an auction that shares each item out by x = softmax(bids / λ).

    A bidder gains (v − p) x, where p is the item's price, and so has a gradient even where it loses. The
    smoothed game's equilibrium is within O(λ) of the true one, and the gradient's variance grows as 1 / λ.

    Args:
        temperature: λ, as a share of the values' range.
    """

    temperature: float = setting(positive, 0.005, paper=0.01)
    name = "smooth-market"

    def obstacle(self, game: Game) -> str | None:
        return None if game.auction.smoothing else NEEDS_SMOOTHING

    def start(self, game: Game, setup: Setup) -> "SoftPlay":
        return SoftPlay(self, game, setup)


class SoftPlay(Learner[SmoothMarket]):
    """A run in the smoothed auction. Every member of a class adds to its gradient."""

    def gradients(self, index: int) -> list[Tensor]:
        rules, temperature = self.game.auction.smoothing, self.settings.temperature * self.unit
        assert rules is not None
        types = self.sample(self.settings.batch, index)
        observed = self.observed(types)
        bids = self.bids(observed)
        slopes = smoothed_slopes(rules, bids, types.values, temperature)
        if not self.game.risk_neutral:
            slopes *= self._marginal_utilities(rules, bids, types.values, temperature)[..., None]
        return [
            agent.gradient(own, agent.own(slopes, agent.group.bid_dim)) / self.unit
            for agent, own in zip(self.agents, observed, strict=True)
        ]

    def _marginal_utilities(
        self, rules: Smoothing, bids: Tensor, values: Tensor, temperature: float
    ) -> Tensor:
        """`[batch, bidders]`. A margin counts as at least λ, since at zero the slope may be infinite."""
        allocation, payments = smoothed_outcome(rules, bids, temperature)
        gains = (allocation * values).sum(-1) - payments
        least = temperature * allocation.abs().sum(-1).clamp(min=1e-20)
        parts = (
            gains.abs()
            .maximum(least)
            .copysign(gains)
            .split([len(each.members) for each in self.game.groups], 1)
        )
        return torch.cat(
            [each.utility.slope(part) for each, part in zip(self.game.groups, parts, strict=True)], 1
        )
