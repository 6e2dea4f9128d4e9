"""Several items, each in an auction of its own."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.mechanisms.base import MOST_DIMENSIONS, Auction, Outcome, Ranking, Thresholds
from pybnelearn.mechanisms.single_item import SingleItem
from pybnelearn.ops.reference.single_item import single_item_critical
from pybnelearn.ops.single_item import single_item

_RULES = ("first-price", "second-price")


@dataclass(frozen=True)
class Simultaneous(Auction):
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

    def play(self, bids: Tensor, seed: int) -> Outcome:
        return Outcome(*single_item(bids, self.rule, reserve=0.0, procurement=False, seed=seed))

    def critical_bids(self, bids: Tensor, bidder: int) -> Tensor:
        return single_item_critical(bids, reserve=0.0, procurement=False, bidder=bidder)

    def best_welfare(self, values: Tensor) -> Tensor:
        return values.amax(dim=1).sum(dim=1)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        return SingleItem(self.rule).bid_range(bidder, lows, highs).expand(self.items, 2)

    @property
    def ranking(self) -> Ranking:
        return SingleItem(self.rule).ranking

    @property
    def thresholds(self) -> Thresholds:
        return SingleItem(self.rule).thresholds
