"""Logit choices among bids, and the distributions of bids that they make."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.strategies.base import Strategy

_FLOOR = -60.0  # Smaller weights than e^this change nothing, and are slow to compute.
_SLIVER, _TAIL = 1e-10, 2e-3


def logit_probabilities(scores: Tensor) -> Tensor:
    """In proportion to exp(score), along each row."""
    return (scores - scores.amax(1, keepdim=True)).clamp_(min=_FLOOR).softmax(1)


@dataclass(frozen=True, eq=False)
class Spread(Strategy):
    """Bids spread evenly around the points of `axis`, with these CDFs, `[rows, len(axis)]`.

    There is a row for each of `types`, or a single one if rivals learn nothing from the type.
    """

    axis: Tensor
    cdfs: Tensor
    types: Tensor

    @property
    def draws(self) -> int:
        return 1

    def bid(self, observations: Tensor) -> Tensor:
        return self.sample(observations, torch.full_like(observations[:, :1], 0.5))

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        rows = len(self.cdfs)
        if rows == 1:
            return self._quantiles(uniforms)
        places = interpolate(self.types, torch.arange(rows).to(uniforms)[:, None], observations)
        row = places.floor().clamp_(max=rows - 2)
        return self._quantiles(2 * row + uniforms).lerp_(
            self._quantiles(2 * row + 2 + uniforms), places - row
        )

    def matched(self, bids: Tensor, weights: Tensor) -> Tensor:
        """`[k, 1]` bids, moved so that with these weights they have this distribution. There is one row.

        Mean bids are less spread than the lotteries they stand for, which rivals could exploit.
        """
        rising, order = bids[:, 0].sort()
        levels = (weights[order].cumsum(0) - weights[order] / 2).clamp(_TAIL, 1 - _TAIL)
        shifts = self._quantiles(levels[:, None]) - rising[:, None]
        rising += _SLIVER * (self.axis[-1] - self.axis[0]) * torch.arange(len(rising)).to(rising)
        return bids + interpolate(rising, shifts, bids)

    def _quantiles(self, levels: Tensor) -> Tensor:
        return interpolate(*self._inverse, levels)

    @cached_property
    def _inverse(self) -> tuple[Tensor, Tensor]:
        """Levels and their bids. Row r rises from 2r to 2r + 1, so that one search serves all rows."""
        axis, (rows, count) = self.axis, self.cdfs.shape
        cdfs = torch.nn.functional.pad(self.cdfs.clamp(0, 1).cummax(1).values, (1, 0))
        cdfs += _SLIVER * torch.arange(count + 1).to(axis) + 2 * torch.arange(rows).to(axis)[:, None]
        edges = torch.cat([axis[:1], axis[:-1].lerp(axis[1:], 0.5), axis[-1:]])
        return cdfs.flatten(), edges.repeat(rows)[:, None]
