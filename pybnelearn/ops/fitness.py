"""What NPGA's fused fitness takes: a population of networks, and the auctions to try them in."""

from itertools import pairwise
from typing import NamedTuple, Protocol

from torch import Tensor

from pybnelearn.ops.native import Argument

ACTIVATIONS = ("selu", "relu", "tanh")
MOST_HIDDEN_LAYERS = 6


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


class Lattice(NamedTuple):
    """Even points from `low` to `high` on each axis of the observations, between which networks are interpolated.

    With spacing h, a bid is off by at most h / 4 times the range of its slope within the cell, summed over the axes.
    """

    low: float
    high: float
    points: int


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
    lattice: Lattice | None = None  # Without one, each network runs on each observation.
