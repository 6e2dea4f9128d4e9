"""First- and second-price auctions with a softmax in place of the argmax (Kohring, Pieroth and Bichler, 2023)."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn.ops.native import Argument, launch


class Smoothing(NamedTuple):
    """An auction whose items are each shared out by x = softmax(bids / temperature).

    An item's price, the best or second-best bid, is paid in the same shares. A reserve competes as one more
    bid. Without one, `reserve` is 0, or infinity in a procurement.
    """

    second_price: bool
    reserve: float
    procurement: bool

    @property
    def floor(self) -> float:
        """The least price, with a procurement's bids negated."""
        return -self.reserve if self.procurement else self.reserve

    @property
    def reserve_bid(self) -> float:
        """The bid with which the reserve competes, in the same terms."""
        return self.floor if self.reserve or self.procurement else -math.inf

    def fields(self) -> dict[str, Argument]:
        """The arguments of a kernel's `SoftMarket`."""
        return self._asdict() | {"reserve": self.reserve_bid, "floor": self.floor}


def smoothed_outcome(rules: Smoothing, bids: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
    """The allocation, `[batch, bidders, items]` like the bids, and the payments for all items together."""
    allocation, payments = bids.new_empty(bids.shape), bids.new_empty(bids.shape[:2])
    outputs = {"allocation": allocation, "payments": payments}
    launch("smoothed_outcome", bids=bids, **rules.fields(), temperature=temperature, **outputs)
    return allocation, payments


def smoothed_slopes(rules: Smoothing, bids: Tensor, values: Tensor, temperature: float) -> Tensor:
    """The backward pass: the derivative of each bidder's `allocation · values − payments` by its own bids."""
    slopes = torch.empty_like(bids)
    launch(
        "smoothed_slopes", bids=bids, **rules.fields(), temperature=temperature, values=values, slopes=slopes
    )
    return slopes


def smoothed_share(
    bids: Tensor, rivals: Tensor, weights: Tensor, temperature: float
) -> tuple[Tensor, Tensor, Tensor]:
    """The weighted mean share of each of `[k]` bids against `[rivals, samples]` bids, and its two derivatives."""
    sums = bids.new_empty(len(bids), 3, dtype=torch.float64)
    as_one = (rivals / temperature).logsumexp(0) * temperature
    launch("smoothed_share", bids=bids, rivals=as_one, weights=weights, sums=sums, temperature=temperature)
    share, slope, curvature = (sums / len(weights)).unbind(1)
    return share, slope / temperature, curvature / temperature**2
