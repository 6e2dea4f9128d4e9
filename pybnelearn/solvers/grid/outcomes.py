"""The gradient for any auction: play every bid against every scenario, and keep the outcomes.

Outcomes do not depend on the bidder's type, so its utilities are formed inside the kernel and never stored.
"""

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.grid import expected_utilities
from pybnelearn.sampling import derive
from pybnelearn.solvers.grid.rivals import Scenarios
from pybnelearn.solvers.grid.space import Space
from pybnelearn.solvers.grid.ties import Nudges

_CHUNK = 2**18  # Numbers in one batch of bids.


class PlayedUtilities:
    """One bidder's expected utilities."""

    def __init__(self, game: Game, space: Space, bidder: int, seed: int) -> None:
        self.auction, self.space, self.bidder, self.seed = game.auction, space, bidder, seed
        self.own = Nudges(game, space.bids.device).own(space.bids)
        self.bids: Tensor | None = None

    def __call__(self, scenarios: Scenarios, step: int) -> Tensor:
        utility, (bids, orders, shared, weights, values) = self.space.group.utility, scenarios
        if bids is not self.bids:
            self.bids, self.outcomes = bids, self._play(bids, step)
            if utility.neutral:
                self.outcomes = _mean_over(orders, self.outcomes)
        if utility.neutral:  # Only the mean outcome matters.
            outcomes = _mean_over(shared, self.outcomes)
        else:
            outcomes, weights = self.outcomes, (scenarios.layers[:, None] * weights[:, None]).flatten(1)
        if utility.neutral and values is None and len(outcomes) == 1:
            means = (weights.squeeze(0) @ outcomes[0].flatten(1)).view(-1, *outcomes.shape[2:])
            return (means[:, :-1] * self.space.values[..., None]).sum(1) - means[:, -1]
        shape = len(self.space.masses), weights.shape[1]
        return expected_utilities(
            outcomes.expand(*shape, -1, -1),
            weights.expand(shape),
            (self.space.values[:, None] if values is None else values).expand(*shape, -1),
            utility,
            self.auction.lottery,
        )

    def _play(self, bids: Tensor, step: int) -> Tensor:
        """`[rows, scenarios, bid_dim + 1, bids]`: each own bid's allocation and payment in each scenario."""
        own, profiles = self.own, bids.flatten(0, 1)
        count, dim = own.shape
        outcomes = own.new_empty(len(profiles), dim + 1, count)
        size = max(_CHUNK // (count * profiles[0].numel()), 1)
        for number, (chunk, out) in enumerate(zip(profiles.split(size), outcomes.split(size), strict=True)):
            batch = chunk[:, None].repeat(1, count, 1, 1)
            batch[:, :, self.bidder, :dim] = own
            with torch.no_grad():
                allocation, payments = self.auction.play(
                    batch.flatten(0, 1), derive(self.seed, "grid", step, number)
                )
            out[:, :dim] = allocation[:, self.bidder, :dim].unflatten(0, (-1, count)).mT
            out[:, dim] = payments[:, self.bidder].unflatten(0, (-1, count))
        return outcomes.unflatten(0, bids.shape[:2])


def _mean_over(chances: Tensor, outcomes: Tensor) -> Tensor:
    """Average over the factor of the scenarios that runs slowest."""
    if len(chances) == 1:
        return outcomes
    return (chances @ outcomes.view(len(chances), -1)).view(1, -1, *outcomes.shape[2:])
