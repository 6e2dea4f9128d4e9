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

_CHUNK = 2**18  # Numbers in one batch of bids.


class PlayedUtilities:
    """One bidder's expected utilities."""

    def __init__(self, game: Game, space: Space, bidder: int, seed: int) -> None:
        self.auction, self.space, self.bidder, self.seed = game.auction, space, bidder, seed
        self.bids: Tensor | None = None

    def __call__(self, scenarios: Scenarios, step: int) -> Tensor:
        if scenarios.bids is not self.bids:
            self.bids, self.outcomes = scenarios.bids, self._play(scenarios.bids, step)
        utility, outcomes, (_, shared, weights, values) = self.space.group.utility, self.outcomes, scenarios
        if len(shared) > 1 and utility.neutral:  # Only the mean outcome matters.
            outcomes = (shared @ outcomes.view(len(shared), -1)).view(1, -1, *outcomes.shape[2:])
        else:
            weights = (shared[:, None] * weights[:, None]).flatten(1)
            values = None if values is None else values.repeat(1, len(shared), 1)
        if utility.neutral and values is None and len(outcomes) == 1:
            means = (weights @ outcomes[0].flatten(1)).unflatten(1, outcomes.shape[2:])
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
        own, profiles = self.space.bids, bids.flatten(0, 1)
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
