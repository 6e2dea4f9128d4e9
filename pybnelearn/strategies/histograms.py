"""A mixed strategy for one value and one bid, given by histograms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from torch import Tensor

from pybnelearn.strategies.base import Histogram, StoredStrategy
from pybnelearn.strategies.grid import cell_of, pick


@dataclass(frozen=True, eq=False)
class Histograms(StoredStrategy):
    """All types in one cell pick a cell of bids with the same probabilities, and then any bid in it.

    Attributes:
        edges: `[n - 1]`, rising: the top of each cell of types but the last.
        lows, highs: `[m]`: the ends of the cells of bids, which rise. They are equal at an atom.
        probabilities: `[n, m]`.
    """

    edges: Tensor
    lows: Tensor
    highs: Tensor
    probabilities: Tensor
    kind = "histograms"

    @property
    def draws(self) -> int:
        return 1

    @property
    def breaks(self) -> Tensor:
        return self.edges

    @cached_property
    def _means(self) -> Tensor:
        return (self.probabilities @ (self.lows + self.highs) / 2).clamp(self.lows[0], self.highs[-1])

    @cached_property
    def _below(self) -> Tensor:
        return self.probabilities.cumsum(1) - self.probabilities

    def bid(self, observations: Tensor) -> Tensor:
        return self._means.to(observations)[cell_of(self.edges, observations), None]

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        rows, probabilities = cell_of(self.edges, observations), self.probabilities.to(observations)
        cells = pick(probabilities, rows, uniforms[:, 0])
        within = (uniforms[:, 0] - self._below.to(observations)[rows, cells]) / probabilities[rows, cells]
        lows, highs = (each.to(observations)[cells] for each in (self.lows, self.highs))
        return lows.lerp(highs, within.clamp_(0, 1))[:, None]

    def histogram(self, observations: Tensor) -> Histogram:
        lows, highs, probabilities = (
            each.to(observations) for each in (self.lows, self.highs, self.probabilities)
        )
        return Histogram(lows[:, None], highs[:, None], probabilities[cell_of(self.edges, observations)])

    def tensors(self) -> dict[str, Tensor]:
        return {
            "edges": self.edges,
            "lows": self.lows,
            "highs": self.highs,
            "probabilities": self.probabilities,
        }

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["edges"], tensors["lows"], tensors["highs"], tensors["probabilities"])
