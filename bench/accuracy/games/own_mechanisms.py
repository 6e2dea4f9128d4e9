"""Mechanisms as a user would write them, in plain torch."""

from dataclasses import dataclass

import torch
from torch import Tensor

import pybnelearn as bne


def _ranked(bids: Tensor) -> tuple[Tensor, Tensor]:
    """Each row's bids in falling order with a zero after them, and each bid's place. Ties are drawn."""
    shuffle = torch.rand(bids.shape, device=bids.device).argsort(1)
    falling, order = bids.gather(1, shuffle).sort(dim=1, descending=True, stable=True)
    return torch.nn.functional.pad(falling, (0, 1)), shuffle.gather(1, order).argsort(1)


@dataclass
class BlendedPrice(bne.Mechanism):
    """Items sold apart, at a weighted mean of the top two bids. Losers pay a share of theirs, and ties split."""

    own_weight: float
    losers_pay: float
    dim: int

    def run(self, bids: Tensor) -> bne.Outcome:
        first, second = bids.topk(2, dim=1).values.split(1, dim=1)
        best = (bids == first).to(bids.dtype)
        won = best / best.sum(1, keepdim=True)
        price = torch.lerp(second, first, self.own_weight)
        return bne.Outcome(won, (won * price + (1 - won) * self.losers_pay * bids).sum(2))


@dataclass
class BlendedUnits(bne.Mechanism):
    """The highest of all bids win, each at a weighted mean of itself and the highest losing bid."""

    units: int
    own_weight: float
    dim: int

    def run(self, bids: Tensor) -> bne.Outcome:
        falling, places = _ranked(bids.flatten(1))
        won = (places < self.units).to(bids.dtype).reshape(bids.shape)
        price = torch.lerp(falling[:, self.units, None, None], bids, self.own_weight)
        return bne.Outcome(won, (won * price).sum(2))


@dataclass
class ProportionalShares(bne.Mechanism):
    """Divisible goods go in proportion to the bids, which are all paid, or evenly if nobody bids."""

    dim: int

    def run(self, bids: Tensor) -> bne.Outcome:
        weights = torch.where(bids.sum(1, keepdim=True) > 0, bids, 1)
        return bne.Outcome(weights / weights.sum(1, keepdim=True), bids.sum(2))


@dataclass
class GeneralizedSecondPrice(bne.Mechanism):
    """Slots go in the order of the bids, and each click costs the next bid."""

    clicks: list[float]

    def run(self, bids: Tensor) -> bne.Outcome:
        falling, places = _ranked(bids[..., 0])
        clicks = bids.new_tensor([*self.clicks, 0])[places.clamp(max=len(self.clicks))]
        return bne.Outcome(clicks[..., None], clicks * falling.gather(1, places + 1))


@dataclass
class BilateralTrade(bne.Mechanism):
    """A buyer and then a seller, who trade at a weighted mean of bid and ask if those meet."""

    buyers_weight: float

    def run(self, bids: Tensor) -> bne.Outcome:
        bid, ask = bids[:, 0], bids[:, 1]
        trade = (bid >= ask).to(bids.dtype)
        allocation = torch.cat([trade, -trade], dim=1)
        return bne.Outcome(allocation[..., None], allocation * torch.lerp(ask, bid, self.buyers_weight))
