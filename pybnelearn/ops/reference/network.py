"""The twin of ops/network.py."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.ops.fitness import Policy
from pybnelearn.ops.reference.fitness import policy_bids


def pull_back(function: Callable[[Tensor], Tensor], argument: Tensor, slopes: Tensor) -> Tensor:
    """The gradient of `(slopes * function(argument)).sum()`, from autograd."""
    with torch.enable_grad():
        argument = argument.detach().requires_grad_()
        return torch.autograd.grad(function(argument), argument, slopes)[0]


def policy_gradient(policy: Policy, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
    """The gradient of `(slopes * policy_bids(...)).sum()` with respect to the parameters, in float64."""
    start = parameters.to(observations)
    return pull_back(lambda weights: policy_bids(policy, weights, observations), start, slopes).double()
