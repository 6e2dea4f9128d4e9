"""Order statistics of bids, which the auctions' twins share."""

import torch
from torch import Tensor


def places(bids: Tensor, lots: Tensor) -> Tensor:
    """A bid's place along axis 1, the highest being 0. Ties go to the higher lot, then the lower index."""
    by_lot = lots.argsort(dim=1, descending=True, stable=True)
    order = by_lot.gather(1, bids.gather(1, by_lot).argsort(dim=1, descending=True, stable=True))
    return order.argsort(dim=1)


def highest(bids: Tensor, count: int, floor: float = 0.0) -> Tensor:
    """The `count` highest along axis 1, in falling order. `floor` replaces any that is lower, or missing."""
    floors = bids.new_full((len(bids), count, *bids.shape[2:]), floor)
    return torch.cat([bids, floors], dim=1).topk(count, dim=1).values


def rivals(bids: Tensor, bidder: int) -> Tensor:
    """The bids of everyone else."""
    return torch.cat([bids[:, :bidder], bids[:, bidder + 1 :]], dim=1)
