"""The verifier's own samples of types and bids."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.monte_carlo import Auctions
from pybnelearn.sampling import derive, sobol
from pybnelearn.strategies.base import Profile

_CHUNK = 2**16  # Observations handed to strategies at once.


@dataclass(frozen=True, eq=False)
class Draws:
    """`count` auctions from one scramble of Sobol points, which `seed` and `scramble` pick."""

    game: Game
    profile: Profile
    count: int
    seed: int
    scramble: int
    device: torch.device

    def points(self, count: int, dim: int, *purpose: int | str) -> Tensor:
        """Sobol points of this scramble. No solver's purpose starts as theirs does."""
        return sobol(count, dim, self.seed, "verification", self.count, self.scramble, *purpose).to(
            self.device
        )

    @property
    def luck(self) -> int:
        """The seed from which the auction draws ties."""
        return derive(self.seed, "verification", self.count, self.scramble, "ties")

    @cached_property
    def uniforms(self) -> Tensor:
        """For each auction, the numbers that draw types, that mixed strategies pick by, and that say who is there."""
        each = max(strategy.draws for strategy in self.profile) + self.game.has_absences
        return self.points(self.count, self.game.beliefs.draws + self.game.size * each, "auctions")

    def _bids(self, observations: Tensor, picks: Tensor) -> Tensor:
        return self.game.marked(self.game.bids(self.profile, observations, picks), picks)

    @cached_property
    def joint(self) -> Auctions:
        """The auctions as the prior draws them."""
        shape = (self.count, self.game.size, self.game.auction.dim)
        values, bids = self.uniforms.new_empty(shape), self.uniforms.new_empty(shape)
        for part, levels, picks in self._parts(1):
            observations, values[part] = self.game.sample(levels)
            bids[part] = self._bids(observations, picks)
        return Auctions(values, bids)

    def given(self, bidder: int, observations: Tensor) -> Auctions:
        """The auctions as this bidder expects them, with a leading row for each of its observations."""
        shape = (len(observations), self.count, self.game.size, self.game.auction.dim)
        values, bids = self.uniforms.new_empty(shape), self.uniforms.new_empty(shape)
        for part, levels, picks in self._parts(len(observations)):
            everyone, values[:, part] = self.game.sample_given(bidder, observations, levels)
            bids[:, part] = self._bids(everyone, picks)
        return Auctions(values, bids)

    def _parts(self, rows: int) -> list[tuple[slice, Tensor, Tensor]]:
        """The auctions in chunks: their places, the uniforms for their types, and those for their picks."""
        length, types = max(_CHUNK // (rows * self.game.size), 16), self.game.beliefs.draws
        picks = self.uniforms[:, types:].reshape(self.count, self.game.size, -1)
        parts = (slice(start, start + length) for start in range(0, self.count, length))
        return [(part, self.uniforms[part, :types], picks[part]) for part in parts]
