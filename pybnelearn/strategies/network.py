"""A strategy that a small neural network computes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from pybnelearn.ops.fitness import ACTIVATIONS, Policy
from pybnelearn.ops.network import policy_bids
from pybnelearn.strategies.base import StoredStrategy


@dataclass(frozen=True, eq=False)
class Domain:
    """What stands around a class's network, and is not learned.

    Attributes:
        span: `[2]`: the observations that the network knows. Those beyond count as the nearer end.
        entrants: `[2]`: the observations that can afford the reserve. Others stay out, by bidding that number.
        limits: `[bid_dim, 2]`: the bids allowed.
        falling, rising: Whether bids count in that order.
    """

    span: Tensor
    entrants: Tensor
    limits: Tensor
    falling: bool
    rising: bool = False

    def known(self, observations: Tensor) -> Tensor:
        """What the network is shown."""
        return observations.clamp(*self.span.tolist())

    def stays_out(self, observations: Tensor) -> Tensor | None:
        """Which observations do, or None if there is no reserve."""
        low, high = self.entrants.tolist()
        return None if high == -low == torch.inf else (observations < low) | (observations > high)

    def bids(self, outputs: Tensor, observations: Tensor) -> Tensor:
        """The bids, given the network's outputs. Those past the first `bid_dim` are for its learner."""
        bids = outputs[:, : len(self.limits)]
        if (out := self.stays_out(observations)) is not None:
            bids = torch.where(out, observations.clamp(*self.limits.to(observations).T), bids)
        return bids.sort(descending=self.falling).values if self.falling or self.rising else bids


@dataclass(frozen=True, eq=False)
class NetworkStrategy(StoredStrategy):
    """A fully connected network, in float64."""

    policy: Policy
    parameters: Tensor
    domain: Domain
    kind = "network"

    def bid(self, observations: Tensor) -> Tensor:
        outputs = policy_bids(self.policy, self.parameters, self.domain.known(observations))
        return self.domain.bids(outputs, observations)

    def tensors(self) -> dict[str, Tensor]:
        return {
            "hidden": torch.tensor(self.policy.hidden, dtype=torch.int64),
            "activation": torch.tensor(ACTIVATIONS.index(self.policy.activation)),
            "inputs": self.policy.inputs,
            "outputs": self.policy.outputs,
            "parameters": self.parameters,
            "span": self.domain.span,
            "entrants": self.domain.entrants,
            "limits": self.domain.limits,
            "falling": torch.tensor(self.domain.falling),
            "rising": torch.tensor(self.domain.rising),
        }

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        hidden, activation = tuple(tensors["hidden"].tolist()), ACTIVATIONS[int(tensors["activation"])]
        order = bool(tensors["falling"]), bool(tensors.get("rising", False))
        domain = Domain(tensors["span"], tensors["entrants"], tensors["limits"], *order)
        return cls(
            Policy(hidden, activation, tensors["inputs"], tensors["outputs"]), tensors["parameters"], domain
        )
