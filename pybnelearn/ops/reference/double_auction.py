"""The k-double auction, in which the sellers come last."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import places


def double_auction(bids: Tensor, sellers: int, k: float, seed: int) -> tuple[Tensor, Tensor]:
    """Allocation and payments. The `sellers` highest bids end up with a unit, and buyers go first in a tie."""
    bids = bids[..., 0]
    batch, bidders = bids.shape
    endowment = (torch.arange(bidders, device=bids.device) >= bidders - sellers).to(bids)
    holds = places(bids, draws(seed, batch, bidders, bids) - endowment) < sellers
    bought = holds.to(bids) - endowment
    high, low = bids.topk(sellers + 1, dim=1).values[:, -2:].split(1, dim=1)
    return bought[..., None], torch.where(bought == 0, 0, bought * ((1 - k) * low + k * high))
