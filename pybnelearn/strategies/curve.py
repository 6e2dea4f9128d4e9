"""Strategies for a type that is one number: a curve through knots, and a mixture along one."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from pybnelearn.strategies.base import StoredStrategy


class Curve(StoredStrategy):
    """Bids at given types, joined by arcs that never leave the range of their two ends.

    Each arc is a parabola, whose curvature is the harmonic mean of those at its ends, or zero if they differ
    in sign. That is third-order accurate on a smooth curve, and does not ring beside a kink or a jump.
    A knot given twice is a jump, and itself takes the later bid. Beyond the knots the bid is constant.
    A bidder with a value for each of several items applies the curve to each.

    Args:
        knots: `[n]` types, in rising order.
        bids: `[n]` or `[n, bid_dim]` bids.
    """

    kind = "curve"

    def __init__(self, knots: Tensor | ArrayLike, bids: Tensor | ArrayLike) -> None:
        self.knots = _own_copy(knots)
        self.bids = _own_copy(bids).reshape(len(self.knots), -1)
        # A last, flat arc serves the last knot and all beyond it.
        self._widths = torch.cat([self.knots.diff(), self.knots.new_ones(1)])
        self._rises = self.bids.diff(dim=0, append=self.bids[-1:])
        self._sags = torch.zeros_like(self._rises)
        if len(self.knots) > 3:
            self._sags[:-1] = _sags(self._widths[:-1, None], self._rises[:-1])

    def bid(self, observations: Tensor) -> Tensor:
        knots, widths, bids, rises, sags = (
            each.to(observations.device)
            for each in (self.knots, self._widths, self.bids, self._rises, self._sags)
        )
        types = observations.flatten().clamp(knots[0], knots[-1])
        arc = torch.searchsorted(knots, types, right=True) - 1
        along = ((types - knots[arc]) / widths[arc])[:, None]
        made = bids[arc] + along * (rises[arc] - (1 - along) * sags[arc])
        made = made.clamp(bids.amin(0), bids.amax(0))  # Rounding must not cross a limit on bids.
        return made.reshape(len(observations), observations.shape[1] * bids.shape[1])

    def means(self, lows: Tensor, highs: Tensor) -> Tensor:
        """A monotone curve's exact mean bid between each of `[k]` types and a higher one, on the CPU."""
        bids, rises, sags = (each[:, 0] for each in (self.bids, self._rises, self._sags))

        def area(arc: Tensor | slice, along: Tensor | float) -> Tensor:
            mean = bids[arc] - bids[0] + along * (rises[arc] / 2 - (1 / 2 - along / 3) * sags[arc])
            return self._widths[arc] * along * mean

        ends = torch.stack([lows, highs])
        arcs = (torch.searchsorted(self.knots, ends, right=True) - 1).clamp(min=0)
        before = area(slice(None), 1.0).cumsum(0) - area(slice(None), 1.0)
        areas = before[arcs] + area(
            arcs, ((ends - self.knots[arcs]) / self._widths[arcs]).clamp(min=0).nan_to_num()
        )
        least, most = self.between(lows, highs, ends.new_tensor([[0.0], [1.0]])).aminmax(dim=0)
        return (bids[0] + (areas[1] - areas[0]) / (highs - lows)).nan_to_num().clamp(least, most)

    def between(self, lows: Tensor, highs: Tensor, shares: Tensor) -> Tensor:
        """The bids these shares of the way from each type toward a higher one, which is never reached."""
        return self.bid(lows.lerp(highs, shares).minimum(highs.nextafter(lows)))

    def tensors(self) -> dict[str, Tensor]:
        return {"knots": self.knots, "bids": self.bids}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["knots"], tensors["bids"])


class MixedCurve(StoredStrategy):
    """A mixed strategy for discrete values: each draws one of its own ranks, and bids by a curve of ranks.

    An observation counts as the nearest value. A bidder with several items draws for each alone.

    Args:
        points: `[n]` values, in rising order.
        edges: `[n + 1]` ranks. Value j draws evenly from those between `edges[j]` and `edges[j + 1]`.
        curve: The bid at each rank.
        items: How many values a bidder has.
    """

    kind = "mixed-curve"

    def __init__(
        self, points: Tensor | ArrayLike, edges: Tensor | ArrayLike, curve: Curve, items: int = 1
    ) -> None:
        self.points, self.edges, self.curve, self.items = _own_copy(points), _own_copy(edges), curve, items

    @cached_property
    def _means(self) -> Tensor:
        return self.curve.means(self.edges[:-1], self.edges[1:])

    @property
    def draws(self) -> int:
        return self.items

    def bid(self, observations: Tensor) -> Tensor:
        return self._means.to(observations.device)[self._nearest(observations)]

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        edges, point = self.edges.to(observations.device), self._nearest(observations)
        return self.curve.between(edges[point], edges[point + 1], uniforms)

    def _nearest(self, observations: Tensor) -> Tensor:
        between = self.points[:-1].lerp(self.points[1:], 0.5).to(observations.device)
        return torch.searchsorted(between, observations.contiguous())

    def tensors(self) -> dict[str, Tensor]:
        own = {"points": self.points, "edges": self.edges, "items": torch.tensor(self.items)}
        return own | self.curve.tensors()

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["points"], tensors["edges"], Curve.from_tensors(tensors), int(tensors["items"]))


def _own_copy(numbers: Tensor | ArrayLike) -> Tensor:
    plain = numbers.detach().cpu().numpy() if isinstance(numbers, Tensor) else numbers
    return torch.from_numpy(np.array(plain, dtype=np.float64, order="C"))


def _sags(widths: Tensor, rises: Tensor) -> Tensor:
    """Four times how far the middle of each arc lies below its chord, limited so that the arc is monotone."""
    bends = (rises / widths).diff(dim=0) / (widths[:-1] + widths[1:])
    left, right = torch.cat([bends[1:2], bends]), torch.cat([bends, bends[-2:-1]])
    sags = torch.where(left * right > 0, 2 * widths**2 / (1 / left + 1 / right), 0)
    return sags.nan_to_num().clamp(-rises.abs(), rises.abs())
