"""An auction around another, whose bids and values still mean what they did."""

from abc import abstractmethod

from torch import Tensor

from pybnelearn.mechanisms.base import Auction


class Wrapper(Auction):
    """It passes on what `inner` says of bids and values, and none of its structure."""

    @property
    @abstractmethod
    def inner(self) -> Auction: ...

    def bid_dim(self, bidder: int) -> int:
        return self.inner.bid_dim(bidder)

    def type_dim(self, bidder: int) -> int:
        return self.inner.type_dim(bidder)

    def entry_values(self, values: Tensor) -> Tensor:
        return self.inner.entry_values(values)

    def sells(self, bidder: int, count: int) -> bool:
        return self.inner.sells(bidder, count)

    @property
    def sorted_types(self) -> bool:
        return self.inner.sorted_types

    @property
    def buying(self) -> bool:
        return self.inner.buying

    @property
    def lottery(self) -> bool:
        return self.inner.lottery
