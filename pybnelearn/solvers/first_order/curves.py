"""From the bids of the types that compete, to strategies for all types in the game's own money."""

from collections.abc import Sequence

import numpy as np
import torch

from pybnelearn.game import Group
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.first_order.auction import BidderClass, ItemAuction
from pybnelearn.solvers.first_order.symmetric import Schedule
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve, MixedCurve
from pybnelearn.strategies.partly_mixed import PartlyMixedCurve

_FAR = 2.0**80  # Beyond any value. A power of two, so that a line through the origin is exact.
_HAIR = 1e-12  # In value ranges.


def profile(auction: ItemAuction, schedules: Sequence[Schedule] | None) -> tuple[StoredStrategy, ...]:
    """Each class's strategy. Types that do not compete bid their values, or nothing where all pay."""
    made: list[StoredStrategy] = []
    for group, index in zip(auction.game.groups, auction.class_of, strict=True):
        if schedules is None or len(schedules[index].bids) < 2:
            made.append(_curve(auction, group, *_idle(auction, group, _FAR)))
        elif not len(auction.classes[index].heavy):
            made.append(_pure(auction, group, schedules[index]))
        else:
            made.append(_mixed(auction, group, auction.classes[index], schedules[index]))
    return tuple(made)


def _idle_bids(auction: ItemAuction, values: Array) -> Array:
    return np.zeros_like(values) if auction.payment == "all-pay" else values


def _idle(auction: ItemAuction, group: Group, end: float) -> tuple[Array, Array]:
    """The knots and bids of the types up to `end`. Each knot stands twice, so that the lines are straight."""
    corners = np.append(group.rate * group.bid_limits[0].numpy(), [-_FAR, end])
    values = np.unique(corners.clip(-_FAR, end)).repeat(2)
    return values, _idle_bids(auction, values)


def _competing_bids(auction: ItemAuction, schedule: Schedule) -> Array:
    """Whoever bids the floor at a profit adds a hair, so as not to tie with those who bid it at none."""
    if auction.payment == "all-pay":
        return schedule.bids.clip(min=auction.floor)
    hair = max(_HAIR * auction.game.scale, 4 * np.spacing(abs(auction.floor)))
    return np.asarray(np.maximum(schedule.bids, np.minimum(schedule.values, auction.floor + hair)))


def _pure(auction: ItemAuction, group: Group, schedule: Schedule) -> Curve:
    values, bids = _idle(auction, group, schedule.values[0])
    return _curve(
        auction,
        group,
        np.append(values, schedule.values),
        np.append(bids, _competing_bids(auction, schedule)),
    )


def _mixed(
    auction: ItemAuction, group: Group, bidder_class: BidderClass, schedule: Schedule
) -> StoredStrategy:
    """Each atom mixes over the bids of its ranks."""
    side = 0 if auction.sign > 0 else 1  # The probability of a lower cost is that of a higher value.
    points = bidder_class.heavy
    spans = auction.sign * np.stack(
        [bidder_class.probabilities(each)[side] for each in (np.nextafter(points, -np.inf), points)]
    )
    ranks = np.maximum.accumulate(auction.sign * schedule.probabilities[side])
    idle = np.repeat(spans[0] < ranks[0], 2)
    idle_ranks = spans.T.ravel().clip(max=ranks[0])[idle]
    idle_bids = _idle_bids(auction, points.repeat(2))[idle]
    ranks, bids = np.append(idle_ranks, ranks), np.append(idle_bids, _competing_bids(auction, schedule))
    moves = np.diff(ranks) > 0
    kept = np.append(moves, False) | np.append(False, moves)
    curve = _curve(auction, group, ranks[kept], bids[kept])
    points, spans = (
        np.sort(auction.sign * points),
        np.sort(auction.sign * spans.T, axis=None).reshape(-1, 2).T,
    )
    if group.marginal.atoms is not None:
        return MixedCurve(points, np.append(spans[0], spans[1, -1]), curve, group.type_dim)
    by_value = _pure(auction, group, schedule)
    return PartlyMixedCurve(by_value, curve, torch.tensor(points), torch.tensor(spans), group.type_dim)


def _curve(auction: ItemAuction, group: Group, knots: Array, bids: Array) -> Curve:
    order = slice(None, None, int(auction.sign))
    return Curve(knots[order] / group.rate, (bids[order] / group.rate).clip(*group.bid_limits[0].tolist()))
