"""Bidding one's values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from torch import Tensor

from pybnelearn.strategies.base import StoredStrategy


@dataclass(frozen=True, eq=False)
class Truthful(StoredStrategy):
    """Each bid is the value that was observed, cut to its `limits`, `[bid_dim, 2]`."""

    limits: Tensor
    kind = "truthful"

    def bid(self, observations: Tensor) -> Tensor:
        return observations.clamp(*self.limits.to(observations).unbind(1))

    def tensors(self) -> dict[str, Tensor]:
        return {"limits": self.limits}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Tensor]) -> Self:
        return cls(tensors["limits"])
