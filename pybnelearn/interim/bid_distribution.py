"""The distribution of one class's bids, as a piecewise linear CDF with atoms."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from pybnelearn.interim.base import even_steps
from pybnelearn.sampling import GAUSS_POINTS


@dataclass(frozen=True, eq=False)
class BidDistribution:
    """The probabilities of a bid `below` each knot and `upto` it. Between knots they rise linearly."""

    knots: Tensor
    below: Tensor
    upto: Tensor

    @classmethod
    def of_cells(cls, first: Tensor, second: Tensor, masses: Tensor) -> Self:
        """The law that spreads each mass evenly between two bids."""
        knots, places = torch.stack([first.minimum(second), first.maximum(second)]).unique(
            return_inverse=True
        )
        widths = (first - second).abs()
        flat = widths < 1e-290  # The density of any narrower cell would overflow.
        atoms = torch.bincount(places[0], masses * flat, minlength=len(knots))
        densities = _range_sums(places[0], places[1], torch.where(flat, 0, masses / widths), len(knots) - 1)
        between = torch.cat([atoms.new_zeros(1), densities * knots.diff()])
        totals = torch.stack([between, atoms], dim=1).flatten().cumsum(0)
        return cls(knots, *(totals / totals[-1]).view(-1, 2).T.contiguous())

    def probabilities(self, bids: Tensor) -> tuple[Tensor, Tensor]:
        """The probabilities of less than each bid, and of exactly that bid."""
        right = torch.searchsorted(self.knots, bids.contiguous()).clamp_(max=len(self.knots) - 1)
        left = (right - 1).clamp_(min=0)
        start, end, top = self.knots[left], self.knots[right], self.below[right]
        inside = self.upto[left].lerp(top, (bids - start) / (end - start))
        below = torch.where(bids > end, 1.0, torch.where(right == 0, 0.0, inside))
        return below, torch.where(bids == end, self.upto[right] - top, 0.0)

    def landmarks(self, count: int) -> Tensor:
        """About `count` knots that are evenly spread in probability, and so hold every large atom."""
        return self.knots[torch.searchsorted(self.upto[:-1], even_steps(count, self.upto))]

    def quadrature(self, *cuts: Tensor) -> tuple[Tensor, Tensor]:
        """Bids and weights for an expectation: the atoms, and two Gauss points between any two knots or `cuts`."""
        knots = torch.cat([self.knots, *cuts]).clamp(self.knots[0], self.knots[-1]).unique()
        below, atoms = self.probabilities(knots)
        halves = (below[1:] - below[:-1] - atoms[:-1]) / 2
        inner = [knots[:-1].lerp(knots[1:], share) for share in GAUSS_POINTS]
        bids, weights = torch.cat([knots, *inner]), torch.cat([atoms, halves, halves])
        return bids[weights > 0], weights[weights > 0]

    def cells(self) -> tuple[Tensor, Tensor, Tensor]:
        """As `of_cells` takes them."""
        masses = torch.cat([self.upto - self.below, self.below[1:] - self.upto[:-1]])
        lows, highs = torch.cat([self.knots, self.knots[:-1]]), torch.cat([self.knots, self.knots[1:]])
        return lows[masses > 0], highs[masses > 0], masses[masses > 0]

    def corners(self) -> tuple[Tensor, Tensor]:
        """The graph of the distribution function as few points, bids and probabilities, joined by straight lines."""
        bids = self.knots.repeat_interleave(2)
        levels = torch.stack([self.below, self.upto], dim=1).flatten()
        fresh = torch.cat([levels.new_ones(1, dtype=torch.bool), (bids.diff() > 0) | (levels.diff() > 0)])
        bids, levels = bids[fresh], levels[fresh]
        angles = torch.atan2(levels.diff(), bids.diff() / (bids[-1] - bids[0]).clamp(min=1e-300))
        bent = torch.ones_like(bids, dtype=torch.bool)
        bent[1:-1] = angles.diff().abs() > 1e-9
        return bids[bent], levels[bent]


def _range_sums(starts: Tensor, stops: Tensor, amounts: Tensor, length: int) -> Tensor:
    """`[length]`: at each place, the sum of the amounts whose range covers it.

    Ranges are cut into blocks of 1, 2, 4, ... places. Differencing would lose small amounts beside large ones.
    """
    totals = amounts.new_zeros(length)
    places = torch.arange(length, device=amounts.device)
    while len(amounts := amounts[(live := starts < stops)]):
        starts, stops = starts[live], stops[live]
        blocks = torch.bincount(starts, amounts * (starts & 1), minlength=length)
        blocks += torch.bincount(stops - 1, amounts * (stops & 1), minlength=length)
        totals += blocks[places]
        starts, stops, places = (starts + 1) >> 1, stops >> 1, places >> 1
    return totals
