"""Calls into the kernels that csrc/kernels/shared/auction.h makes of an auction's rules."""

from torch import Tensor

from pybnelearn.ops.native import Argument, launch


def play(auction: str, bids: Tensor, seed: int, /, **rules: Argument) -> tuple[Tensor, Tensor]:
    """The allocation, `[batch, bidders, dim]` like the bids, and the payments, `[batch, bidders]`."""
    allocation, payments = bids.new_empty(bids.shape), bids.new_empty(bids.shape[:2])
    launch(auction, bids=bids, **rules, allocation=allocation, payments=payments, seed=seed)
    return allocation, payments


def critical_bids(auction: str, bids: Tensor, bidder: int, /, **rules: Argument) -> Tensor:
    """What the bidder must beat, `[batch, dim]`."""
    critical = bids.new_empty(bids.shape[0], bids.shape[2])
    launch(f"{auction}_critical", bids=bids, **rules, critical=critical, bidder=bidder)
    return critical
