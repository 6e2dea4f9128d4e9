"""Neural pseudogradient ascent (Bichler, Fichtl, Heidekrüger, Kohring and Sutterer, 2021)."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.game import Game, Types
from pybnelearn.ops.fitness import Trial
from pybnelearn.sampling import derive, generator
from pybnelearn.solvers.base import Setup
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.deviation import payoffs
from pybnelearn.solvers.neural.learner import Learner
from pybnelearn.solvers.neural.networks import FusedNetwork
from pybnelearn.solvers.neural.settings import (
    BYTES_AN_ENTRY,
    NeuralSolver,
    count,
    memory,
    optional,
    positive,
    setting,
)


@dataclass(frozen=True, kw_only=True)
class NPGA(NeuralSolver):
    """Climb the pseudogradient of an evolution strategy. It needs only outcomes, so it works on any game.

    Each step perturbs a class's parameters θ by ε₁ … ε_P ~ N(0, σ²I), plays each perturbed network in one
    member's seat against the current strategies, and follows Σ (u(θ + εₚ) − u(θ)) εₚ / (σ² P).

    Args:
        population: P.
        sigma: σ. None is the paper's, whose variance is one over the number of parameters.
        antithetic: Pair each ε with −ε. An odd population gains one member.
    """

    population: int = setting(partial(checks.integer, least=2, most=2**16), 32, paper=64)
    sigma: float | None = setting(optional(positive), 0.01, paper=None)
    antithetic: bool = setting(checks.flag, True, paper=False)
    batch: int = setting(count, 2**12, paper=2**17)
    pretraining: int = setting(partial(checks.integer, most=10**5), 500, paper=500)
    beta2: float = setting(memory, 0.99, paper=0.999)
    damping: float = setting(positive, 0.012, paper=1e-8)
    name = "npga"

    def footprint(self, game: Game) -> int:
        return super().footprint(game) + BYTES_AN_ENTRY * self.population * max(self.sizes(game))

    def start(self, game: Game, setup: Setup) -> "Evolution":
        return Evolution(self, game, setup)


class Evolution(Learner[NPGA]):
    """A run of NPGA."""

    def gradients(self, index: int) -> list[Tensor]:
        types = self.sample(self.settings.batch, index)
        bids = self.bids(self.observed(types))
        return [self._pseudogradient(agent, types, bids, index) for agent in self.agents]

    def _pseudogradient(self, agent: Agent, types: Types, bids: Tensor, index: int) -> Tensor:
        settings, group, size = self.settings, agent.group, len(agent.parameters)
        sigma = settings.sigma or size**-0.5
        source = generator(self.setup.seed, "population", group.members[0], index)
        draws = (settings.population + 1) // 2 if settings.antithetic else settings.population
        noise = torch.randn(draws, size, generator=source, dtype=torch.float32).to(agent.parameters)
        baselines = -noise if settings.antithetic else torch.zeros_like(noise[:1])
        population = agent.parameters + sigma * torch.cat([noise, baselines])
        fitness = self._fitness(agent, population, agent.seat(index), types, bids, index) / self.unit
        return (fitness[:draws] - fitness[draws:]) @ noise / (sigma * draws * (1 + settings.antithetic))

    def _fitness(
        self, agent: Agent, population: Tensor, bidder: int, types: Types, bids: Tensor, index: int
    ) -> Tensor:
        """Each member's mean utility in this bidder's seat. Its types that stay out count as zero."""
        group, auction, batch = agent.group, self.game.auction, len(bids)
        observations, values = types.observations[:, bidder, : group.type_dim], types.values[:, bidder]
        if (out := agent.domain.stays_out(observations)) is not None:
            entered = (~out[:, 0]).nonzero()[:, 0]
            observations, values, bids = observations[entered], values[entered], bids[entered]
        if not len(bids):
            return population.new_zeros(len(population))
        known, seed = agent.domain.known(observations), derive(self.setup.seed, "ties", index)
        if auction.fused and isinstance(agent.network, FusedNetwork):
            policy, lattice = agent.network.policy, agent.network.interpolation.lattice_for(len(bids))
            trial = Trial(population, policy, known, values, bids, bidder, group.utility, seed, lattice)
            return auction.fitness(trial) * (len(bids) / batch)
        tried = (agent.network.outputs(member, known) for member in population)
        sums = [payoffs(self.game, bidder, own, bids, values, seed).sum(dtype=torch.float64) for own in tried]
        return torch.stack(sums) / batch

    def details(self) -> dict[str, str | float]:
        return super().details() | ({} if self.game.auction.fused else {"path": "general"})
