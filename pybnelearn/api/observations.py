"""Observations as users hand them in, and bids handed back in the same form."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.game import Game, Group


def bids_at(game: Game, group: Group, observations: Any, bid: Callable[[Tensor], Tensor]) -> Any:
    """Call `bid`, from `[k, type_dim]` to `[k, bid_dim]`, on a number, list, array or tensor of observations."""
    given = _as_tensor(observations)
    rows, own = _rows(game, group, given)
    bids = bid(own) if len(own) else own.new_zeros(0, group.bid_dim)
    bids = bids.reshape(*rows.shape[:-1], group.bid_dim)
    if rows.shape[-1] > group.type_dim:
        bids = torch.nn.functional.pad(bids, (0, game.auction.dim - group.bid_dim))
    elif group.type_dim == group.bid_dim == 1 and given.ndim <= 1:
        bids = bids[..., 0]
    return _in_kind(observations, bids)


def numbers_at(game: Game, group: Group, observations: Any, number: Callable[[Tensor], Tensor]) -> Any:
    """Likewise, for a function that gives one number for each type."""
    rows, own = _rows(game, group, _as_tensor(observations))
    return _in_kind(observations, (number(own) if len(own) else own.new_zeros(0)).reshape(rows.shape[:-1]))


def _rows(game: Game, group: Group, given: Tensor) -> tuple[Tensor, Tensor]:
    """The observations with a last dimension for their entries, and as the class's `[k, type_dim]`."""
    rows = given[..., None] if group.type_dim == 1 and given.ndim <= 1 else given
    if rows.shape == (0,):
        rows = rows.reshape(0, group.type_dim)
    if rows.ndim == 0 or rows.shape[-1] not in (group.type_dim, game.type_dim):
        wanted = "[k]" if group.type_dim == 1 else f"[k, {group.type_dim}]"
        raise InputError(
            f"observations of {quote(group.name)} must have shape {wanted}, not {list(given.shape)}."
        )
    return rows, game.auction.in_order(rows[..., : group.type_dim].reshape(-1, group.type_dim)).contiguous()


def _in_kind(observations: Any, result: Tensor) -> Any:
    if isinstance(observations, Tensor):
        return result.to(observations.dtype) if observations.is_floating_point() else result
    return result.contiguous().numpy()[()]


def _as_tensor(observations: Any) -> Tensor:
    tensor = observations if isinstance(observations, Tensor) else None
    if tensor is None:
        try:
            array = np.asarray(observations)
            tensor = torch.from_numpy(np.array(array, dtype=float)) if array.dtype.kind in "iufO" else None
        except (TypeError, ValueError, OverflowError):
            pass
    if tensor is None or tensor.is_complex():
        raise InputError(
            f"observations must be numbers, alone or in a list, array or tensor, not {quote(observations)}."
        )
    if not tensor.isfinite().all():
        raise InputError("observations must be finite, but they hold NaN or infinity.")
    return tensor.detach().to(torch.float64, copy=True)
