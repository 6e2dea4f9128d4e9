"""The distribution of one class's bids, by quadrature, for any strategy at all.

The types are cut into cells. Across a cell the bid is taken to move linearly, so the cell's chance is spread
evenly between its two bids, or is an atom if they are equal. Cells that this fits badly are halved, which
finds jumps and kinks. Whatever else the bid depends on is held, in each cell, at a Sobol point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import torch
from torch import Tensor

from pybnelearn.sampling import EDGE
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.type_space import TypeSpace, toward_ends

TOLERANCE = 2e-8
"""A cell is halved while it may misplace this much chance."""
_HALVINGS = 14
_LOTTERY_TYPES = 2**10  # Asked for their chances at once.


@dataclass(frozen=True, eq=False)
class BidLaw:
    """The chances of a bid `below` each knot and `upto` it. Between knots they rise linearly."""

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

    def chances(self, bids: Tensor) -> tuple[Tensor, Tensor]:
        """The chances of less than each bid, and of exactly that bid."""
        right = torch.searchsorted(self.knots, bids.contiguous()).clamp_(max=len(self.knots) - 1)
        left = (right - 1).clamp_(min=0)
        start, end, top = self.knots[left], self.knots[right], self.below[right]
        inside = self.upto[left].lerp(top, (bids - start) / (end - start))
        below = torch.where(bids > end, 1.0, torch.where(right == 0, 0.0, inside))
        return below, torch.where(bids == end, self.upto[right] - top, 0.0)

    def corners(self) -> tuple[Tensor, Tensor]:
        """The graph of the distribution function as few points, bids and chances, joined by straight lines."""
        bids = self.knots.repeat_interleave(2)
        levels = torch.stack([self.below, self.upto], dim=1).flatten()
        fresh = torch.cat([levels.new_ones(1, dtype=torch.bool), (bids.diff() > 0) | (levels.diff() > 0)])
        bids, levels = bids[fresh], levels[fresh]
        angles = torch.atan2(levels.diff(), bids.diff() / (bids[-1] - bids[0]).clamp(min=1e-300))
        bent = torch.ones_like(bids, dtype=torch.bool)
        bent[1:-1] = angles.diff().abs() > 1e-9
        return bids[bent], levels[bent]


def bid_law(draws: Draws, types: TypeSpace, entry: int, sign: float) -> BidLaw:
    """The law of `sign` times one entry of the bids of the class whose `types` these are."""
    strategy = types.strategy
    if (lottery := strategy.lottery(types.low[None])) is not None:
        observations, weights = types.typical(draws.count, draws)
        masses = torch.zeros_like(lottery[0][:, 0])
        for some, shares in zip(
            observations.split(_LOTTERY_TYPES), weights.split(_LOTTERY_TYPES), strict=True
        ):
            masses += shares @ (strategy.lottery(some) or lottery)[1]
        return BidLaw.of_cells(sign * lottery[0][:, entry], sign * lottery[0][:, entry], masses)

    def offers(points: Tensor) -> Tensor:
        observations, picks = types.at_levels(points[:, : types.dim]), points[:, types.dim :]
        return sign * strategy.sample(observations, picks[:, : strategy.draws])[:, entry]

    return BidLaw.of_cells(*_refined(offers, _first_cells(draws, types, entry)))


class _Cells(NamedTuple):
    """Segments between two points of the cube of uniform numbers, each of which stands for some chance."""

    starts: Tensor
    ends: Tensor
    masses: Tensor


def _first_cells(draws: Draws, types: TypeSpace, entry: int) -> _Cells:
    """Cells along the entry's own value or, if that is discrete, along the number that a mixed bid is picked by."""
    marginal, picks = types.group.marginal, types.strategy.draws
    atoms = marginal.atoms
    rows = 1 if atoms is None else len(atoms)
    count = max(draws.count // rows, 1)
    axis = entry if atoms is None else types.dim + min(entry, max(picks - 1, 0))
    points = draws.points(count, types.dim + max(picks, 1), "cells", types.group.name)
    starts = points[points[:, axis].argsort()].repeat(rows, 1)  # Each cell takes the point that lies in it.
    edges = torch.arange(count + 1, dtype=torch.float64, device=draws.device) / count
    edges[1:-1] += (points[0, 0] - 0.5) / count
    if atoms is None:
        edges = toward_ends(edges)
    masses = edges.diff().repeat(rows)
    if atoms is not None:
        weights = starts.new_tensor(marginal.pdf(atoms))
        starts[:, entry] = (weights.cumsum(0) - weights / 2).repeat_interleave(count)
        masses *= weights.repeat_interleave(count)
    ends = starts.clone()
    starts[:, axis], ends[:, axis] = edges[:-1].repeat(rows), edges[1:].repeat(rows)
    return _Cells(starts.clamp(EDGE, 1 - EDGE), ends.clamp(EDGE, 1 - EDGE), masses)


def _refined(offers: Callable[[Tensor], Tensor], cells: _Cells) -> tuple[Tensor, Tensor, Tensor]:
    """The offers at both ends of each cell and its mass, once the worst cells have been halved enough."""
    starts, ends, masses = cells
    first, last = offers(torch.cat([starts, ends])).chunk(2)
    most, settled = max(len(masses) // 2, 64), []
    for _ in range(_HALVINGS):
        middles = (starts + ends) / 2
        middle = offers(middles)
        misplaced = masses * ((middle - first) / (last - first) - 0.5).nan_to_num(0).abs().clamp(max=0.5)
        rough = misplaced > TOLERANCE
        if int(rough.sum()) > most // 2:
            rough &= misplaced >= misplaced.topk(most // 2).values[-1]
            rough &= rough.cumsum(0) <= most // 2
        halves = torch.stack([torch.cat([first, middle]), torch.cat([middle, last]), masses.repeat(2) / 2])
        rough = rough.repeat(2)
        settled.append(halves[:, ~rough])
        first, last, masses = halves[:, rough]
        starts, ends = torch.cat([starts, middles])[rough], torch.cat([middles, ends])[rough]
        if not len(masses):
            break
    first, last, masses = torch.cat([*settled, torch.stack([first, last, masses])], dim=1)
    return first, last, masses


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
