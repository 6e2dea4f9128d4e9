"""Interim methods that estimate the distribution of the price to beat."""

from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.ops import market_price
from pybnelearn.solvers.neural.interim import Chance, InterimLearner, InterimSolver, Market
from pybnelearn.solvers.neural.settings import (
    optional,
    positive,
    setting,
)


@dataclass(frozen=True, kw_only=True)
class MarketSolver(InterimSolver):
    """An interim method that estimates the market price, the best of the rivals' bids, from a sample.

    Args:
        factorize: Estimate the distribution of each class's bids, and multiply those. That still sees prices
            too rare to be drawn, as with many bidders. Otherwise the market price itself is sampled.
        bandwidth: Of the Gaussian kernel density, as a share of the values' range. None takes it from the sample.
        reflect: Correct the density at the sample's ends.
    """

    factorize: bool = setting(checks.flag, True, paper=False)
    bandwidth: float | None = setting(optional(positive), None, paper=None)
    reflect: bool = setting(checks.flag, True, paper=False)


Settings = TypeVar("Settings", bound=MarketSolver)


class MarketLearner(InterimLearner[Settings]):
    """An interim run on kernel estimates of the market price."""

    def markets(self, index: int) -> list[list[Market]]:
        items = range(self.game.auction.dim)
        if not self.settings.factorize and self.game.size > 1:
            levels = self.levels(self.game.size - 1, index)
            prices = [self.rivals(agent, levels).amax(0) for agent in self.agents]
            return [[partial(self._beat, [(each[:, item], 1)]) for item in items] for each in prices]
        pools = [self.offers(free, self.types(free, self.settings.samples, index)) for free in self.free]
        markets: list[list[Market]] = []
        for agent in self.agents:
            counts = self.game.rival_counts(agent.group)
            faced = [(pool, copies) for pool, copies in zip(pools, counts, strict=True) if copies]
            markets.append([partial(self._beat, [(pool[:, item], n) for pool, n in faced]) for item in items])
        return markets

    def _beat(self, prices: list[tuple[Tensor, int]], offers: Tensor) -> Chance:
        """The probability of beating so many independent draws from each sample."""
        chances = [self._estimate(sample, offers) ** copies for sample, copies in prices]
        chance = chances.pop() if chances else _certain(offers)
        for each in chances:
            chance = chance * each
        return chance

    def _estimate(self, prices: Tensor, offers: Tensor) -> Chance:
        """Rivals who stay out are an atom below every offer, and no part of the density."""
        settings = self.settings
        entered = prices[prices > -torch.inf] if self.rules.reserve_bid > -torch.inf else prices
        if not len(entered):
            return _certain(offers)
        bandwidth = settings.bandwidth and settings.bandwidth * self.unit
        estimate = market_price(entered, offers, bandwidth=bandwidth, plain=not settings.reflect)
        share = len(entered) / len(prices)
        cdf, density, slope = torch.stack(estimate[:3]).double() * share
        return Chance(cdf + (1 - share), density, slope)


def _certain(offers: Tensor) -> Chance:
    zeros = torch.zeros_like(offers, dtype=torch.float64)
    return Chance(zeros + 1, zeros, zeros)
