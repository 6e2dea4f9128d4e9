"""Contests, in which everyone pays its bid."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import places


def tullock(bids: Tensor, exponent: float) -> tuple[Tensor, Tensor]:
    """Probabilities bᵢʳ / Σ bⱼʳ, which are equal if nobody bids, and payments."""
    top = bids.amax(dim=1, keepdim=True)
    weights = torch.where(top > 0, bids / top, 1) ** exponent
    return weights / weights.sum(dim=1, keepdim=True), bids.sum(dim=2)


def rank_order(bids: Tensor, prizes: tuple[float, ...], seed: int) -> tuple[Tensor, Tensor]:
    """The k-th prize for the k-th highest bid, and payments."""
    place = places(bids, draws(seed, len(bids), bids.shape[1], bids)[..., None])
    return bids.new_tensor([*prizes, 0.0])[place.clamp(max=len(prizes))], bids.sum(dim=2)
