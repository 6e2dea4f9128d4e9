"""Identical units, sold to the highest bids."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import highest, places, rivals


def multi_unit(bids: Tensor, rule: str, units: int, seed: int) -> tuple[Tensor, Tensor]:
    """Allocation and payments. A bidder who wins k units has ones in its first k entries."""
    batch, bidders, demand = bids.shape
    bids = bids.sort(dim=2, descending=True).values
    winning = places(bids.flatten(1), draws(seed, batch, bidders * demand, bids)) < units
    wins = torch.arange(demand, device=bids.device) < winning.view_as(bids).sum(dim=2, keepdim=True)
    if rule == "first-price":
        prices = bids
    elif rule == "uniform":
        prices = highest(bids.flatten(1), units + 1)[:, -1, None, None]
    else:
        prices = torch.stack([multi_unit_critical(bids, units, bidder) for bidder in range(bidders)], dim=1)
    return wins.to(bids), (wins * prices).sum(dim=2)


def multi_unit_critical(bids: Tensor, units: int, bidder: int) -> Tensor:
    """To win a k-th unit, a bidder must displace the k-th lowest of the bids that would win without it."""
    return highest(rivals(bids, bidder).flatten(1), units).flip(1)[:, : bids.shape[2]]
