"""Identical units, sold to the highest bids or bought from the lowest."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import highest, places, rivals


def multi_unit(
    bids: Tensor, rule: str, units: int, seed: int, reserve: float = 0.0, procurement: bool = False
) -> tuple[Tensor, Tensor]:
    """Allocation and payments. A bidder who wins k units has ones in its first k entries, or minus ones."""
    if procurement:
        allocation, payments = multi_unit(-bids, rule, units, seed, -reserve)
        return -allocation, payments
    batch, bidders, demand = bids.shape
    bids = bids.sort(dim=2, descending=True).values
    leading = places(bids.flatten(1), draws(seed, batch, bidders * demand, bids)) < units
    winning = leading.view_as(bids) & (bids >= reserve)
    wins = torch.arange(demand, device=bids.device) < winning.sum(dim=2, keepdim=True)
    if rule == "first-price":
        prices = bids
    elif rule == "uniform":
        prices = highest(bids.flatten(1), units + 1, reserve)[:, -1, None, None]
    elif rule == "last-accepted":
        prices = bids.where(wins, torch.inf).amin(dim=(1, 2), keepdim=True)
    else:
        prices = torch.stack(
            [multi_unit_critical(bids, units, each, reserve) for each in range(bidders)], dim=1
        )
    return wins.to(bids), torch.where(wins, prices, 0).sum(dim=2)


def multi_unit_critical(
    bids: Tensor, units: int, bidder: int, reserve: float = 0.0, procurement: bool = False
) -> Tensor:
    """To win a k-th unit, a bidder must displace the k-th worst of the bids that would win without it."""
    if procurement:
        return -multi_unit_critical(-bids, units, bidder, -reserve)
    return highest(rivals(bids, bidder).flatten(1), units, reserve).flip(1)[:, : bids.shape[2]]
