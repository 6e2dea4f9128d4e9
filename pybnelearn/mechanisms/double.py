"""A market in which both buyers and sellers bid."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Price, Ranking
from pybnelearn.ops.auction import Kernels, double_auction


@dataclass(frozen=True)
class Double(Compiled):
    """The k-double auction: the last bidders each sell one unit, the others each want one, and one price clears.

    A seller's value is its cost, and its bid is its ask. If it trades, its allocation and payment are negative.
    A bid equal to an ask trades.

    Args:
        sellers: How many of the bidders, counted from the last, are sellers.
        k: The price is this share of the way from the lowest price that clears the market to the highest.
            With one buyer and one seller, 0 gives the ask and 1 the bid.
    """

    sellers: int = 1
    k: float = 0.5
    kind = "double"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            sellers=checks.integer("sellers", self.sellers, least=1),
            k=checks.number("k", self.k, least=0, most=1),
        )

    def check_bidders(self, count: int) -> None:
        if count <= self.sellers:
            raise InputError(
                f"A double auction needs a buyer, but sellers is {self.sellers:,} and the bidders number "
                f"{count:,}. List the buyers and then the sellers, or lower sellers."
            )

    @property
    def kernels(self) -> Kernels:
        return double_auction(self.sellers, self.k)

    def best_welfare(self, values: Tensor) -> Tensor:
        """The gains from trade when the highest values meet the lowest costs."""
        pairs = min(self.sellers, values.shape[1] - self.sellers)
        demand = values[:, : -self.sellers, 0].topk(pairs, dim=1).values
        supply = values[:, -self.sellers :, 0].topk(pairs, dim=1, largest=False).values
        return (demand - supply).clamp(min=0).sum(dim=1)

    def roles(self, count: int) -> tuple[int, ...]:
        return (0,) * (count - self.sellers) + (1,) * self.sellers

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        return highs.new_tensor([[float(lows.min()), float(highs.max())]])

    def sells(self, bidder: int, count: int) -> bool:
        return bidder >= count - self.sellers

    def ranking_of(self, bidder: int, count: int) -> Ranking:
        """The `sellers` highest of all bids end up with a unit, at a price between the last and the next."""
        units, last = (1.0,) * self.sellers, self.sellers
        if self.sells(bidder, count):
            shares, charges = {last: -self.k, last + 1: self.k - 1}, (*[0.0] * last, -1.0)
            prices = [
                Price(rank, share, last, ahead=True)
                for rank, share in shares.items()
                if share and rank < count
            ]
            return Ranking(units, charges, prices=tuple(prices), seller=True, truthful=self.k == 1)
        shares = {last: 1 - self.k, last - 1: self.k}
        prices = [Price(rank, share) for rank, share in shares.items() if share and rank > 0]
        return Ranking(units, (*units, 0.0), prices=tuple(prices), truthful=self.k == 0)
