"""A mixed strategy on a grid of types and bids."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from pybnelearn.strategies.base import Histogram, StoredStrategy


def cell_of(edges: Tensor, observations: Tensor) -> Tensor:
    """The cell of each of `[..., type_dim]` observations, counted with the last dimension running fastest."""
    places = torch.bucketize(observations.contiguous(), edges.to(observations))
    strides = (len(edges) + 1) ** torch.arange(places.shape[-1], device=places.device).flip(0)
    return (places * strides).sum(-1)


def pick(chances: Tensor, rows: Tensor, uniforms: Tensor) -> Tensor:
    """The column that each uniform number picks from its row of `chances`. It never has a probability of zero."""
    count, width = chances.shape
    sums = chances.cumsum(1)
    # Row r covers (r, r + 1], so that one search serves all rows.
    ladder = sums / sums[:, -1:] + torch.arange(count, device=sums.device)[:, None]
    least = count * torch.finfo(sums.dtype).eps
    return torch.searchsorted(ladder.flatten(), rows + uniforms.clamp(least, 1)) - rows * width


@dataclass(frozen=True, eq=False)
class GridStrategy(StoredStrategy):
    """All types in one cell draw their bid from the same lottery.

    Attributes:
        edges: `[cells - 1]`, rising: the top of each cell but the last, along each dimension of a type.
        bids: `[m, bid_dim]`.
        chances: `[cells ** type_dim, m]`: each cell's probability of making each bid.
    """

    edges: Tensor
    bids: Tensor
    chances: Tensor
    kind = "grid"

    @property
    def draws(self) -> int:
        return 1

    @cached_property
    def _means(self) -> Tensor:
        return (self.chances @ self.bids).clamp(*self.bids.aminmax(dim=0))

    def bid(self, observations: Tensor) -> Tensor:
        return self._means.to(observations)[cell_of(self.edges, observations)]

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        picked = pick(self.chances.to(observations), cell_of(self.edges, observations), uniforms[:, 0])
        return self.bids.to(observations)[picked]

    def histogram(self, observations: Tensor) -> Histogram:
        bids = self.bids.to(observations)
        return Histogram(bids, bids, self.chances.to(observations)[cell_of(self.edges, observations)])

    def tensors(self) -> dict[str, Tensor]:
        return {"edges": self.edges, "bids": self.bids, "chances": self.chances}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["edges"], tensors["bids"], tensors["chances"])
