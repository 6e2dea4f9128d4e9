"""NPGA's fitness: a whole population of networks through an auction, in one pass."""

from itertools import pairwise
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from pybnelearn.ops.native import Argument, launch

ACTIVATIONS = ("selu", "relu", "tanh")
MOST_HIDDEN_LAYERS = 6

# Multiply-adds in one launch, which Ctrl-C cannot stop, and what an auction's entry counts for among them.
_WORK_PER_LAUNCH = 2**33
WORK_PER_BID = 32


class Policy(NamedTuple):
    """A bidding network, apart from its parameters.

    bid = clamp(offset + scale · layers((observation − center) / spread), low, high), and the last layer is
    linear. Flat parameters hold each layer's `[outputs, inputs]` weights, and then its biases.
    """

    hidden: tuple[int, ...]
    activation: str
    inputs: Tensor  # [2, type_dim]: center and spread.
    outputs: Tensor  # [4, bid_dim]: offset, scale, low and high.

    @property
    def layers(self) -> list[tuple[int, int]]:
        """Each layer's number of inputs and of outputs."""
        return list(pairwise((self.inputs.shape[1], *self.hidden, self.outputs.shape[1])))

    def fields(self, like: Tensor) -> dict[str, Argument]:
        """The arguments of a kernel's `Network`."""
        return {
            "hidden": tuple(self.hidden),
            "activation": ACTIVATIONS.index(self.activation),
            "inputs": self.inputs.to(like),
            "outputs": self.outputs.to(like),
        }


class RiskAttitude(Protocol):
    """What kernels and their twins need of a `Utility`."""

    @property
    def scale(self) -> float: ...
    @property
    def risk(self) -> float: ...
    @property
    def absolute_risk(self) -> float: ...
    def __call__(self, gains: Tensor) -> Tensor: ...


class Trial(NamedTuple):
    """Networks to try in one bidder's seat. All is computed in the dtype of `bids`."""

    population: Tensor  # [members, parameters]
    policy: Policy
    observations: Tensor  # [batch, type_dim], the bidder's own.
    values: Tensor  # [batch, dim], the bidder's own.
    bids: Tensor  # [batch, bidders, dim]; the bidder's own are ignored.
    bidder: int
    utility: RiskAttitude
    seed: int


def per_launch(work: int) -> int:
    """How many items of this much work one launch may take."""
    return max(1, _WORK_PER_LAUNCH // (1 + work))


def fitness(auction: str, trial: Trial, lottery: bool = False, work: int = 0, /, **rules: Argument) -> Tensor:
    """Each member's mean utility, in float64, from the kernel `<auction>_fitness` with these settings."""
    bids = trial.bids
    population = trial.population.to(bids).contiguous()
    members, parameters = population.shape
    totals = bids.new_empty(1, members, dtype=torch.float64)
    chunk = per_launch(len(bids) * (parameters + work) + WORK_PER_BID * bids.numel())
    for first in range(0, members, chunk):
        launch(
            f"{auction}_fitness",
            bids=bids,
            **rules,
            **trial.policy.fields(bids),
            scale=trial.utility.scale,
            risk=trial.utility.risk,
            absolute_risk=trial.utility.absolute_risk,
            population=population[first : first + chunk],
            observations=trial.observations.to(bids),
            values=trial.values.to(bids),
            totals=totals[:, first : first + chunk],
            bidder=trial.bidder,
            seed=trial.seed,
            lottery=lottery,
        )
    return totals[0] / len(bids)
