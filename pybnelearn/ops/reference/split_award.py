"""A contract bought whole from one supplier, or in halves from two."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import highest, places, rivals


def split_award(bids: Tensor, seed: int) -> tuple[Tensor, Tensor]:
    """Allocation and payments, both negative, for bids of (whole, half). One lot a bidder serves both."""
    place = places(-bids, draws(seed, len(bids), bids.shape[1], bids)[..., None].expand_as(bids))
    whole, halves = award_costs(bids)
    split = (halves <= whole)[:, None]
    wins = torch.stack([~split & (place[..., 0] < 1), split & (place[..., 1] < 2)], dim=2)
    return torch.where(wins, -1, 0).to(bids), torch.where(wins, -bids, 0).sum(dim=2)


def split_award_critical(bids: Tensor, bidder: int) -> Tensor:
    """The whole must undercut the rivals' cheapest award; a half must do so with their cheapest half."""
    others = rivals(bids, bidder)
    cheapest = torch.minimum(*award_costs(others))
    return torch.stack([cheapest, cheapest - others[..., 1].amin(dim=1)], dim=1)


def award_costs(bids: Tensor) -> tuple[Tensor, Tensor]:
    """The least cost of the whole, and of two halves. The second is infinite if there is one supplier."""
    lowest = -highest(-bids, 2, -torch.inf)
    return lowest[:, 0, 0], lowest[..., 1].sum(dim=1)
