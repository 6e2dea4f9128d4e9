"""Auctions that their kernels play."""

from abc import abstractmethod
from collections.abc import Callable

from torch import Tensor

from pybnelearn import checks
from pybnelearn.mechanisms.base import Auction, Outcome
from pybnelearn.ops.auction import Kernels
from pybnelearn.ops.fitness import Trial


class Compiled(Auction):
    """An auction that names its kernels."""

    @property
    @abstractmethod
    def kernels(self) -> Kernels: ...

    def _check_setting(
        self, kind: type["Compiled"], key: str, check: Callable[[str, object], object]
    ) -> None:
        """Check a setting of this built-in kind, unless a user's subclass has taken that name for its own."""
        if (value := self._setting(key)) is not None:
            checks.settle(self, **{key: check(key, value)})
        elif getattr(self, key) == getattr(kind, key) and type(self).__init__ is kind.__init__:
            vars(self).pop(key, None)  # Our default must not hide a subclass's own attribute.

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
