"""A procurement that may be split between two suppliers."""

from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.base import Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.ops.auction import Kernels, split_award
from pybnelearn.ops.reference.split_award import award_costs


@dataclass(frozen=True)
class SplitAward(Compiled):
    """Each supplier has one cost, and bids two prices: for the whole contract, and for half of it.

    The buyer splits the contract when the two lowest half prices sum to no more than the lowest whole price.
    A winner's allocation and payment are negative.

    Args:
        rule: "first-price": winners are paid their bids.
        share_cost: What half the contract costs a supplier, as a share of what the whole does.
    """

    rule: str = "first-price"
    share_cost: float = 0.3
    kind = "split-award"
    dim = 2

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rule=checks.choice("a rule of a split-award auction", self.rule, ["first-price"]),
            share_cost=checks.number("share_cost", self.share_cost, above=0, most=1),
        )

    def check_bidders(self, count: int) -> None:
        if count < 2:
            raise InputError("A split-award auction needs at least 2 bidders. Raise count.")

    @property
    def kernels(self) -> Kernels:
        return split_award()

    def best_welfare(self, values: Tensor) -> Tensor:
        return -torch.minimum(*award_costs(values))

    def type_dim(self, bidder: int) -> int:
        return 1

    def entry_values(self, values: Tensor) -> Tensor:
        return values * values.new_tensor([1.0, self.share_cost])

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        # Suppliers can share the contract at a half price up to (1 − share_cost)·cost, above which one would
        # rather take it all. They back that with a whole price of twice as much.
        low, high = float(lows[bidder]), float(highs.max())
        whole = 2 * max(self.share_cost, 1 - self.share_cost) * high
        return highs.new_tensor([[low, whole], [self.share_cost * low, high]])

    @property
    def buying(self) -> bool:
        return True

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(exclusive=True, payment="bid")
