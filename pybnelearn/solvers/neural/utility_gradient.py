"""Gradient ascent on the utility, from the market price's distribution (Huang et al., 2025)."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.interim import Market
from pybnelearn.solvers.neural.market import MarketLearner, MarketSolver


@dataclass(frozen=True, kw_only=True)
class UtilityGradient(MarketSolver):
    """Climb the expected utility, whose slope in the bid is u′ = (v − b) f(b) − F(b) under first price.

    F and f are the CDF and density of the price to beat. Under second price, u′ = (v − b) f(b). With many
    bidders, low types have almost no gradient, and so learn slowly.
    """

    name = "utility-gradient"

    def start(self, game: Game, setup: Setup) -> "Ascent":
        return Ascent(self, game, setup)


class Ascent(MarketLearner[UtilityGradient]):
    """A run of projected gradient ascent."""

    def respond(self, agent: Agent, market: Market, worths: Tensor, offers: Tensor, index: int) -> Tensor:
        return offers + self.unit * self.derivatives(agent, market, worths, offers)[0]
