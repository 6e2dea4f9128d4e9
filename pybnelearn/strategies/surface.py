"""A pure strategy for types of any dimension, given by its bids on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from torch import Tensor

from pybnelearn.ops.interpolate import interpolate
from pybnelearn.strategies.base import StoredStrategy


@dataclass(frozen=True, eq=False)
class Surface(StoredStrategy):
    """Bids at the corners of a grid of types, joined linearly, and constant beyond it.

    Cells are cut into simplices along their main diagonals, so a kink where two values are equal stays sharp.
    Bids are cut to their limits after they are joined, so they can meet a limit in the middle of a cell.

    Attributes:
        nodes: `[n]`, rising: the grid along each dimension of a type.
        bids: `[n ** type_dim, bid_dim]`, with the last dimension of a type running fastest.
        limits: `[bid_dim, 2]`.
    """

    nodes: Tensor
    bids: Tensor
    limits: Tensor
    kind = "surface"

    def bid(self, observations: Tensor) -> Tensor:
        nodes, bids, limits = (each.to(observations) for each in (self.nodes, self.bids, self.limits))
        return interpolate(nodes, bids, observations).clamp_(*limits.unbind(1))

    def tensors(self) -> dict[str, Tensor]:
        return {"nodes": self.nodes, "bids": self.bids, "limits": self.limits}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["nodes"], tensors["bids"], tensors["limits"])
