"""Descent on the distance from the best response (Huang et al., 2025)."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.interim import Market
from pybnelearn.solvers.neural.market import MarketLearner, MarketSolver
from pybnelearn.solvers.neural.settings import BYTES_AN_ENTRY, setting


@dataclass(frozen=True, kw_only=True)
class BestResponse(MarketSolver):
    """Descend ½ E (β(v) − br(v))², where br(v) maximises (v − b) F(b) over a grid of bids under first price.

    F is the CDF of the price to beat. Under second price, the best response is the value.

    Args:
        bid_points: How many bids the grid has. It shifts at random from step to step.
    """

    bid_points: int = setting(partial(checks.integer, least=2, most=2**14), 256, paper=256)
    name = "best-response"

    def footprint(self, game: Game) -> int:
        return super().footprint(game) + BYTES_AN_ENTRY * self.batch * self.bid_points

    def start(self, game: Game, setup: Setup) -> "Search":
        return Search(self, game, setup)


class Search(MarketLearner[BestResponse]):
    """A run toward best responses on a grid."""

    def respond(self, agent: Agent, market: Market, worths: Tensor, offers: Tensor, index: int) -> Tensor:
        if self.rules.second_price:
            return worths
        ends = agent.group.bid_range[0].clamp(*agent.network.policy.outputs[2:, 0])
        lowest, highest = sorted((self.sign * ends).tolist())
        places = self.uniforms(1, 1, "grid", index)[0] + torch.arange(-1, self.settings.bid_points - 1).to(
            offers
        )
        grid = lowest + (highest - lowest) * places.clamp(min=0) / (self.settings.bid_points - 1)
        utilities = agent.group.utility(worths[:, None] - grid) * market(grid).cdf.to(grid)
        most, best = utilities.max(1)
        # A type that cannot win with a gain loses nothing by bidding its value, which keeps its rivals honest.
        return torch.where(most > 0, grid[best], worths)
