"""Position auctions, as for advertisements beside search results."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Price, Ranking
from pybnelearn.ops.auction import Kernels, position
from pybnelearn.ops.reference.order import highest

MOST_SLOTS = 1000
_MOST_CLICKS = 1e6


@dataclass(frozen=True)
class Position(Compiled):
    """The k-th highest bid gets the k-th slot, and its clicks as its allocation. Values and bids are per click.

    Args:
        rule: "first-price" (a click costs the own bid), "second-price" (the generalised second-price auction,
            GSP: a click costs the next bid) or "vcg" (a winner pays for the clicks that it takes from those
            below it, at their bids).
        clicks: What each slot draws, best slot first. There may be more slots than bidders.
        reserve: The lowest bid that can win a slot, and the lowest price of a click.
    """

    rule: str = "second-price"
    clicks: tuple[float, ...] = (1.0, 0.5)
    reserve: float | None = None
    kind = "position"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rule=checks.choice(
                "a rule of a position auction", self.rule, ["first-price", "second-price", "vcg"]
            ),
            clicks=checks.numbers("clicks", self.clicks, least=0),
            reserve=None if self.reserve is None else checks.number("reserve", self.reserve, least=0),
        )
        if len(self.clicks) > MOST_SLOTS:
            raise InputError(f"clicks can list at most {MOST_SLOTS:,} slots, not {len(self.clicks):,}.")
        if self.clicks[0] == 0 or list(self.clicks) != sorted(self.clicks, reverse=True):
            raise InputError(
                f"clicks must fall from above 0, as [1, 0.5] does, not {quote(list(self.clicks))}. "
                "List the best slot first."
            )
        checks.number("The first of clicks", self.clicks[0], least=1 / _MOST_CLICKS, most=_MOST_CLICKS)

    @property
    def kernels(self) -> Kernels:
        return position(self.rule, self.clicks, self.reserve or 0.0)

    def best_welfare(self, values: Tensor) -> Tensor:
        return highest(values[..., 0], len(self.clicks)) @ values.new_tensor(self.clicks)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        # Bids are shaded as far as the weakest rival, or with a slot for everyone as far as the reserve.
        low = float(lows[bidder] if self.rule == "vcg" else lows.min())
        if self.rule != "vcg" and len(lows) <= sum(rate > 0 for rate in self.clicks):
            low = min(low, self.reserve or 0.0)
        return highs.new_tensor([[low, float(highs[bidder])]])

    def ranking_of(self, bidder: int, count: int) -> Ranking:
        clicks = tuple(rate for rate in self.clicks if rate > 0)
        slots = list(enumerate(zip(clicks, (*clicks[1:], 0.0), strict=True)))
        prices = {
            "second-price": [Price(place + 1, own, place, exclusive=True) for place, (own, _) in slots],
            "vcg": [Price(place + 1, own - lower, place) for place, (own, lower) in slots if own > lower],
        }
        truthful = self.rule == "vcg" or (self.rule == "second-price" and len(clicks) == 1)
        return Ranking(
            clicks, (*clicks, 0.0), self.reserve or 0.0, tuple(prices.get(self.rule, ())), truthful=truthful
        )
