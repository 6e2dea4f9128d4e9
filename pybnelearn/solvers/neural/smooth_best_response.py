"""The approximate best response in a smoothed auction: SM+aBR in Huang et al. (2025)."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game
from pybnelearn.ops.smoothed import smoothed_share
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.approx_best_response import NewtonLearner, NewtonSolver
from pybnelearn.solvers.neural.interim import Chance, Market
from pybnelearn.solvers.neural.settings import positive, setting

_STEEPEST_TILT = 10


@dataclass(frozen=True, kw_only=True)
class SmoothBestResponse(NewtonSolver):
    """`ApproxBestResponse`, with a bid's mean share under softmax(bids / λ) for its probability of winning.

    Under first price a bidder pays its bid for its share. Under second price it pays, for each part of its
    share, the least bid that would have won that part.

    Args:
        temperature: λ, as a share of the values' range.
        tilt: Draw weak fields of rivals more often, and weigh them less. Among many bidders, a low type
            otherwise never meets a field that it could beat.
    """

    temperature: float = setting(positive, 0.01, paper=0.01)
    tilt: bool = setting(checks.flag, True, paper=False)
    name = "smooth-best-response"

    def start(self, game: Game, setup: Setup) -> "SoftApproximation":
        return SoftApproximation(self, game, setup)


class SoftApproximation(NewtonLearner[SmoothBestResponse]):
    """Newton steps on smoothed utilities."""

    def markets(self, index: int) -> list[list[Market]]:
        levels, weights = self._draw(index)
        faced = (self.rivals(agent, levels).unbind(2) for agent in self.agents)
        return [[partial(self._share, *item) for item in zip(each, weights.T, strict=True)] for each in faced]

    def _draw(self, index: int) -> tuple[Tensor, Tensor]:
        """The quantiles of a bidder's n rivals, and the draws' weights, `[samples, items]`.

        The strongest rival's quantile has the density n tⁿ⁻¹. Tilting draws it from m tᵐ⁻¹ instead, and scales
        the others' to match.
        """
        rivals = self.game.size - 1
        drawn = self.levels(rivals + 1, index)
        top, levels = drawn[0], drawn[1:]
        if not self.settings.tilt or rivals < 2:
            return levels, torch.ones_like(top)
        power = max(1.0, rivals / _STEEPEST_TILT)
        top = (top ** (1 / power)).clamp(max=1 - torch.finfo(top.dtype).eps)
        levels = (levels * (top / levels.amax(0))).clamp(min=torch.finfo(top.dtype).eps)
        return (1 - levels if self.rules.procurement else levels), rivals / power * top ** (rivals - power)

    def _share(self, rivals: Tensor, weights: Tensor, offers: Tensor) -> Chance:
        return Chance(*smoothed_share(offers, rivals, weights, self.settings.temperature * self.unit))
