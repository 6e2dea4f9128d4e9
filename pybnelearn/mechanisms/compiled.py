"""Auctions that their kernels play."""

from abc import abstractmethod

from torch import Tensor

from pybnelearn.mechanisms.base import Auction, Outcome
from pybnelearn.ops.auction import Kernels
from pybnelearn.ops.fitness import Trial


class Compiled(Auction):
    """An auction that names its kernels."""

    @property
    @abstractmethod
    def kernels(self) -> Kernels: ...

    def play(self, bids: Tensor, seed: int) -> Outcome:
        return Outcome(*self.kernels.play(bids, seed))

    def critical_bids(self, bids: Tensor, bidder: int) -> Tensor:
        if self.thresholds is None:
            return super().critical_bids(bids, bidder)
        return self.kernels.critical_bids(bids, bidder)

    @property
    def fused(self) -> bool:
        return True

    def fitness(self, trial: Trial) -> Tensor:
        return self.kernels.fitness(trial, self.lottery)
