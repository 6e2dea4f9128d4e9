"""The forward and backward passes of one small policy network."""

import torch
from torch import Tensor

from pybnelearn.ops.fitness import Lattice, Policy
from pybnelearn.ops.native import Argument, launch


def policy_bids(
    policy: Policy, parameters: Tensor, observations: Tensor, lattice: Lattice | None = None
) -> Tensor:
    """The network's bids, `[batch, bid_dim]`, in the dtype of the observations; interpolated, given a lattice."""
    bids = observations.new_empty(observations.shape[0], policy.outputs.shape[1])
    if lattice:
        table = tabulate(policy, parameters[None].to(observations).contiguous(), lattice)
        launch("lattice_bids", **policy.fields(bids), **table, observations=observations, bids=bids)
    else:
        launch("network_bids", **_fields(policy, parameters, observations), bids=bids)
    return bids


def tabulate(policy: Policy, population: Tensor, lattice: Lattice | None) -> dict[str, Argument]:
    """The arguments of a kernel's `LatticeTable` for these networks. Without a lattice the table is empty."""
    corners = lattice.points ** policy.inputs.shape[1] if lattice else 0
    table = population.new_empty(corners, population.shape[0], policy.outputs.shape[1])
    fields = {**(lattice or Lattice(0.0, 0.0, 0))._asdict(), "table": table}
    if lattice:
        launch("lattice_table", **policy.fields(population), **fields, population=population)
    return fields


def policy_gradient(policy: Policy, parameters: Tensor, observations: Tensor, slopes: Tensor) -> Tensor:
    """The gradient of `(slopes * policy_bids(...)).sum()` with respect to the parameters, in float64."""
    gradient = observations.new_empty(1, len(parameters), dtype=torch.float64)
    launch("network_gradient", **_fields(policy, parameters, observations), slopes=slopes, gradient=gradient)
    return gradient[0]


def _fields(policy: Policy, parameters: Tensor, observations: Tensor) -> dict[str, Argument]:
    parameters = parameters.to(observations).contiguous()
    return {**policy.fields(observations), "parameters": parameters, "observations": observations}
