"""Cells of offers, which all classes share: the first ones, their measure, and how they are cut."""

import math
import operator

import torch
from torch import Tensor

from pybnelearn.game import Game, Group
from pybnelearn.interim.cells import BidCells
from pybnelearn.numerics.subdivision import subdivided
from pybnelearn.ticks import ticks_above

_FIRST_CELLS = 12
_ATOM_MEASURE = 0.02  # As wide a cell would have as much.
_NEAR = 1.5  # Beyond this coordinate, the measure falls as a Cauchy density does.
_LEAST_POWER = 0.1
_LEAST_SPAN = 0.1  # Of the first cells, in value ranges.
_EXTENSION = 1.0  # The width of a cell that is added above them.
_NARROWEST = 1e-11
_HAIR = 1e-6  # Of a tick.


class BidAxis:
    """Cells are cut evenly in the coordinate asinh(((offer − centre) / unit)^power).

    That is logarithmic far outside the range of values. Where losers pay, the power is the least with which the cost
    of a small bid, or its probability of winning, rises.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self.reserve, self.tick = min(map(_least_offer, game.groups)), game.auction.tick
        self.centre, self.unit, self.power = -game.high if game.auction.buying else game.low, game.scale, 1.0
        if game.auction.losers_pay and not game.auction.buying:
            power = min(*(group.utility.risk for group in game.groups), game.auction.ratio_exponent or 1.0)
            self.centre, self.unit, self.power = 0.0, max(game.high, game.scale), max(power, _LEAST_POWER)

    def first_cells(self, spans: Tensor) -> BidCells:
        """For classes whose values have these `[classes, 2]` spans.

        There is an atom at the lowest offer and at each limit on bids, and one for those who stay out.
        """
        game = self.game
        spans = spans.repeat_interleave(torch.tensor([len(group.members) for group in game.groups]), dim=0)
        ranges = [
            group.rate * game.auction.bid_range(group.members[0], *spans.unbind(1)).clamp(min=0)
            for group in game.groups
        ]
        low, high = map(float, torch.cat(ranges).aminmax())
        low, high = (
            float(self._tick_below(spans.new_tensor(low))),
            float(self._tick_above(spans.new_tensor(high))),
        )
        reserves = [max(_least_offer(group), low) for group in game.groups]
        floors, caps = zip(*map(self._limits, game.groups), strict=True)
        low = max(min(low, *caps), self.reserve, min(floors))
        if game.auction.losers_pay:  # A least bid is a sunk cost.
            high += max(floors)
        high = max(high, max(low, *floors, *reserves) + _LEAST_SPAN * game.scale)
        start, end = self._coordinates(spans.new_tensor([low, high])).tolist()
        steps = torch.linspace(start, end, _FIRST_CELLS + 1, dtype=spans.dtype)[1:-1]
        high = min(high, max(caps))
        atoms = spans.new_tensor(
            sorted({each for each in (low, *floors, *caps, *reserves) if low <= each <= high})
        )
        knots = torch.cat([self._offers(steps), spans.new_tensor([low, high]), atoms])
        knots = torch.cat([knots[(knots >= low) & (knots <= high)].unique(), atoms]).sort().values
        idle = float(self._tick_below(knots[:1] - game.scale)) if game.auction.buying else 0.0
        out = knots.new_tensor(
            [idle] if idle < low and any(map(operator.lt, floors, map(_least_offer, game.groups))) else []
        )
        return self._on_ticks(BidCells(*(torch.cat([out, each]) for each in (knots[:-1], knots[1:]))))[0]

    def cut(self, cells: BidCells, pieces: Tensor) -> tuple[BidCells, Tensor]:
        """Each cell in so many pieces, and the cell that each piece came from."""
        lows, highs = map(self._coordinates, cells)
        starts, parents, first = subdivided(lows, highs, pieces.where(highs - lows > _NARROWEST, 1))
        starts = cells.lows[parents].where(
            first, self._offers(starts).clamp(cells.lows[parents], cells.highs[parents])
        )
        cut, kept = self._on_ticks(
            BidCells(starts, cells.highs[parents].where(first.roll(-1), starts.roll(-1)))
        )
        return cut, parents[kept]

    def extended(self, cells: BidCells) -> BidCells:
        """With one more cell above the highest, if any class may bid there, and an atom at a limit that it reaches."""
        top = cells.highs[-1:]
        limits = [cap for _, cap in map(self._limits, self.game.groups) if cap > top]
        if not limits:
            return cells
        end = self._offers(self._coordinates(top) + _EXTENSION).clamp(max=min(limits))
        if self.tick:
            top = self._tick_above(top + _HAIR * self.tick)
            end = self._tick_below(end).maximum(top)
        atom = end[(end == min(limits)) & (not self.tick)]
        return BidCells(torch.cat([cells.lows, top, atom]), torch.cat([cells.highs, end, atom]))

    def log_measures(self, cells: BidCells) -> Tensor:
        """They are what a type's probabilities are in proportion to, where utilities are equal."""
        lows, highs = map(self._coordinates, cells)
        widths = (highs - lows).where(~cells.atoms, _ATOM_MEASURE)
        if self.tick:
            widths = self._coordinates(cells.highs + self.tick) - lows
        return widths.log() - ((lows + highs).abs() / 2 - _NEAR).clamp(min=0)

    def within_limits(self, group: Group, cells: BidCells) -> Tensor:
        """Which cells a class may bid in. The bid of one who stays out is moved to within its limits."""
        least, most = self._limits(group)
        competing = (cells.lows >= max(least, _least_offer(group))) & (cells.highs <= most)
        if self.tick:  # Under a preference, another class's ticks lie between this one's.
            competing &= ticks_above(cells.lows, self.tick, abs(group.rate)) <= cells.highs
        competing[0] |= max(least, float(cells.highs[0])) < _least_offer(group)
        return competing

    def _on_ticks(self, cells: BidCells) -> tuple[BidCells, Tensor]:
        """Each cell from its first tick to its last, and which hold any. One on a shared end goes to an atom, or up."""
        if not self.tick:
            return cells, torch.ones_like(cells.atoms)
        hair, follows = _HAIR * self.tick, (cells.lows == cells.highs.roll(1)) & cells.atoms.roll(1)
        lows = self._tick_above(cells.lows + hair * (follows & ~cells.atoms))
        highs = self._tick_below(cells.highs - hair * ((cells.highs == cells.lows.roll(-1)) & ~cells.atoms))
        return BidCells(lows[lows <= highs], highs[lows <= highs]), lows <= highs

    def _tick_above(self, offers: Tensor, side: int = 1) -> Tensor:
        if not self.tick:
            return offers
        each = [ticks_above(side * offers, self.tick, abs(group.rate)) for group in self.game.groups]
        return side * torch.stack(each).amin(0)

    def _tick_below(self, offers: Tensor) -> Tensor:
        return self._tick_above(offers, -1)

    def _limits(self, group: Group) -> list[float]:
        return sorted((group.rate * group.bid_limits[0]).tolist())

    def _coordinates(self, offers: Tensor) -> Tensor:
        return (((offers - self.centre) / self.unit) ** self.power).asinh()

    def _offers(self, coordinates: Tensor) -> Tensor:
        return self.centre + self.unit * coordinates.sinh() ** (1 / self.power)


def _least_offer(group: Group) -> float:
    return -math.inf if group.ranking is None else group.ranking.least_offer
