"""What a strategy is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from pybnelearn.sampling import GAUSS_POINTS


class Histogram(NamedTuple):
    """Cells of bids between `[m, bid_dim]` ends, within each of which bids are uniform, and `[k, m]` probabilities."""

    lows: Tensor
    highs: Tensor
    probabilities: Tensor

    def nodes(self) -> tuple[Tensor, Tensor]:
        """Bids and their `[k, j]` weights in an expectation: each atom, and two Gauss points in any other cell."""
        wide = (self.lows != self.highs).any(1)
        lower, upper = (self.lows.lerp(self.highs, share) for share in GAUSS_POINTS)
        weights = self.probabilities / (1 + wide)
        return torch.cat([lower, upper[wide]]), torch.cat([weights, weights[:, wide]], dim=1)


class Strategy(ABC):
    """How one class of bidders bids, in the game's money. It never changes once it is made.

    Observations are `[k, type_dim]` and bids `[k, bid_dim]`, both float64 and on the same device. Bids are
    finite and within the class's limits for every finite observation, also one outside the prior's range.
    """

    finite: ClassVar[bool] = False
    """Whether all types choose among the same few thousand bids at most."""

    @property
    def draws(self) -> int:
        """How many uniform numbers one bid takes: 0 for a pure strategy."""
        return 0

    @abstractmethod
    def bid(self, observations: Tensor) -> Tensor:
        """The bids; for a mixed strategy, their means."""

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        """The bids that `[k, draws]` uniform numbers pick."""
        return self.bid(observations)

    @property
    def breaks(self) -> Tensor:
        """Observations at which the strategy is known to jump. There may be others."""
        return torch.empty(0, dtype=torch.float64)

    def histogram(self, observations: Tensor) -> Histogram | None:
        """How these types mix, if it is over the same cells for all. With several bids, each cell is one point."""
        return None


class StoredStrategy(Strategy):
    """A strategy that a few tensors describe, as every solver's does. Their names and meaning are a file format."""

    kind: ClassVar[str]
    """Its name in a saved solution."""

    @abstractmethod
    def tensors(self) -> dict[str, Tensor]:
        """All that `from_tensors` needs."""

    @classmethod
    @abstractmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        """The strategy that `tensors` gave."""


Profile = tuple[Strategy, ...]
"""A strategy for each class of bidders, in the game's order."""
