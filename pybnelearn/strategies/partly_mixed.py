"""A strategy for values that have both a density and atoms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.strategies.curve import Curve


@dataclass(frozen=True, eq=False)
class PartlyMixedCurve(StoredStrategy):
    """A type that is exactly an atom draws one of that atom's ranks, and bids by it. Any other bids by its value.

    Attributes:
        by_value, by_rank: The bid at each value, and at each rank.
        points: `[n]` atoms, in rising order.
        ranks: `[2, n]`: where the ranks of each atom start and end.
        items: How many values a bidder has. It draws for each alone.
    """

    by_value: Curve
    by_rank: Curve
    points: Tensor
    ranks: Tensor
    items: int
    kind = "partly-mixed-curve"

    @property
    def draws(self) -> int:
        return self.items

    @cached_property
    def _means(self) -> Tensor:
        return self.by_rank.means(*self.ranks)

    def bid(self, observations: Tensor) -> Tensor:
        at_atom, atoms = self._atoms(observations)
        return self.by_value.bid(observations).index_put_((at_atom,), self._means.to(observations)[atoms])

    def sample(self, observations: Tensor, uniforms: Tensor) -> Tensor:
        at_atom, atoms = self._atoms(observations)
        lows, highs = self.ranks.to(observations)[:, atoms, None]
        drawn = self.by_rank.between(lows, highs, uniforms[at_atom][:, None])
        return self.by_value.bid(observations).index_put_((at_atom,), drawn[:, 0])

    def _atoms(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Which observations are atoms, and the place in `points` of each that is."""
        points = self.points.to(observations)
        places = torch.searchsorted(points[:-1], observations.contiguous())
        at_atom = points[places] == observations
        return at_atom, places[at_atom]

    def tensors(self) -> dict[str, Tensor]:
        own = {"points": self.points, "ranks": self.ranks, "items": torch.tensor(self.items)}
        return (
            own
            | self.by_value.tensors()
            | {f"rank_{name}": each for name, each in self.by_rank.tensors().items()}
        )

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        by_rank = Curve(tensors["rank_knots"], tensors["rank_bids"])
        return cls(
            Curve.from_tensors(tensors), by_rank, tensors["points"], tensors["ranks"], int(tensors["items"])
        )
