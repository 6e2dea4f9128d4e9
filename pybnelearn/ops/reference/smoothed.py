"""The twin of ops/smoothed.py."""

import torch
from torch import Tensor

from pybnelearn.ops.reference.network import pull_back
from pybnelearn.ops.smoothed import Smoothing


def smoothed_outcome(rules: Smoothing, bids: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
    """The allocation and the payments. Autograd sees each bidder's depend on its own bids alone."""
    sign = -1 if rules.procurement else 1
    offers = sign * bids
    fixed = offers.detach()
    best = second = fixed.amax(1, keepdim=True).clamp(min=rules.floor)
    if rules.second_price:
        padded = torch.nn.functional.pad(fixed, (0, 0, 0, 1), value=rules.floor)
        second = padded.topk(2, dim=1).values[:, 1:].clamp(min=rules.floor)
    price = torch.where(fixed == second, offers, second)
    weights = ((offers - best) / temperature).exp()
    total = weights.sum(1, keepdim=True) + ((rules.reserve_bid - best) / temperature).exp()
    shares = weights / (weights + (total - weights).detach())
    return sign * shares, (shares * price).sum(-1)


def smoothed_slopes(rules: Smoothing, bids: Tensor, values: Tensor, temperature: float) -> Tensor:
    """The derivative of each bidder's `allocation · values − payments` by its own bids."""

    def gains(own: Tensor) -> Tensor:
        allocation, payments = smoothed_outcome(rules, own, temperature)
        return (allocation * values).sum(-1) - payments

    return pull_back(gains, bids, bids.new_ones(bids.shape[:2]))


def smoothed_share(
    bids: Tensor, rivals: Tensor, weights: Tensor, temperature: float
) -> tuple[Tensor, Tensor, Tensor]:
    """The weighted mean share of each of `[k]` bids against `[rivals, samples]` bids, and its two derivatives."""
    share = torch.sigmoid(bids[:, None] / temperature - (rivals / temperature).logsumexp(0))
    slope = share * (1 - share) / temperature
    curvature = slope * (1 - 2 * share) / temperature
    share, slope, curvature = (torch.stack([share, slope, curvature]) * weights).mean(2).double()
    return share, slope, curvature
