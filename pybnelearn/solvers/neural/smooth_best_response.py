"""The approximate best response in a smoothed auction: SM+aBR in Huang et al. (2025)."""

from dataclasses import dataclass
from functools import partial

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.smoothed import smoothed_share
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.approx_best_response import NewtonLearner, NewtonSolver
from pybnelearn.solvers.neural.market import Chance, Market
from pybnelearn.solvers.neural.settings import positive, setting


@dataclass(frozen=True, kw_only=True)
class SmoothBestResponse(NewtonSolver):
    """`ApproxBestResponse`, with a bid's mean share under softmax(bids / λ) for its chance of winning.

    Under first price a bidder pays its bid for its share. Under second price it pays, for each part of its
    share, the least bid that would have won that part.

    Args:
        temperature: λ, as a share of the values' range.
    """

    temperature: float = setting(positive, 0.01, paper=0.01)
    name = "smooth-best-response"

    def start(self, game: Game, setup: Setup) -> "SoftApproximation":
        return SoftApproximation(self, game, setup)


class SoftApproximation(NewtonLearner[SmoothBestResponse]):
    """Newton steps on smoothed utilities."""

    def markets(self, index: int) -> list[list[Market]]:
        return [[partial(self._share, item) for item in offers.unbind(2)] for offers in self.rivals(index)]

    def _share(self, rivals: Tensor, offers: Tensor) -> Chance:
        return Chance(*smoothed_share(offers, rivals, self.settings.temperature * self.unit))
