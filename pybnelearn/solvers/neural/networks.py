"""Bid functions of flat parameters: our own networks on their kernels, and a user's on autograd."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from pybnelearn.errors import InputError, quote, user_code
from pybnelearn.ops import network as kernels
from pybnelearn.ops.fitness import Policy
from pybnelearn.ops.reference.network import pull_back
from pybnelearn.sampling import derive, generator, sobol
from pybnelearn.solvers.neural.interpolation import Interpolation
from pybnelearn.solvers.neural.optimizers import Adam

_FITTING_RATE = 0.02
_KNOTS = 256
_IMITATOR = (32, 32)
_IMITATION_POINTS, _IMITATION_STEPS = 2**11, 1000


class Network(ABC):
    """Outputs in money from observations in money. `policy` holds the units and limits of both."""

    path: ClassVar[str]

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @abstractmethod
    def initial(self, seed: int) -> Tensor:
        """Parameters to begin with, in float64."""

    @abstractmethod
    def outputs(self, parameters: Tensor, observations: Tensor) -> Tensor:
        """`[k, outputs]`, from `[k, type_dim]`."""

    @abstractmethod
    def gradient(self, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
        """The gradient of `(slopes * outputs).sum()`, in float64."""

    @abstractmethod
    def stored(self, parameters: Tensor, span: Tensor) -> tuple[Policy, Tensor]:
        """A fully connected network that gives the same outputs on this span, and so can be saved."""

    def unlimited(self) -> "Network":
        """The same network without its limits, where no output can die."""
        network, outputs = copy.copy(self), self.policy.outputs.clone()
        outputs[2], outputs[3] = -torch.inf, torch.inf
        network.policy = self.policy._replace(outputs=outputs)
        return network

    def fit(self, parameters: Tensor, observations: Tensor, targets: Tensor, steps: int) -> Tensor:
        """Parameters whose outputs are nearer to the targets, by least squares and Adam."""
        network, optimizer = self.unlimited(), Adam(parameters.clone(), beta2=0.99, eps=1e-8)
        weights = self.policy.outputs[1].to(targets) ** -2 / len(targets)
        for step in range(steps):
            slopes = (targets - network.outputs(optimizer.parameters, observations)) * weights
            gradient = network.gradient(optimizer.parameters, observations, slopes)
            optimizer.ascend(gradient, _FITTING_RATE * (1 - step / steps))
        return optimizer.parameters


class FusedNetwork(Network):
    """The fully connected network that its `policy` describes."""

    path = "fused"

    def __init__(self, policy: Policy, interpolation: Interpolation | None = None) -> None:
        super().__init__(policy)
        self.interpolation = interpolation or Interpolation()

    def initial(self, seed: int) -> Tensor:
        source = generator(seed)
        layers = (
            (2 * torch.rand((inputs + 1) * outputs, generator=source, dtype=torch.float64) - 1) / inputs**0.5
            for inputs, outputs in self.policy.layers
        )
        return torch.cat(list(layers))

    def outputs(self, parameters: Tensor, observations: Tensor) -> Tensor:
        lattice = self.interpolation.lattice_for(observations.shape[0])
        return kernels.policy_bids(self.policy, parameters, observations, lattice)

    def interpolation_error(self, parameters: Tensor, observations: Tensor) -> float:
        """The most that the lattice moves an output at these observations."""
        exact, interpolated = (
            kernels.policy_bids(self.policy, parameters, observations, lattice)
            for lattice in (None, self.interpolation.lattice)
        )
        return float((interpolated - exact).abs().max())

    def gradient(self, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
        return kernels.policy_gradient(self.policy, parameters, observations, slopes)

    def stored(self, parameters: Tensor, span: Tensor) -> tuple[Policy, Tensor]:
        return self.policy, parameters


class ModuleNetwork(Network):
    """A copy of a user's module, in the place of the layers. Only its trainable parameters change."""

    path = "general"

    def __init__(self, policy: Policy, given: Callable[..., Any], seed: int, like: Tensor) -> None:
        super().__init__(policy)
        inputs, outputs = policy.inputs.shape[1], policy.outputs.shape[1]
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(derive(seed))
            self.module = _checked_module(given, inputs, outputs, like)
        self.trained = {name: each for name, each in self.module.named_parameters() if each.requires_grad}
        self.like = like
        if not self.trained:
            raise InputError("policy has no parameters to train.")

    def initial(self, seed: int) -> Tensor:
        return nn.utils.parameters_to_vector(self.trained.values()).detach().double()

    def outputs(self, parameters: Tensor, observations: Tensor) -> Tensor:
        center, spread = self.policy.inputs.to(observations)
        offset, scale, low, high = self.policy.outputs.to(observations)
        units = self._layers(parameters, (observations - center) / spread).to(observations)
        return (offset + scale * units).clamp(low, high)

    def gradient(self, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
        return pull_back(lambda weights: self.outputs(weights, observations), parameters, slopes)

    def stored(self, parameters: Tensor, span: Tensor) -> tuple[Policy, Tensor]:
        if self.policy.inputs.shape[1] == 1:
            return self._tabulated(parameters, span)
        imitator = FusedNetwork(self.policy._replace(hidden=_IMITATOR, activation="selu"))
        points = span[0] + span.diff() * sobol(_IMITATION_POINTS, self.policy.inputs.shape[1], 0, "imitation")
        points = points.to(self.like)
        targets, initial = self.unlimited().outputs(parameters, points), imitator.initial(0).to(points.device)
        return imitator.policy, imitator.fit(initial, points, targets, _IMITATION_STEPS)

    def _layers(self, parameters: Tensor, units: Tensor) -> Tensor:
        parts = parameters.to(self.like).split([each.numel() for each in self.trained.values()])
        named = {
            name: part.view_as(each) for (name, each), part in zip(self.trained.items(), parts, strict=True)
        }
        with user_code():
            return torch.func.functional_call(self.module, named, units.to(self.like))

    def _tabulated(self, parameters: Tensor, span: Tensor) -> tuple[Policy, Tensor]:
        """Straight lines between even knots, which is one layer of ReLU units, each bending at a knot."""
        center, spread = self.policy.inputs[:, 0].tolist()
        low, high = span.tolist()
        knots = (low - center) / spread + torch.arange(_KNOTS + 1).double() * (
            (high - low) / spread or 1
        ) / _KNOTS
        table = self._layers(parameters, knots[:, None]).to(knots)
        slopes = table.diff(dim=0) / knots.diff()[:, None]
        bends = slopes.diff(dim=0, prepend=torch.zeros_like(slopes[:1]))
        parts = knots.new_ones(_KNOTS), -knots[:-1], bends.T.flatten(), table[0]
        return self.policy._replace(hidden=(_KNOTS,), activation="relu"), torch.cat(parts)


def _checked_module(given: Callable[..., Any], inputs: int, outputs: int, like: Tensor) -> nn.Module:
    wanted = f"policy must map [k, {inputs}] to [k, {outputs}] for this game and method"
    try:
        module = copy.deepcopy(given) if isinstance(given, nn.Module) else given(inputs, outputs)
        if not isinstance(module, nn.Module):
            raise TypeError(f"it made {quote(module)}, not a torch.nn.Module")
        shape = list(module.to(like).eval()(like.new_zeros(3, inputs)).shape)
    except (TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{wanted}, but failed: {error}") from error
    if shape != [3, outputs]:
        raise InputError(f"{wanted}, but gave {shape} for k = 3.")
    return module
