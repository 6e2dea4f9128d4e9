"""From the bids of the types that compete, to strategies for all types in the game's own money."""

from collections.abc import Sequence

import numpy as np
import torch

from pybnelearn.game import Group
from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.conditions.equal import Schedule
from pybnelearn.solvers.conditions.sale import Kind, Sale
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve, MixedCurve
from pybnelearn.strategies.partly_mixed import PartlyMixedCurve

_FAR = 2.0**80  # Beyond any value. A power of two, so that a line through the origin is exact.
_HAIR = 1e-12  # In value ranges.


def profile(sale: Sale, schedules: Sequence[Schedule] | None) -> tuple[StoredStrategy, ...]:
    """Each class's strategy. Types that do not compete bid their values, or nothing where all pay."""
    made: list[StoredStrategy] = []
    for group, index in zip(sale.game.groups, sale.kind_of, strict=True):
        if schedules is None or len(schedules[index].bids) < 2:
            made.append(_curve(sale, group, *_idle(sale, group, _FAR)))
        elif not len(sale.kinds[index].heavy):
            made.append(_pure(sale, group, schedules[index]))
        else:
            made.append(_mixed(sale, group, sale.kinds[index], schedules[index]))
    return tuple(made)


def _idle_bids(sale: Sale, values: Array) -> Array:
    return np.zeros_like(values) if sale.payment == "all-pay" else values


def _idle(sale: Sale, group: Group, end: float) -> tuple[Array, Array]:
    """The knots and bids of the types up to `end`. Each knot stands twice, so that the lines are straight."""
    corners = np.append(sale.sign * group.bid_limits[0].numpy(), [-_FAR, end])
    values = np.unique(corners.clip(-_FAR, end)).repeat(2)
    return values, _idle_bids(sale, values)


def _competing_bids(sale: Sale, schedule: Schedule) -> Array:
    """Whoever bids the floor at a profit adds a hair, so as not to tie with those who bid it at none."""
    if sale.payment == "all-pay":
        return schedule.bids.clip(min=sale.floor)
    hair = max(_HAIR * sale.game.scale, 4 * np.spacing(abs(sale.floor)))
    return np.asarray(np.maximum(schedule.bids, np.minimum(schedule.values, sale.floor + hair)))


def _pure(sale: Sale, group: Group, schedule: Schedule) -> Curve:
    values, bids = _idle(sale, group, schedule.values[0])
    return _curve(
        sale, group, np.append(values, schedule.values), np.append(bids, _competing_bids(sale, schedule))
    )


def _mixed(sale: Sale, group: Group, kind: Kind, schedule: Schedule) -> StoredStrategy:
    """Each atom mixes over the bids of its ranks."""
    side = 0 if sale.sign > 0 else 1  # The chance of a lower cost is that of a higher value.
    points = kind.heavy
    spans = sale.sign * np.stack(
        [kind.chances(each)[side] for each in (np.nextafter(points, -np.inf), points)]
    )
    ranks = np.maximum.accumulate(sale.sign * schedule.chances[side])
    idle = np.repeat(spans[0] < ranks[0], 2)
    idle_ranks = spans.T.ravel().clip(max=ranks[0])[idle]
    idle_bids = _idle_bids(sale, points.repeat(2))[idle]
    ranks, bids = np.append(idle_ranks, ranks), np.append(idle_bids, _competing_bids(sale, schedule))
    moves = np.diff(ranks) > 0
    kept = np.append(moves, False) | np.append(False, moves)
    curve = _curve(sale, group, ranks[kept], bids[kept])
    points, spans = np.sort(sale.sign * points), np.sort(sale.sign * spans.T, axis=None).reshape(-1, 2).T
    if group.marginal.atoms is not None:
        return MixedCurve(points, np.append(spans[0], spans[1, -1]), curve, group.type_dim)
    by_value = _pure(sale, group, schedule)
    return PartlyMixedCurve(by_value, curve, torch.tensor(points), torch.tensor(spans), group.type_dim)


def _curve(sale: Sale, group: Group, knots: Array, bids: Array) -> Curve:
    order = slice(None, None, int(sale.sign))
    return Curve(sale.sign * knots[order], (sale.sign * bids[order]).clip(*group.bid_limits[0].tolist()))
