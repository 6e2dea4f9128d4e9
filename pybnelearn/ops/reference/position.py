"""Position auctions: slots with falling numbers of clicks."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import highest, places


def position(
    bids: Tensor, rule: str, clicks: tuple[float, ...], reserve: float, seed: int
) -> tuple[Tensor, Tensor]:
    """The k-th slot's clicks for the k-th highest bid that meets the reserve, and payments."""
    bids, slots = bids[..., 0], len(clicks)
    place = places(bids, draws(seed, len(bids), bids.shape[1], bids))
    slot = torch.where(bids >= reserve, place.clamp(max=slots), slots)
    rates = bids.new_tensor([*clicks, 0.0])
    top = highest(bids, slots + 1, reserve)
    if rule == "first-price":
        due = rates[:-1] * top[:, :-1]
    elif rule == "second-price":
        due = rates[:-1] * top[:, 1:]
    else:
        due = (-rates.diff() * top[:, 1:]).flip(1).cumsum(dim=1).flip(1)
    return rates[slot][..., None], torch.nn.functional.pad(due, (0, 1)).gather(1, slot)
