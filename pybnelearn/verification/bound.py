"""An upper bound on the gain between the types that were searched (Bosshard, Bünz, Lubin and Seuken, 2020).

With independent private values and no risk aversion, a bid's utility is linear in the type and the best
response's is convex. So over a cell of types who all bid as its lowest corner does, the gain is largest at a
corner.
"""

from itertools import product

import torch
from torch import Tensor

from pybnelearn.interim.base import linear_utility
from pybnelearn.mechanisms.base import Outcome
from pybnelearn.verification.responses import Responder, Responses
from pybnelearn.verification.type_space import lattice

_MOST_DIMENSIONS = 10  # Beyond them a cell has too many corners.
_MOST_RESPONSES = 2**8
_TYPES_AT_ONCE = 2**9


def grid_bound(responder: Responder, found: Responses, count: int) -> tuple[float, Tensor, Tensor]:
    """The bound on a grid of about `count` types; and those types, with what each gains by the bids `found`."""
    types = responder.types
    if types.dim > _MOST_DIMENSIONS:
        return _crude_bound(responder, found), found.observations, found.gains
    axis = types.axis(max(round(count ** (1 / types.dim)), 2))
    grid = types.snap(lattice(axis, types.dim))
    values = types.game.auction.entry_values(grid)[:, : types.group.bid_dim]
    interim = responder.interims[0](grid)
    own = responder.own_outcome(grid)
    tried = interim.outcome(_thinned(found.bids)[None])
    responses = Outcome(
        *(torch.cat([one[0], _thinned(other)])[None] for one, other in zip(tried, own, strict=True))
    )
    best = torch.cat([linear_utility(some, responses).amax(1) for some in values.split(_TYPES_AT_ONCE)])

    def utility(types: Tensor, bidding_as: Tensor) -> Tensor:
        return (own.allocation[bidding_as] * values[types]).sum(1) - own.payments[bidding_as]

    places = torch.arange(len(grid), device=grid.device)
    kept = utility(places, places)
    best = best.maximum(kept)
    bound = float((best - kept).max())
    if types.atoms is None or len(axis) < len(types.atoms):  # Otherwise there are no types in between.
        box = places.view((len(axis),) * types.dim)
        corners = [box[sides].flatten() for sides in product((slice(-1), slice(1, None)), repeat=types.dim)]
        bound = max(bound, *(float((best[each] - utility(each, corners[0])).max()) for each in corners))
    return bound, grid, best - kept


def _thinned(rows: Tensor) -> Tensor:
    return rows[:: -(-len(rows) // _MOST_RESPONSES)]


def _crude_bound(responder: Responder, found: Responses) -> float:
    """All types as one cell: the gain rises with a value at most as fast as two bids' allocations can differ."""
    allocation = responder.interims[0](found.observations).outcome(found.bids[None]).allocation[0]
    least, most = allocation.aminmax(dim=0)
    widths = responder.types.high - responder.types.low
    return float(found.gains.max() + ((most - least).clamp(min=1) * widths).sum())
