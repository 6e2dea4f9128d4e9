"""A menu of bids."""

import torch
from torch import Tensor

_NEGLIGIBLE = -10.0


def menu_wins(bids: Tensor, critical: Tensor, exclusive: bool) -> Tensor:
    margins = bids[:, None] - critical
    wins = (margins > 0) & (margins == margins.amax(2, keepdim=True)) if exclusive else margins > 0
    return torch.stack([wins.sum(1).to(bids), (wins * margins).sum(1)])


def menu_choice(features: Tensor, levels: Tensor, slopes: Tensor, prices: Tensor) -> Tensor:
    scores = features @ slopes - prices
    scores = scores - scores.amax(1, keepdim=True)
    sums = (scores.exp() * (scores > _NEGLIGIBLE)).cumsum(1)
    return (sums <= levels[:, None] * sums[:, -1:]).sum(1)
