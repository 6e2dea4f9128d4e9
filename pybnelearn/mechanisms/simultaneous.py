"""Several items, each in an auction of its own."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.mechanisms.base import MOST_DIMENSIONS, Thresholds
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Standard
from pybnelearn.mechanisms.single_item import SingleItem
from pybnelearn.ops.auction import Kernels

_RULES = ("first-price", "second-price")


@dataclass(frozen=True)
class Simultaneous(Compiled):
    """Items are sold apart, at the same time. A bidder has a value and a bid for each, and its values add up.

    Args:
        rule: "first-price" or "second-price".
        items: How many there are.
    """

    rule: str = "first-price"
    items: int = 2
    kind = "simultaneous"

    def __post_init__(self) -> None:
        rule = checks.choice("a rule of simultaneous auctions", self.rule, _RULES)
        items = checks.integer("items", self.items, least=1, most=MOST_DIMENSIONS)
        checks.settle(self, rule=rule, items=items, dim=items)

    @property
    def kernels(self) -> Kernels:
        return SingleItem(self.rule).kernels

    def best_welfare(self, values: Tensor) -> Tensor:
        return values.amax(dim=1).clamp(min=0).sum(dim=1)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        return SingleItem(self.rule).bid_range(bidder, lows, highs).expand(self.items, 2)

    @property
    def standard(self) -> Standard | None:
        return SingleItem(self.rule).standard

    @property
    def thresholds(self) -> Thresholds | None:
        return SingleItem(self.rule).thresholds
