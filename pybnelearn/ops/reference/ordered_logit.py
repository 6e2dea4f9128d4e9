"""Logit choices among bids whose entries fall."""

import torch
from torch import Tensor


def ordered_logit(scores: Tensor, lowest: Tensor, highest: Tensor) -> tuple[Tensor, Tensor]:
    cells = torch.arange(scores.shape[1], device=scores.device)[:, None]
    scores = scores.where((lowest[:, None] <= cells) & (cells <= highest[:, None]), -torch.inf)
    earlier, later = torch.zeros_like(scores), torch.zeros_like(scores)
    for entry in range(1, len(scores)):
        earlier[entry] = (scores[entry - 1] + earlier[entry - 1]).flip(0).logcumsumexp(0).flip(0)
        later[-entry - 1] = (scores[-entry] + later[-entry]).logcumsumexp(0)
    return (scores + later).logcumsumexp(1), (earlier + scores + later).softmax(1).cumsum(1)
