"""Logit choices among bids, and the distributions of bids that they make."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.strategies.base import Strategy

_FLOOR = -60.0  # Smaller weights than e^this change nothing, and are slow to compute.
_SLIVER, _TAIL = 1e-10, 2e-3


def logit_probabilities(scores: Tensor, falling: bool) -> Tensor:
    """Each entry's probabilities, when a bid's weight is exp(the sum of its entries' `[bid_dim, k, bids]` scores).

    If entries must be `falling`, they form a Markov chain, whose marginals come from a pass each way.
    """
    if falling:
        above, below = torch.zeros_like(scores), torch.zeros_like(scores)
        for entry in range(1, len(scores)):
            above[entry] = (scores[entry - 1] + above[entry - 1]).flip(1).logcumsumexp(1).flip(1)
            below[-entry - 1] = (scores[-entry] + below[-entry]).logcumsumexp(1)
        scores = above.add_(below).add_(scores)
    return (scores - scores.amax(2, keepdim=True)).clamp_(min=_FLOOR).softmax(2)


@dataclass(frozen=True, eq=False)
class Spread(Strategy):
    """Bids spread evenly around the points of `axis`, with these CDFs, `[bid_dim, rows, len(axis)]`.

    There is a row for each of `types`, or a single one if rivals learn nothing from the type. One uniform number
    picks all entries: where units are alike, only each entry's own distribution matters to the rivals.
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
        rows = self.cdfs.shape[1]
        if rows == 1:
            return self._quantiles(uniforms)
        places = interpolate(self.types, torch.arange(rows).to(uniforms)[:, None], observations)
        row = places.floor().clamp_(max=rows - 2)
        return self._quantiles(2 * row + uniforms).lerp_(
            self._quantiles(2 * row + 2 + uniforms), places - row
        )

    def matched(self, bids: Tensor, crowd: Tensor, weights: Tensor) -> Tensor:
        """`[k, bid_dim]` bids, moved so that those of a weighted crowd of types would have this distribution.

        Mean bids are less spread than the lotteries they stand for, which rivals could exploit. There is one row.
        """
        (ladders, edges), moved = self._ladders, []
        for own, everyone, ladder in zip(bids.T, crowd.T, ladders, strict=True):
            everyone, order = everyone.sort()
            levels = (weights[order].cumsum(0) - weights[order] / 2).clamp(_TAIL, 1 - _TAIL)
            shifts = interpolate(ladder, edges, levels[:, None]) - everyone[:, None]
            rising = everyone + _SLIVER * (edges[-1] - edges[0]) * torch.arange(len(everyone)).to(everyone)
            moved.append(own[:, None] + interpolate(rising, shifts, own[:, None]))
        return torch.cat(moved, dim=1)

    def _quantiles(self, levels: Tensor) -> Tensor:
        ladders, edges = self._ladders
        return torch.cat([interpolate(ladder, edges, levels) for ladder in ladders], dim=1)

    @cached_property
    def _ladders(self) -> tuple[Tensor, Tensor]:
        """Row r rises from 2r to 2r + 1, so that one search serves all rows."""
        axis, (_, rows, count) = self.axis, self.cdfs.shape
        cdfs = torch.nn.functional.pad(self.cdfs.clamp(0, 1).cummax(2).values, (1, 0))
        cdfs += _SLIVER * torch.arange(count + 1).to(axis) + 2 * torch.arange(rows).to(axis)[:, None]
        edges = torch.cat([axis[:1], axis[:-1].lerp(axis[1:], 0.5), axis[-1:]])
        return cdfs.flatten(1), edges.repeat(rows)[:, None]
