"""REINFORCE with Gaussian policies, as Kohring, Pieroth and Bichler (2023) use it in auctions."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError
from pybnelearn.game import Game
from pybnelearn.sampling import derive, generator
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.deviation import payoffs
from pybnelearn.solvers.neural.learner import Learner
from pybnelearn.solvers.neural.settings import NeuralSolver, positive, setting


@dataclass(frozen=True, kw_only=True)
class Reinforce(NeuralSolver):
    """Climb the score-function gradient of a Gaussian policy. It needs only outcomes, so it works on any game.

    The network gives a mean μ and a log spread log σ for each bid, so it has twice as many outputs. Everyone
    bids μ + σz, and a class follows the mean of (u − baseline) ∇ log N(bid; μ, σ²). The result bids μ.

    Args:
        spread: σ at the start, as a share of the bids' range.
        least_spread: σ is learned, but stays above this. The gradient's variance grows as σ shrinks.
        paired: The baseline is the utility of bidding μ in the same auction. Otherwise it is the batch's mean.
    """

    spread: float = setting(positive, 0.05, paper=0.1)
    least_spread: float = setting(positive, 0.01, paper=1e-4)
    paired: bool = setting(checks.flag, True, paper=False)
    name = "reinforce"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.least_spread <= self.spread <= 1:
            raise InputError(
                f"spread must be from least_spread, {self.least_spread:g}, to 1, not {self.spread:g}."
            )

    def start(self, game: Game, setup: Setup) -> "Exploration":
        return Exploration(self, game, setup)


class Exploration(Learner[Reinforce]):
    """A run of REINFORCE."""

    def extend(self, units: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        settings = self.settings
        widest = (units[1] * (math.sqrt(12) if settings.standardize else 1)).log()
        first, least = widest + math.log(settings.spread), widest + math.log(settings.least_spread)
        spreads = torch.stack([first, torch.ones_like(first), least, widest])
        return torch.cat([units, spreads], 1), torch.cat([targets, first.expand_as(targets)], 1)

    def gradients(self, index: int) -> list[Tensor]:
        types = self.sample(self.settings.batch, index)
        observed = self.observed(types)
        draws = [self._draw(agent, own, index) for agent, own in zip(self.agents, observed, strict=True)]
        bids, seed = self.seated([drawn[0] for drawn in draws]), derive(self.setup.seed, "ties", index)
        gradients = []
        for agent, observations, drawn in zip(self.agents, observed, draws, strict=True):
            bidder = agent.seat(index)
            rows = agent.group.members.index(bidder) * len(bids)
            own, mean, spread, noise, seen = (
                each.narrow(0, rows, len(bids)) for each in (*drawn, observations)
            )
            values = types.values[:, bidder]
            utilities = payoffs(self.game, bidder, own, bids, values, seed)
            baseline = (
                payoffs(self.game, bidder, mean, bids, values, seed)
                if self.settings.paired
                else utilities.mean()
            )
            scores = torch.cat([noise / spread, noise.square() - 1], 1)
            gradients.append(agent.gradient(seen, (utilities - baseline)[:, None] / self.unit * scores))
        return gradients

    def _draw(self, agent: Agent, observations: Tensor, index: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The bids of a class, and the means, spreads and standard normal numbers that made them."""
        mean, log_spread = agent.outputs(observations).chunk(2, dim=1)
        source, spread = generator(self.setup.seed, "bids", agent.group.members[0], index), log_spread.exp()
        noise = torch.randn(mean.shape, generator=source, dtype=torch.float32).to(mean)
        low, high = agent.network.policy.outputs[2:, : agent.group.bid_dim].to(mean)
        bids = agent.domain.bids(mean.addcmul(spread, noise).clamp_(low, high), observations)
        return bids, agent.domain.bids(mean, observations), spread, noise
