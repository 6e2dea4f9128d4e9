"""Descent on the distance from a local, second-order best response (Huang et al., 2025)."""

from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.interim import InterimLearner, InterimSolver, Market
from pybnelearn.solvers.neural.market import MarketLearner, MarketSolver
from pybnelearn.solvers.neural.settings import optional, positive, setting


@dataclass(frozen=True, kw_only=True)
class NewtonSolver(InterimSolver):
    """Takes b − u′ / u″ for the best response where the utility u is concave, and b + γ u′ elsewhere.

    Money is a share of the values' range in each of these.

    Args:
        gamma: γ.
        warmup: How many steps use b + γ u′ alone.
        concavity: The Newton step needs u″ below minus this.
        gate: It also needs |u′| below this, unless this is None.
        radius: The farthest that a response is from the bid, unless this is None.
    """

    gamma: float = setting(positive, 1.0, paper=1.0)
    warmup: int = setting(checks.integer, 0, paper=200)
    concavity: float = setting(partial(checks.number, least=0), 0.0, paper=1e-8)
    gate: float | None = setting(optional(positive), None, paper=0.01)
    radius: float | None = setting(optional(positive), 0.1, paper=None)


Settings = TypeVar("Settings", bound=NewtonSolver)


class NewtonLearner(InterimLearner[Settings]):
    """A run toward approximate best responses."""

    def respond(self, agent: Agent, market: Market, worths: Tensor, offers: Tensor, index: int) -> Tensor:
        settings, unit = self.settings, self.unit
        slope, curvature = self.derivatives(agent, market, worths, offers)
        moves = settings.gamma * unit * slope
        if index >= settings.warmup:
            near = curvature < -settings.concavity / unit
            if settings.gate:
                near &= slope.abs() < settings.gate
            moves = torch.where(near, -slope / curvature, moves)
        if settings.radius:
            moves = moves.clamp(-settings.radius * unit, settings.radius * unit)
        return offers + moves


@dataclass(frozen=True, kw_only=True)
class ApproxBestResponse(NewtonSolver, MarketSolver):
    """Descend ½ E (β(v) − br(v))², with one Newton step from the bid for the best response br.

    With F the CDF of the price to beat, first price has u′ = (v − b) f − F and u″ = (v − b) f′ − 2f, and second
    price has u′ = (v − b) f and u″ = (v − b) f′ − f. Their ratio does not vanish for types that rarely win, so
    many bidders do not slow it down.
    """

    name = "approx-best-response"

    def start(self, game: Game, setup: Setup) -> "Approximation":
        return Approximation(self, game, setup)


class Approximation(NewtonLearner[ApproxBestResponse], MarketLearner[ApproxBestResponse]):
    """Newton steps on kernel estimates of the market price."""
