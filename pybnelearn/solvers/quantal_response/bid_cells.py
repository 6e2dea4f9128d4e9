"""Cells of offers, which all classes share: the first ones, their measure, and how they are cut."""

import math

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.tables.base import BidCells
from pybnelearn.numerics.subdivision import subdivided

_FIRST_CELLS = 12
_ATOM_MEASURE = 0.02  # As wide a cell would have as much.
_NEAR = 1.5  # Beyond this coordinate, the measure falls as a Cauchy density does.
_LEAST_POWER = 0.1
_LEAST_SPAN = 0.1  # Of the first cells, in value ranges.
_EXTENSION = 1.0  # The width of a cell that is added above them.
_NARROWEST = 1e-11


class BidAxis:
    """Cells are cut evenly in the coordinate asinh(((offer − centre) / unit)^power).

    That is logarithmic far outside the range of values. Where losers pay, the power is the least with which the cost
    of a small bid, or its probability of winning, rises.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.sign = game, -1.0 if game.auction.buying else 1.0
        self.reserve = -math.inf if game.auction.ranking is None else self.sign * game.auction.ranking.reserve
        self.centre, self.unit, self.power = -game.high if game.auction.buying else game.low, game.scale, 1.0
        if game.auction.losers_pay:
            power = min(*(group.utility.risk for group in game.groups), game.auction.ratio_exponent or 1.0)
            self.centre, self.unit, self.power = 0.0, max(game.high, game.scale), max(power, _LEAST_POWER)

    def first_cells(self, spans: Tensor) -> BidCells:
        """For classes whose values have these `[classes, 2]` spans.

        There is an atom at the lowest offer and at each limit on bids, and one for those who stay out.
        """
        game = self.game
        spans = spans.repeat_interleave(torch.tensor([len(group.members) for group in game.groups]), dim=0)
        ranges = torch.cat(
            [game.auction.bid_range(group.members[0], *spans.unbind(1)) for group in game.groups]
        )
        low, high = map(float, (self.sign * ranges.clamp(min=0)).aminmax())
        floors, caps = zip(*map(self._limits, game.groups), strict=True)
        low = max(min(low, *caps), self.reserve, min(floors))
        if game.auction.losers_pay:  # A least bid is a sunk cost.
            high += max(floors)
        high = max(high, max(low, *floors) + _LEAST_SPAN * game.scale)
        start, end = self._coordinates(spans.new_tensor([low, high])).tolist()
        steps = torch.linspace(start, end, _FIRST_CELLS + 1, dtype=spans.dtype)[1:-1]
        high = min(high, max(caps))
        atoms = spans.new_tensor(sorted({each for each in (low, *floors, *caps) if low <= each <= high}))
        knots = torch.cat([self._offers(steps), spans.new_tensor([low, high]), atoms])
        knots = torch.cat([knots[(knots >= low) & (knots <= high)].unique(), atoms]).sort().values
        out = (
            [self.reserve - game.scale if game.auction.buying else 0.0] if min(floors) < self.reserve else []
        )
        return BidCells(*(torch.cat([knots.new_tensor(out), each]) for each in (knots[:-1], knots[1:])))

    def cut(self, cells: BidCells, pieces: Tensor) -> tuple[BidCells, Tensor]:
        """Each cell in so many pieces, and the cell that each piece came from."""
        lows, highs = map(self._coordinates, cells)
        starts, parents, first = subdivided(lows, highs, pieces.where(highs - lows > _NARROWEST, 1))
        starts = cells.lows[parents].where(
            first, self._offers(starts).clamp(cells.lows[parents], cells.highs[parents])
        )
        return BidCells(starts, cells.highs[parents].where(first.roll(-1), starts.roll(-1))), parents

    def extended(self, cells: BidCells) -> BidCells:
        """With one more cell above the highest, if any class may bid there, and an atom at a limit that it reaches."""
        top = cells.highs[-1:]
        limits = [cap for _, cap in map(self._limits, self.game.groups) if cap > top]
        if not limits:
            return cells
        end = self._offers(self._coordinates(top) + _EXTENSION).clamp(max=min(limits))
        atom = end[end == min(limits)]
        return BidCells(torch.cat([cells.lows, top, atom]), torch.cat([cells.highs, end, atom]))

    def log_measures(self, cells: BidCells) -> Tensor:
        """They are what a type's probabilities are in proportion to, where utilities are equal."""
        lows, highs = map(self._coordinates, cells)
        widths = (highs - lows).where(~cells.atoms, _ATOM_MEASURE)
        return widths.log() - ((lows + highs).abs() / 2 - _NEAR).clamp(min=0)

    def within_limits(self, group: Group, cells: BidCells) -> Tensor:
        """Which cells a class may bid in. The bid of one who stays out is moved to within its limits."""
        least, most = self._limits(group)
        return ((cells.lows >= least) & (cells.highs <= most)) | (
            (cells.highs < self.reserve) & (least < self.reserve)
        )

    def _limits(self, group: Group) -> list[float]:
        return sorted((self.sign * group.bid_limits[0]).tolist())

    def _coordinates(self, offers: Tensor) -> Tensor:
        return (((offers - self.centre) / self.unit) ** self.power).asinh()

    def _offers(self, coordinates: Tensor) -> Tensor:
        return self.centre + self.unit * coordinates.sinh() ** (1 / self.power)
