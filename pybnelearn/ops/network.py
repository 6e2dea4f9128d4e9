"""The forward and backward passes of one small policy network."""

import torch
from torch import Tensor

from pybnelearn.ops.fitness import Policy
from pybnelearn.ops.native import Argument, launch


def policy_bids(policy: Policy, parameters: Tensor, observations: Tensor) -> Tensor:
    """The network's bids, `[batch, bid_dim]`, in the dtype of the observations."""
    bids = observations.new_empty(len(observations), policy.outputs.shape[1])
    launch("network_bids", **_fields(policy, parameters, observations), bids=bids)
    return bids


def policy_gradient(policy: Policy, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
    """The gradient of `(slopes * policy_bids(...)).sum()` with respect to the parameters, in float64."""
    gradient = observations.new_empty(1, len(parameters), dtype=torch.float64)
    launch("network_gradient", **_fields(policy, parameters, observations), slopes=slopes, gradient=gradient)
    return gradient[0]


def _fields(policy: Policy, parameters: Tensor, observations: Tensor) -> dict[str, Argument]:
    parameters = parameters.to(observations).contiguous()
    return {**policy.fields(observations), "parameters": parameters, "observations": observations}
