"""What auctions of packages have in common: their payment rules."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor

from pybnelearn.mechanisms.base import Auction, Thresholds

PACKAGE_RULES: dict[str, Any] = {
    "first-price": "bid",
    "vcg": "critical",
    "nearest-vcg": "other",
    "nearest-zero": "other",
    "nearest-bid": "other",
    "proportional": "other",
    "proxy": "other",
}
"""What a winner pays under each rule, in the words of `Thresholds`."""


@dataclass(frozen=True)
class PackageAuction(Auction):
    """The bids that sum highest, and share no good, win.

    A nearest rule picks, among the core prices of least revenue, the one nearest to the VCG payments, to zero,
    or to the winning bids. Under "proportional" winners pay the least common share of their bids that is in the
    core, and under "proxy" their bids up to the least common cap that is.
    """

    rule: str = "first-price"

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        # Except under VCG, a bidder may bid nothing and leave the paying to those who win beside it.
        low = float(lows[bidder]) if self.rule == "vcg" else 0.0
        return highs.new_tensor([low, float(highs[bidder])]).expand(self.bid_dim(bidder), 2)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(exclusive=self.dim > 1, payment=PACKAGE_RULES[self.rule])
