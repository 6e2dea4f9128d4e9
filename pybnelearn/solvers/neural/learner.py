"""The run that all neural methods share. A method adds only its estimate of the gradient."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

import torch
from torch import Tensor

from pybnelearn.game import Game, Group, Types
from pybnelearn.memory import require_memory
from pybnelearn.ops.fitness import Policy
from pybnelearn.sampling import ShiftedSobol, derive, sobol
from pybnelearn.solvers.base import Progress, Run, Setup
from pybnelearn.solvers.neural import frames
from pybnelearn.solvers.neural.agent import Agent
from pybnelearn.solvers.neural.health import DIVERGED, check_up
from pybnelearn.solvers.neural.interpolation import interpolation_of
from pybnelearn.solvers.neural.networks import FusedNetwork, ModuleNetwork, Network
from pybnelearn.solvers.neural.optimizers import make_optimizer
from pybnelearn.solvers.neural.settings import NeuralSolver
from pybnelearn.strategies.base import Strategy
from pybnelearn.strategies.network import NetworkStrategy

Settings = TypeVar("Settings", bound=NeuralSolver)

_EXAMPLES = 2**10  # Auctions that serve for units, pretraining and checkups.
_STEPS_BETWEEN_CHECKUPS = 100
_AVERAGING = 9  # Step t enters the average with the weight 9 / (t + 9).
_EXPLOSION = 1e3  # Parameters this many times their first size have diverged.


class Learner(Run, Generic[Settings]):
    """All classes climb their own gradients at once, from networks fitted to truthful bids or to a start."""

    def __init__(self, settings: Settings, game: Game, setup: Setup) -> None:
        require_memory(
            settings.footprint(game), setup.device, "Use a smaller batch, sample, population or network."
        )
        self.settings, self.game, self.setup = settings, game, setup
        self.like = torch.empty(0, dtype=frames.working_dtype(game), device=setup.device)
        self.points: dict[tuple[int, int], ShiftedSobol] = {}
        self.examples = game.sample(sobol(_EXAMPLES, game.beliefs.draws, setup.seed, "pretraining"))
        self.unit = frames.typical_range(game, self.examples.values) if settings.standardize else game.scale
        starts = setup.start or [None] * len(game.groups)
        self.agents = [self._agent(*pair) for pair in zip(game.groups, starts, strict=True)]
        self.sizes = [len(agent.parameters) for agent in self.agents]
        self.parameters = torch.cat([agent.parameters for agent in self.agents])
        for agent, part in zip(self.agents, self.parameters.split(self.sizes), strict=True):
            agent.parameters = part
        self.optimizer = make_optimizer(
            settings.optimizer, self.parameters, settings.beta2, settings.damping / game.size
        )
        self.averaged = self.parameters.clone()
        self.largest = _EXPLOSION * max(1.0, float(self.parameters.abs().max()))
        # What a run in trouble goes back to: the parameters with the least regret at any checkup.
        self.fallback, self.regret = self.parameters.clone(), torch.tensor(torch.inf, dtype=torch.float64)
        self._check_up()

    @abstractmethod
    def gradients(self, index: int) -> list[Tensor]:
        """Each class's direction uphill at this step, in float64, for utilities as shares of `unit`."""

    def extend(self, units: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """A network's output units and pretraining targets, with any columns that the method adds to the bids'."""
        return units, targets

    def uniforms(self, count: int, dim: int, *purpose: int | str) -> Tensor:
        """`[count, dim]` Sobol points, new for each purpose."""
        if (count, dim) not in self.points:
            self.points[count, dim] = ShiftedSobol(count, dim, self.setup.seed, self.like)
        return self.points[count, dim].draw(*purpose)

    def sample(self, count: int, index: int) -> Types:
        """This step's auctions."""
        return self.game.sample(self.uniforms(count, self.game.beliefs.draws, "auctions", index))

    def seated(self, bids: list[Tensor]) -> Tensor:
        """`[batch, bidders, dim]`, from each class's bids in the order of `Agent.own`."""
        dim, pad = self.game.auction.dim, torch.nn.functional.pad
        parts = [each if each.shape[1] == dim else pad(each, (0, dim - each.shape[1])) for each in bids]
        joined = parts[0] if len(parts) == 1 else torch.cat(parts)
        return joined.unflatten(0, (self.game.size, -1)).transpose(0, 1)

    def observed(self, types: Types) -> list[Tensor]:
        """Each class's observations, in the order of `Agent.own`."""
        return [agent.own(types.observations, agent.group.type_dim) for agent in self.agents]

    def bids(self, observed: list[Tensor]) -> Tensor:
        """Everyone's bids, `[batch, bidders, dim]`."""
        return self.seated([agent.bids(own) for agent, own in zip(self.agents, observed, strict=True)])

    def step(self, index: int) -> Progress:
        settings, done = self.settings, index + 1
        gradient = torch.cat(self.gradients(index))
        self.optimizer.ascend(
            gradient, settings.learning_rate / (1 + index / (settings.half_life or torch.inf))
        )
        self.averaged.lerp_(self.parameters, _AVERAGING / (index + _AVERAGING) if settings.average else 1)
        trouble = None if self.parameters.abs().max() < self.largest else DIVERGED
        if not trouble and (done % _STEPS_BETWEEN_CHECKUPS == 0 or done == self.setup.steps):
            trouble = self._check_up()
        if trouble:
            self.averaged.copy_(self.fallback)
            remedy = f"Try a learning_rate below {settings.learning_rate:g}, a larger batch, or another seed."
            return Progress(trouble=trouble, remedy=remedy)
        return Progress(
            verify=self._worth_verifying(done), measures={"gradient_norm": float(gradient.norm())}
        )

    def _check_up(self) -> str | None:
        types = Types(*(each.to(self.like) for each in self.examples))
        regret, trouble = check_up(self.game, self.agents, self.bids(self.observed(types)), types.values)
        if regret < self.regret:
            self.regret.fill_(regret)
            self.fallback.copy_(self.parameters)
        return trouble

    def _worth_verifying(self, done: int) -> bool:
        """At the budget and each doubling of it; and on the way there, if the user asks for less than we would."""
        budget = self.settings.budget(self.game)
        lenient = self.setup.tolerance > self.settings.target(self.game) * self.game.scale
        multiple, rest = divmod(done * (8 if lenient else 1), budget)
        return not rest and multiple.bit_count() == 1

    def strategies(self) -> tuple[NetworkStrategy, ...]:
        parts = self.averaged.split(self.sizes)
        return tuple(agent.strategy(part) for agent, part in zip(self.agents, parts, strict=True))

    def snapshot(self) -> dict[str, Tensor]:
        state = {f"optimizer.{name}": each for name, each in self.optimizer.state.items() if each is not None}
        return {name: torch.as_tensor(each).clone() for name, each in (self._own_state() | state).items()}

    def restore(self, snapshot: Mapping[str, Tensor]) -> None:
        for name, tensor in self._own_state().items():
            tensor.copy_(snapshot[name])
        names = [name for name in snapshot if name.startswith("optimizer.")]
        self.optimizer.restore({name.removeprefix("optimizer."): snapshot[name] for name in names})

    def _own_state(self) -> dict[str, Tensor]:
        return {
            "parameters": self.parameters,
            "averaged": self.averaged,
            "fallback": self.fallback,
            "regret": self.regret,
        }

    def details(self) -> dict[str, str | float]:
        facts = {"path": self.agents[0].network.path, "dtype": str(self.like.dtype).removeprefix("torch.")}
        errors = [
            agent.network.interpolation_error(agent.parameters, agent.domain.known(own).to(self.like))
            for agent, own in zip(self.agents, self.observed(self.examples), strict=True)
            if isinstance(agent.network, FusedNetwork) and agent.network.interpolation.used
        ]
        return {**facts, "interpolation_error": max(errors)} if errors else {**facts}

    def _agent(self, group: Group, start: Strategy | None) -> Agent:
        game, settings, first = self.game, self.settings, group.members[0]
        observations = self.examples.observations[:, first, : group.type_dim]
        bids = start.bid(observations) if start else self.examples.values[:, first, : group.bid_dim]
        bids = bids.clamp(*group.bid_limits.T)
        domain = frames.domain_of(game, group)
        units = frames.output_units(game, group, domain, bids, settings.standardize)
        units, targets = self.extend(units, bids)
        inputs = frames.input_units(game, observations, settings.standardize)
        policy = Policy(settings.hidden, settings.activation, inputs, units)
        span, typical = domain.span.to(self.like.dtype), frames.typical_range(game, observations)
        shortcut = interpolation_of(span, typical, group.type_dim) if settings.interpolate else None
        if settings.policy is None and isinstance(start, NetworkStrategy) and _alike(start.policy, policy):
            parameters = start.parameters.to(self.like.device)
            return Agent(group, domain, FusedNetwork(start.policy, shortcut), parameters)
        seed = derive(self.setup.seed, "network", first)
        network: Network = FusedNetwork(policy, shortcut)
        if settings.policy is not None:
            network = ModuleNetwork(policy, settings.policy, seed, self.like)
        initial, known = network.initial(seed).to(self.like.device), domain.known(observations).to(self.like)
        fitted = network.fit(initial, known, targets.to(known), settings.pretraining)
        return Agent(group, domain, network, fitted)


def _alike(first: Policy, second: Policy) -> bool:
    """Whether two networks have the same layers and limits, so that one can go on from the other exactly."""
    same_layers = (first.layers, first.activation) == (second.layers, second.activation)
    return same_layers and torch.equal(first.outputs[2:], second.outputs[2:])
