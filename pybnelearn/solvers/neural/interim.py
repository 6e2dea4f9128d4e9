"""What the methods of Huang et al. (2025) share: each type moves toward a better bid.

All of it is written for a sale. A procurement is the same on negated bids and costs, here called offers and worths.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.learner import Learner
from pybnelearn.solvers.neural.optimizers import checked_optimizer
from pybnelearn.solvers.neural.settings import (
    BYTES_A_BID,
    NeuralSolver,
    activations,
    count,
    positive,
    setting,
    widths,
)
from pybnelearn.solvers.neural.smooth_market import NEEDS_SMOOTHING

_LEAST_MARGIN = 1e-3  # Of the values' range. Relative risk aversion has no derivatives at a margin of zero.


class Chance(NamedTuple):
    """F, the probability that each offer wins, and its derivatives f and f′."""

    cdf: Tensor
    density: Tensor
    slope: Tensor

    def __mul__(self, other: "Chance") -> "Chance":  # type: ignore[override]
        """The probability of beating two independent prices."""
        (cdf, density, slope), (their_cdf, their_density, their_slope) = self, other
        return Chance(
            cdf * their_cdf,
            density * their_cdf + cdf * their_density,
            slope * their_cdf + 2 * density * their_density + cdf * their_slope,
        )

    def __pow__(self, copies: int) -> "Chance":
        """The probability of beating this many independent copies of the price."""
        if copies == 1:
            return self
        cdf, density, slope = self
        rest = cdf ** (copies - 2)
        bend = (copies - 1) * density.square() + cdf * slope
        return Chance(rest * cdf.square(), copies * rest * cdf * density, copies * rest * bend)


Market = Callable[[Tensor], Chance]


@dataclass(frozen=True, kw_only=True)
class InterimSolver(NeuralSolver):
    """A method that finds a better bid for each sampled type, and regresses the network on those.

    Args:
        samples: How many draws of the rivals each step makes.
        coverage: The share of a batch's types that are spread evenly over the values' range, and not drawn from
            the prior. ε is about the worst type, however rare.
    """

    batch: int = setting(count, 256, paper=256)
    samples: int = setting(count, 1024, paper=10_000)
    coverage: float = setting(partial(checks.number, least=0, most=1), 0.5, paper=0.0)
    hidden: tuple[int, ...] = setting(widths, (32,), paper=(32, 32))
    activation: str = setting(activations, "relu", paper="relu")
    optimizer: Any = setting(checked_optimizer, "adam", paper="sgd")
    learning_rate: float = setting(positive, 0.008, paper=0.05)

    def footprint(self, game: Game) -> int:
        return super().footprint(game) + BYTES_A_BID * self.samples * game.size * game.auction.dim

    def obstacle(self, game: Game) -> str | None:
        if not game.auction.smoothing:
            return NEEDS_SMOOTHING
        if not (game.beliefs.independent and game.beliefs.private):
            return "it needs independent private values"
        if game.auction.dim > 1 and not game.risk_neutral:
            return "it treats each item alone, which risk aversion does not allow"
        return None


Settings = TypeVar("Settings", bound=InterimSolver)


class InterimLearner(Learner[Settings]):
    """Descends ½ E (bid − better bid)², item by item.

    The better bids keep to the limits, so the networks learn without them. Bids then neither die at a limit,
    nor pile up there into an atom that no density sees.
    """

    def __init__(self, settings: Settings, game: Game, setup: Setup) -> None:
        super().__init__(settings, game, setup)
        assert game.auction.smoothing is not None
        self.rules = game.auction.smoothing
        self.sign = -1 if self.rules.procurement else 1
        self.free = [replace(agent, network=agent.network.unlimited()) for agent in self.agents]

    @abstractmethod
    def markets(self, index: int) -> list[list[Market]]:
        """What each class faces, for each item."""

    @abstractmethod
    def respond(self, agent: Agent, market: Market, worths: Tensor, offers: Tensor, index: int) -> Tensor:
        """A better offer for each of `[k]` types."""

    def gradients(self, index: int) -> list[Tensor]:
        gradients = []
        for agent, free, markets in zip(self.agents, self.free, self.markets(index), strict=True):
            values = self.types(agent, self.settings.batch, index, self.settings.coverage)
            bids = free.outputs(values)
            columns = zip(markets, (self.sign * values).T, (self.sign * bids).T, strict=True)
            better = self.sign * torch.stack([self.respond(agent, *column, index) for column in columns], 1)
            moves = better.to(bids).clamp(*agent.network.policy.outputs[2:].to(bids)) - bids
            gradients.append(free.gradient(values, moves / self.unit) / self.unit)
        return gradients

    def types(self, agent: Agent, count: int, index: int, coverage: float = 0.0) -> Tensor:
        """This step's values of a class: from its prior, but for a share that covers their range evenly."""
        uniforms = self.uniforms(count, agent.group.type_dim, "types", agent.group.members[0], index)
        values, marginal = self.game.observe(agent.group, uniforms), agent.group.marginal
        if coverage and marginal.atoms is None:
            even, (low, high) = int(coverage * count), marginal.span
            values[:even] = low + (high - low) * uniforms[:even]
        return values

    def offers(self, agent: Agent, values: Tensor) -> Tensor:
        """`[k, items]`, with minus infinity from those who stay out."""
        offers, out = self.sign * agent.outputs(values), agent.domain.stays_out(values)
        return offers if out is None else offers.masked_fill(out, -torch.inf)

    def rivals(self, agent: Agent, levels: Tensor) -> Tensor:
        """The offers that a member faces, from its rivals' quantiles. Both are `[rivals, samples, items]`."""
        parts = zip(self.free, levels.split(self.game.rival_counts(agent.group)), strict=True)
        offers = [
            self.offers(free, self.game.observe(free.group, part.flatten(0, 1))) for free, part in parts
        ]
        return torch.cat(offers).view(levels.shape)

    def levels(self, rows: int, index: int) -> Tensor:
        """`[rows, samples, items]` uniform numbers."""
        items = self.game.auction.dim
        points = self.uniforms(self.settings.samples, rows * items, "rivals", index)
        return points.unflatten(1, (rows, items)).transpose(0, 1)

    def derivatives(
        self, agent: Agent, market: Market, worths: Tensor, offers: Tensor
    ) -> tuple[Tensor, Tensor]:
        """u′ and u″, where u = U(v − b) F(b) under first price, and u′ = U(v − b) f(b) under second price."""
        (cdf, density, slope), utility = market(offers), agent.group.utility
        margins = (worths - offers).double()
        gain, marginal, bend = utility(margins), margins.new_ones(()), margins.new_zeros(())
        if not utility.neutral:
            margins = margins.abs().clamp(min=_LEAST_MARGIN * self.unit).copysign(margins)
            marginal = utility.slope(margins)
            bend = marginal * ((utility.risk - 1) / margins - utility.absolute_risk)
        if self.rules.second_price:
            return gain * density, gain * slope - marginal * density
        return gain * density - marginal * cdf, gain * slope - 2 * marginal * density + bend * cdf
