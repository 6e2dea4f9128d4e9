"""Which bids a class tries, and how their utilities are found."""

from dataclasses import replace

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.mechanisms.base import Thresholds
from pybnelearn.solvers.best_response.critical import countable, counted
from pybnelearn.solvers.best_response.interim import OpponentSample, simulated
from pybnelearn.solvers.best_response.nodes import grid_points
from pybnelearn.solvers.best_response.run import HAIR
from pybnelearn.solvers.best_response.table import Table

COUNTED_BIDS = {1: 1024, 2: 256, 3: 48}
PLAYED_BIDS = {1: 192, 2: 32}
"""By the dimension of a bid: how many are tried along each."""

_CANDOUR, _FIRM_CANDOUR = 1e-7, 1e-2
_ROOM, _LEEWAY = (
    0.15,
    0.02,
)  # The search passes the current bids by this much of their range, and of the values'.
_NARROWEST = 1e-3


def tabulate(outlook: OpponentSample, values: Tensor, current: Tensor, coarseness: int = 1) -> Table:
    """The utilities of types with these values, whose class now makes the `current` bids.

    Among bids that do equally well, as those that never win do, the nearest to the values is a little better.
    """
    game, group = outlook.game, outlook.group
    if countable(game, group):
        table = counted(
            outlook,
            values,
            contested_axes(outlook, values, current, COUNTED_BIDS[group.bid_dim] // coarseness),
        )
    else:
        table = simulated(outlook, values, axes_around(outlook, current, PLAYED_BIDS[group.bid_dim]))
    origin, weight = values.mean(0), (_FIRM_CANDOUR if _shares_a_price(game) else _CANDOUR) / game.scale
    offsets = grid_points(table.axes) - origin
    penalties = offsets.square() @ torch.ones_like(origin) + offsets @ (2 * origin)
    allocation, payments = (
        table.allocation.add(offsets, alpha=2 * weight),
        table.payments.add(penalties, alpha=weight),
    )
    return replace(table, allocation=allocation, payments=payments)


def _shares_a_price(game: Game) -> bool:
    """Whether several entries are won at one price, which the highest of them does not set.

    That entry can then be anything high enough. Left to the noise it would drift down, and invite an attack.
    """
    return game.auction.dim > 1 and game.auction.thresholds == Thresholds(exclusive=False, payment="other")


def contested_axes(outlook: OpponentSample, values: Tensor, current: Tensor, count: int) -> list[Tensor]:
    """Evenly spaced bids, from those that never win to one that always does or is well beyond the current ones.

    Each axis passes a hair above the lowest critical bid, which is often an atom: zero, or a reserve.
    """
    game, auction = outlook.game, outlook.game.auction
    assert auction.thresholds is not None
    sign = -1 if auction.buying else 1
    least, most = (sign * outlook.group.bid_limits.to(current)).sort().values.unbind(1)
    ends = [torch.stack(each.aminmax()) for each in (sign * outlook.critical).unbind(2)]
    anchors, highs = torch.stack(ends, dim=1).clamp(least, most)
    boldest = (sign * current).amax(0)
    highs = most if _shares_a_price(game) else highs
    highs = highs.minimum(boldest + _ROOM * (boldest - anchors).clamp(0, game.scale) + _LEEWAY * game.scale)
    lows = least if auction.thresholds.payment == "all" else (sign * values).amin(0).clamp(least, anchors)
    if auction.sorted_types:
        anchors, lows, highs = (each.expand_as(lows) for each in (anchors.min(), lows.min(), highs.max()))
    step = max(float((highs - lows).max()), _NARROWEST * game.scale) / count
    anchors = anchors + HAIR * game.scale * torch.arange(len(lows), 0, -1).to(lows)
    firsts = ((lows - step).maximum(least) - anchors).div(step).ceil()
    lasts = ((highs + 2 * step).minimum(most) - anchors).div(step).floor().maximum(firsts + 1)
    spans = zip(anchors, firsts.tolist(), lasts.tolist(), strict=True)
    axes = [
        anchor + step * torch.arange(int(first), int(last) + 1).to(anchor) for anchor, first, last in spans
    ]
    return [(sign * axis).sort().values for axis in axes]


def axes_around(outlook: OpponentSample, current: Tensor, count: int) -> list[Tensor]:
    """Bids that cover the class's whole range thinly, the current bids closely, and the lowest of them finely."""
    group, axes = outlook.group, []
    for bids, (least, most), expected in zip(current.T, group.bid_limits, group.bid_range, strict=True):
        low, high = map(float, bids.aminmax())
        room = _ROOM * (high - low) + _LEEWAY * outlook.game.scale
        start, stop = max(low - room, float(least)), min(high + room, float(most))
        whole = torch.linspace(float(expected[0]), float(expected[1]), count // 6, dtype=torch.float64)
        near = torch.linspace(start, stop, 2 * count // 3, dtype=torch.float64)
        lowest = start + (stop - start) * torch.logspace(
            -0.03 * count - 1, -1.5, count // 6, dtype=torch.float64
        )
        axes.append(torch.cat([whole, near, lowest]).unique().to(bids))
    return axes
