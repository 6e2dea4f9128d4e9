"""The distribution of one class's bids, by quadrature, for any strategy at all.

The types are cut into cells. Across a cell the bid is taken to move linearly, so the cell's probability is spread
evenly between its two bids, or is an atom if they are equal. Cells that this fits badly are halved, which
finds jumps and kinks. Whatever else the bid depends on is held, in each cell, at a Sobol point.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.interim.bid_distribution import BidDistribution
from pybnelearn.sampling import EDGE
from pybnelearn.verification.draws import Draws
from pybnelearn.verification.type_space import TypeSpace, toward_ends

TOLERANCE = 2e-8
"""A cell is halved while it may misplace this much of a rival's probability of winning."""
_HALVINGS = 18
_FEW_FLOATS, _FLAT = 2.0**-40, 1e-10  # Shares of a bid, and of the value range.
_USUAL_STAKES = 30  # Value ranges.
_CLEAR = 1e-12  # Cells of continuous values end this far from the levels of an atom.
_HISTOGRAM_TYPES = 2**10  # Asked for their probabilities at once.


def bid_distribution(draws: Draws, types: TypeSpace, entry: int, sign: float) -> BidDistribution:
    """The law of `sign` times one entry of the bids of the class whose `types` these are."""
    return BidDistribution.of_cells(*pieces(draws, types, entry, sign, types.low[:0])[:3])


class Pieces(NamedTuple):
    """Stretches of offers, `[pieces]`, from `first` to `last`, over each of which its mass is spread evenly.

    Attributes:
        starts: The rising levels at which the cells of types start.
        shares: `[cells, pieces]`, or None if each cell has a piece of its own.
    """

    first: Tensor
    last: Tensor
    masses: Tensor
    starts: Tensor
    shares: Tensor | None = None


def pieces(draws: Draws, types: TypeSpace, entry: int, sign: float, cuts: Tensor) -> Pieces:
    """For `sign` times one entry of a class's bids. The cells of types start out cut at these levels."""
    strategy, game = types.strategy, types.game
    # The highest type that is searched may well expect a rival beyond it.
    observe = types.at_levels if game.beliefs.independent else partial(game.observe, types.group)

    histogram = strategy.histogram(types.low[None])

    def offers(points: Tensor) -> Tensor:
        observations, picks = observe(points[:, : types.dim]), points[:, types.dim :]
        bids = (
            strategy.bid(observations)
            if histogram
            else strategy.sample(observations, picks[:, : strategy.draws])
        )
        return sign * bids[:, entry]

    if histogram and game.beliefs.independent and (types.dim > 1 or types.atoms is not None):
        observations, weights = types.typical(max(draws.count, len(types.heavy)), draws)
        parts = zip(observations.split(_HISTOGRAM_TYPES), weights.split(_HISTOGRAM_TYPES), strict=True)
        masses = torch.stack([each @ (strategy.histogram(some) or histogram)[2] for some, each in parts]).sum(
            0
        )
        return Pieces(sign * histogram.lows[:, entry], sign * histogram.highs[:, entry], masses, cuts[:0])
    levels = cuts.new_tensor(types.group.marginal.cdf(strategy.breaks.numpy()))
    cuts = torch.cat([cuts, (levels - _CLEAR).clamp(min=0), (levels + _CLEAR).clamp(max=1)])
    columns = _refined(offers, _first_cells(draws, types, entry, cuts), entry, game)
    columns = columns[:, columns[3].argsort(stable=True)]
    if len(types.heavy):  # The cells of an atom share its levels among them.
        columns[3] = columns[2].cumsum(0) - columns[2]
    if histogram:  # The cells follow the mean bid, and the type in the middle of each stands for it.
        masses, starts = columns[2:]
        lows, highs, shares = strategy.histogram(observe((starts + masses / 2)[:, None])) or histogram
        return Pieces(sign * lows[:, entry], sign * highs[:, entry], masses @ shares, starts, shares)
    # Across a few floats a bid cannot be spread evenly, so such a cell is an atom.
    first, last = columns[:2]
    flat = (last - first).abs() < (_FEW_FLOATS * first.abs()).clamp(max=_FLAT * game.scale)
    columns[1] = first.where(flat, last)
    return Pieces(*columns)


class _Cells(NamedTuple):
    """Segments between two points of the cube of uniform numbers, each of which stands for some probability."""

    starts: Tensor
    ends: Tensor
    masses: Tensor


def _first_cells(draws: Draws, types: TypeSpace, entry: int, cuts: Tensor) -> _Cells:
    """Cells along the entry's own value, and within each atom along the number that a mixed bid is picked by."""
    marginal, picks = types.group.marginal, types.strategy.draws
    values, probabilities = marginal.point_masses
    tops, weights = (types.low.new_tensor(each) for each in (marginal.cdf(values), probabilities))
    parts = []
    if marginal.atoms is None:
        bounds = torch.stack([tops - weights - _CLEAR, tops + _CLEAR], dim=1).flatten()
        cells = _cells_along(draws, types, entry, draws.count, torch.cat([bounds.clamp(0, 1), cuts]))
        middles = (cells.starts[:, entry] + cells.ends[:, entry]) / 2
        outside = torch.searchsorted(bounds.sort().values, middles) % 2 == 0
        parts.append(_Cells(*(each[outside] for each in cells)))
    if len(values):
        axis = types.dim + min(entry, max(picks - 1, 0))
        starts, ends, masses = _cells_along(draws, types, axis, max(draws.count // len(values), 1), tops[:0])
        starts, ends = starts.repeat(len(values), 1), ends.repeat(len(values), 1)
        starts[:, entry] = ends[:, entry] = (tops - weights / 2).repeat_interleave(len(masses))
        parts.append(_Cells(starts, ends, torch.outer(weights, masses).flatten()))
    return _Cells(*map(torch.cat, zip(*parts, strict=True)))


def _cells_along(draws: Draws, types: TypeSpace, axis: int, count: int, cuts: Tensor) -> _Cells:
    """`count` cells along one axis of the cube, crowded toward its ends, and divided again at `cuts`."""
    points = draws.points(count, types.dim + max(types.strategy.draws, 1), "cells", types.group.name)
    even = torch.arange(count + 1, dtype=torch.float64, device=draws.device) / count
    even[1:-1] += (points[0, 0] - 0.5) / count
    graded = toward_ends(even)
    edges = torch.cat([graded, cuts]).unique()
    within = (torch.searchsorted(graded, edges[:-1], right=True) - 1).clamp(max=count - 1)
    starts = points[points[:, axis].argsort()][within]  # Each cell takes the point that lies in it.
    ends = starts.clone()
    starts[:, axis], ends[:, axis] = edges[:-1], edges[1:]
    return _Cells(starts.clamp(EDGE, 1 - EDGE), ends.clamp(EDGE, 1 - EDGE), edges.diff())


def _refined(offers: Callable[[Tensor], Tensor], cells: _Cells, entry: int, game: Game) -> Tensor:
    """`[4, cells]`, as `Pieces` has them, once the worst cells have been halved enough.

    Among many bidders the highest offers decide, so their cells count for more, as all do where a sale is worth many
    value ranges. A cell that is left is bent at its middle so as to have the mean that Simpson's rule gives it.
    """
    starts, ends, masses = cells
    first, last = offers(torch.cat([starts, ends])).chunk(2)
    stakes = max(abs(game.high) / game.scale / _USUAL_STAKES, 1)
    falling = first.argsort(descending=True, stable=True)
    above = torch.empty_like(masses).scatter_(0, falling, masses[falling].cumsum(0))
    importance, most, settled = (
        stakes * (1 / (above + 2 / game.size)).clamp(min=1),
        max(len(masses) // 2, 64),
        [],
    )
    for _ in range(_HALVINGS):
        middles = (starts + ends) / 2
        middle = offers(middles)
        bends = ((middle - first) / (last - first) - 0.5).nan_to_num(0).abs().clamp(max=0.5)
        misplaced = masses * importance * bends
        rough = misplaced > TOLERANCE
        if int(rough.sum()) > most // 2:
            rough &= misplaced >= misplaced.topk(most // 2).values[-1]
            rough &= rough.cumsum(0) <= most // 2
        smooth = ~rough & (bends < 0.25) & (first != last)
        middle = torch.where(smooth, middle + (middle - (first + last) / 2) / 3, middle)
        halves = torch.stack(
            [
                torch.cat([first, middle]),
                torch.cat([middle, last]),
                masses.repeat(2) / 2,
                torch.cat([starts, middles])[:, entry],
            ]
        )
        rough = rough.repeat(2)
        settled.append(halves[:, ~rough])
        (first, last, masses, _), importance = halves[:, rough], importance.repeat(2)[rough]
        starts, ends = torch.cat([starts, middles])[rough], torch.cat([middles, ends])[rough]
        if not len(masses):
            break
    return torch.cat([*settled, torch.stack([first, last, masses, starts[:, entry]])], dim=1)
