"""One item, sold or bought."""

import math
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.base import Ranking, Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.ops.auction import Kernels, single_item

# What a winner pays under each rule, in the words of `Thresholds`.
_PAYMENTS: dict[str, Any] = {
    "first-price": "bid",
    "second-price": "critical",
    "third-price": "other",
    "all-pay": "all",
}


@dataclass(frozen=True)
class SingleItem(Compiled):
    """One item goes to the highest bid.

    Args:
        rule: "first-price", "second-price" or "third-price", for the bid that the winner pays; or "all-pay".
        reserve: The lowest bid that can win, and the lowest price. A bid below it never pays.
        procurement: The item is bought: values are costs, low bids win, and `reserve` is the ceiling.
            The winner's allocation and payment are negative.
    """

    rule: str = "first-price"
    reserve: float | None = None
    procurement: bool = False
    kind = "single-item"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rule=checks.choice("a rule of a single-item auction", self.rule, _PAYMENTS),
            reserve=None if self.reserve is None else checks.number("reserve", self.reserve, least=0),
            procurement=checks.flag("procurement", self.procurement),
        )
        if self.procurement and self.rule == "all-pay":
            raise InputError(
                'A procurement cannot have the rule "all-pay": every supplier would be paid what it asks. '
                'Use "first-price" or "second-price".'
            )

    def check_bidders(self, count: int) -> None:
        if self.rule == "third-price" and count < 3:
            raise InputError(f"A third-price auction needs at least 3 bidders, not {count}. Raise count.")
        if self.procurement and self.reserve is None and count < 2:
            raise InputError(
                "A lone supplier could ask any price. Add a bidder, or set reserve to a ceiling."
            )

    @property
    def kernels(self) -> Kernels:
        return single_item(self.rule, self.ranking.reserve, self.procurement)

    def best_welfare(self, values: Tensor) -> Tensor:
        return (-values if self.procurement else values.clamp(min=0)).amax(dim=(1, 2))

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        low, high = float(lows[bidder]), float(highs[bidder])
        least, most = float(lows.min()), float(highs.max())
        if self.rule == "all-pay":
            low = 0.0
        elif self.rule == "first-price":
            # Bids are shaded as far as the weakest rival, or with no rival as far as the reserve.
            if len(lows) == 1:
                least, most = min(low, self.ranking.reserve), max(high, self.ranking.reserve)
            low, high = (low, most) if self.procurement else (least, high)
        elif self.rule == "third-price":
            # Bids pass the value by F / ((n − 2) f). This is twice that for uniform values.
            excess = 2 * (most - least) / (len(lows) - 2)
            low, high = (low - excess, most) if self.procurement else (least, high + excess)
        return highs.new_tensor([[low, high]])

    @property
    def buying(self) -> bool:
        return self.procurement

    @property
    def ranking(self) -> Ranking:
        no_reserve = math.inf if self.procurement else 0.0
        return Ranking(self.rule, no_reserve if self.reserve is None else self.reserve)  # type: ignore[arg-type]

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(exclusive=False, payment=_PAYMENTS[self.rule])
