"""The fused fitness's twin. It serves any mechanism, so it is also the way for those without a kernel."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.ops.fitness import Lattice, Policy, Trial
from pybnelearn.ops.reference.interpolate import interpolate

_ACTIVATIONS = {"selu": torch.selu, "relu": torch.relu, "tanh": torch.tanh}


def policy_bids(
    policy: Policy, parameters: Tensor, observations: Tensor, lattice: Lattice | None = None
) -> Tensor:
    """One network's bids, `[batch, bid_dim]`."""
    offset, scale, low, high = policy.outputs.to(observations)
    if lattice:
        axes, nodes = observations.shape[1], torch.linspace(*lattice, dtype=torch.float64).to(observations)
        corners = torch.cartesian_prod(*[nodes] * axes).view(-1, axes)
        units = interpolate(nodes, _layers(policy, parameters, corners), observations)
    else:
        units = _layers(policy, parameters, observations)
    return (offset + scale * units).clamp(low, high)


def _layers(policy: Policy, parameters: Tensor, observations: Tensor) -> Tensor:
    center, spread = policy.inputs.to(observations)
    units = (observations - center) / spread
    for depth, (inputs, outputs) in enumerate(policy.layers):
        weights, biases, parameters = parameters.tensor_split([inputs * outputs, (inputs + 1) * outputs])
        units = torch.nn.functional.linear(units, weights.view(outputs, inputs), biases)
        if depth < len(policy.hidden):
            units = _ACTIVATIONS[policy.activation](units)
    return units


def fitness(
    trial: Trial, play: Callable[[Tensor, int], tuple[Tensor, Tensor]], lottery: bool = False
) -> Tensor:
    """Each member's mean utility, in float64, from playing them one by one."""
    bids, bidder, utility = trial.bids.clone(), trial.bidder, trial.utility
    observations, values = trial.observations.to(bids), trial.values.to(bids)
    means = bids.new_empty(len(trial.population), dtype=torch.float64)
    bids[:, bidder] = 0
    for member, parameters in enumerate(trial.population.to(bids)):
        own = policy_bids(trial.policy, parameters, observations, trial.lattice)
        bids[:, bidder, : own.shape[1]] = own
        won, paid = (part[:, bidder] for part in play(bids, trial.seed))
        if lottery:
            payoffs = won[:, 0] * utility(values[:, 0] - paid) + (1 - won[:, 0]) * utility(-paid)
        else:
            payoffs = utility((won * values).sum(-1) - paid)
        means[member] = payoffs.mean(dtype=torch.float64)
    return means
