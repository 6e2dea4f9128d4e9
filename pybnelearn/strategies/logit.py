"""A mixed strategy that chooses among boxes of bids by a logit rule. Saved solutions of format 1 may hold it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.boxes import Boxes

_NEGLIGIBLE = -14.0  # A box whose score trails the best by this much is never chosen.
_SLIVER = 1e-6
_LONGEST_RUN = 512
_WIDEST_TILE = (
    1e5  # If scores change by more across a tile, as beside a far-off type, float32 would lose them.
)
_FARTHEST = 1e6  # Observations beyond this many times the highest bid count as that much.
_TILE_COST = 6  # There are about √(types / this) tiles.


def logit_tiles(values: Tensor, slopes: Tensor, prices: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
    """Weights in proportion to exp(values · slopes − prices), for one tile of neighbouring types at a time.

    Each tile gives its rows of `values`, the columns that any of them may choose, and those weights in float32.
    Scores are taken from the tile's centre, which bounds them for the whole tile and keeps their digits.
    """
    count, dim = values.shape
    side = max(round((count / _TILE_COST) ** (0.5 / dim)), 1)
    low, high = values.aminmax(dim=0)
    width = ((high - low) / side).clamp(min=1e-300)
    places = ((values - low) / width).long().clamp_(max=side - 1)
    tiles, order = (places * side ** torch.arange(dim, device=places.device)).sum(1).sort(stable=True)
    sizes = tiles.unique_consecutive(return_counts=True)[1]
    centres = low + width * (places + 0.5)
    scores = centres[order[sizes.cumsum(0) - 1]] @ slopes.T - prices
    tops, best = scores.max(1, keepdim=True)
    scores -= tops
    leads = torch.cdist(slopes[best[:, 0]] * width / 2, slopes * width / 2, p=1)
    dtype = torch.float32 if (slopes.abs() @ width).max() < _WIDEST_TILE else torch.float64
    offsets, steep = (values - centres).to(dtype), slopes.to(dtype)
    for rows, own, hopeful, leader in zip(
        order.split(sizes.tolist()), scores.to(dtype), scores + leads > _NEGLIGIBLE, steep[best], strict=True
    ):
        columns = hopeful.nonzero()[:, 0]
        block = torch.addmm(own[columns], offsets[rows], (steep[columns] - leader).T)
        block.sub_(block.amax(1, keepdim=True)).clamp_(min=2 * _NEGLIGIBLE).exp_()
        yield rows, columns, block.float()


@dataclass(frozen=True, eq=False)
class LogitStrategy(StoredStrategy):
    """A type picks a box with a probability in proportion to exp(observation · slopes − price), and any bid in it.

    So it needs no grid of types, and it jumps just where a type is indifferent, however that line runs.

    Attributes:
        slopes, prices: `[m, type_dim]` and `[m]`.
    """

    boxes: Boxes
    slopes: Tensor
    prices: Tensor
    kind = "logit"

    @property
    def draws(self) -> int:
        return 1 + self.boxes.lows.shape[1]

    def bid(self, observations: Tensor) -> Tensor:
        centres = self.boxes.bids().to(observations)
        means = observations.new_empty(len(observations), centres.shape[1])
        for rows, columns, weights in self._tiles(observations):
            means[rows] = (weights.double() @ centres[columns]) / weights.double().sum(1, keepdim=True)
        return means

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        # One type is often asked for many times running, and is then scored once.
        fresh = (observations.diff(dim=0, prepend=observations[:1] - torch.inf) != 0).any(1)
        fresh[::_LONGEST_RUN] = True
        starts, picked = fresh.nonzero()[:, 0], torch.empty_like(fresh, dtype=torch.long)
        lengths = starts.diff(append=starts.new_tensor([len(fresh)]))
        levels = uniforms[:, 0].float().clamp(_SLIVER, 1 - _SLIVER)
        for rows, columns, weights in self._tiles(observations[starts]):
            runs, sums = lengths[rows, None], weights.cumsum_(1)
            asked = starts[rows, None] + torch.arange(int(runs.max())).to(runs).minimum(runs - 1)
            picked[asked] = columns[torch.searchsorted(sums, levels[asked] * sums[:, -1:])]
        return Boxes(*(each.to(picked.device) for each in self.boxes)).take(picked).bids(uniforms[:, 1:])

    def tensors(self) -> dict[str, Tensor]:
        return self.boxes._asdict() | {"slopes": self.slopes, "prices": self.prices}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(Boxes(*(tensors[name] for name in Boxes._fields)), tensors["slopes"], tensors["prices"])

    def _tiles(self, observations: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        if len(observations):
            far = _FARTHEST * float(self.boxes.bids().max())
            yield from logit_tiles(
                observations.clamp(-far, far), self.slopes.to(observations), self.prices.to(observations)
            )
