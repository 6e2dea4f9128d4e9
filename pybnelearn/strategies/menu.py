"""A logit choice among a menu of bids."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import torch
from torch import Tensor

from pybnelearn.ops.menu import menu_choice
from pybnelearn.strategies.base import StoredStrategy

_FARTHEST = 1e6  # Observations count as at most this many spans of the nodes away, so that float32 stays finite.
_TYPES_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class MenuLogit(StoredStrategy):
    """A type makes each bid with a probability in proportion to exp(score), where the score is a sum over its values.

    Each value's term is linear between the nodes, and beyond them. So it needs no grid of types, and jumps just where
    a type is indifferent, however that line runs.

    Attributes:
        bids: `[m, bid_dim]`.
        nodes: `[n]`, rising. Two serve without risk aversion.
        scores: `[type_dim, n, m]`: the terms at the nodes.
    """

    bids: Tensor
    nodes: Tensor
    scores: Tensor
    kind = "menu"
    finite = True

    @property
    def draws(self) -> int:
        return 1

    def bid(self, observations: Tensor) -> Tensor:
        (slopes, prices), bids = self._lines(observations), self.bids.to(observations)
        parts = observations.split(_TYPES_AT_ONCE >> 6)
        return torch.cat([torch.addmm(prices, self._features(some), slopes, beta=-1).softmax(1) @ bids for some in parts])

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        return self.bids.to(observations)[self.picks(observations, uniforms[:, 0])]

    def picks(self, observations: Tensor, levels: Tensor) -> Tensor:
        """The rows of `bids` that these `[k]` uniform numbers pick."""
        slopes, prices = (each.float() for each in self._lines(observations))
        picks = torch.empty_like(levels, dtype=torch.long)
        for rows in _neighbours_together(observations).split(_TYPES_AT_ONCE):
            picks[rows] = menu_choice(self._features(observations[rows]).float(), levels[rows].float(), slopes, prices)
        return picks

    def _lines(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """The slopes and prices that go with `_features`."""
        scores = self.scores.to(like)
        return (scores[:, 1:] - scores[:, :1]).flatten(0, 1), -scores[:, 0].sum(0)

    def _features(self, observations: Tensor) -> Tensor:
        """`[k, type_dim × (n − 1)]`: each value's weight on each node but the first."""
        nodes = self.nodes.to(observations)
        above = torch.searchsorted(nodes, observations.contiguous()).clamp_(1, len(nodes) - 1)[..., None]
        shares = ((observations[..., None] - nodes[above - 1]) / nodes.diff()[above - 1]).clamp_(-_FARTHEST, _FARTHEST)
        weights = observations.new_zeros(*observations.shape, len(nodes))
        return weights.scatter_(2, above, shares).scatter_(2, above - 1, 1 - shares)[..., 1:].flatten(1)

    def tensors(self) -> dict[str, Tensor]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(*(tensors[each.name] for each in fields(cls)))


def _neighbours_together(points: Tensor) -> Tensor:
    """An order in which the kernel's lanes care for the same few bids."""
    if not len(points):
        return torch.empty_like(points[:, 0], dtype=torch.long)
    dim, (low, high) = points.shape[1], points.aminmax(dim=0)
    side = max(round((len(points) / 8) ** (1 / dim)), 1)
    cells = ((points - low) / (high - low) * side).nan_to_num_().clamp_(max=side - 1).int()
    return (cells * side ** torch.arange(dim).to(cells)).sum(1, dtype=torch.int32).argsort()
