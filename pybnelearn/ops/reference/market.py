"""The twin of ops/market.py: the dense formula."""

import math

import torch
from torch import Tensor


def market_price(
    prices: Tensor, bids: Tensor, bandwidth: float, plain: bool = False
) -> tuple[Tensor, Tensor, Tensor]:
    """CDF, density and slope at `[k]` bids."""
    cdf = (prices <= bids[:, None]).sum(dim=1).to(bids) / len(prices)
    if plain:
        return cdf, *_estimate(prices, bids, bandwidth)
    _, places, counts = prices.unique(return_inverse=True, return_counts=True)
    smooth = prices[counts[places] < max(3, 0.01 * len(prices))]
    if len(smooth.unique()) < 2:
        return cdf, torch.zeros_like(bids), torch.zeros_like(bids)
    low, high = smooth.aminmax()
    density, slope = _estimate(torch.cat([smooth, 2 * low - smooth, 2 * high - smooth]), bids, bandwidth)
    weight = ((bids >= low) & (bids <= high)).to(bids) * 3 * len(smooth) / len(prices)
    return cdf, weight * density, weight * slope


def _estimate(prices: Tensor, bids: Tensor, bandwidth: float) -> tuple[Tensor, Tensor]:
    z = (bids[:, None] - prices) / bandwidth
    bumps = torch.exp(-0.5 * z**2)
    unit = 1 / (math.sqrt(2 * math.pi) * bandwidth)
    return unit * bumps.mean(dim=1), -unit / bandwidth * (z * bumps).mean(dim=1)
