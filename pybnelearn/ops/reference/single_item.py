"""Single-item auctions, or several side by side."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.draws import draws
from pybnelearn.ops.reference.order import highest, rivals

_PRICE_RANKS = {"first-price": 0, "second-price": 1, "third-price": 2}


def single_item(
    bids: Tensor, rule: str, reserve: float, procurement: bool, seed: int
) -> tuple[Tensor, Tensor]:
    """Each item goes to its best bid that meets the reserve. A procurement negates bids and outcomes."""
    batch, bidders, items = bids.shape
    sign = -1.0 if procurement else 1.0
    offers, floor = sign * bids, sign * reserve
    luck = draws(seed, batch, bidders * items, bids).view(bids.shape)
    winner = torch.where(offers == offers.amax(1, keepdim=True), luck, -1).argmax(1, keepdim=True)
    admitted = offers >= floor
    wins = admitted & (winner == torch.arange(bidders, device=bids.device)[:, None])
    if rule == "all-pay":
        paid = torch.where(admitted, offers, 0)
    else:
        price = highest(offers, _PRICE_RANKS[rule] + 1, floor)[:, -1:]
        paid = torch.where(wins, price, 0)
    return sign * wins.to(bids.dtype), paid.sum(2)


def single_item_critical(bids: Tensor, reserve: float, procurement: bool, bidder: int) -> Tensor:
    """For each item, the best of the rivals' bids and the reserve."""
    sign = -1.0 if procurement else 1.0
    return sign * highest(sign * rivals(bids, bidder), 1, sign * reserve)[:, 0]
