"""Values that are either the same or independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.priors.base import Beliefs, Seats
from pybnelearn.priors.correlated import Correlated, Linked


@dataclass(frozen=True)
class BernoulliWeights(Correlated):
    """With the chance `correlation`, all in the class `among` (default: everyone) have the same value.

    Otherwise their values are independent.
    """

    model = "bernoulli-weights"

    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        return _Tied(classes, linked, self.correlation)


class _Tied(Linked):
    """The last shared uniform is the coin."""

    def __init__(self, classes: Sequence[Seats], linked: Sequence[Seats], strength: float) -> None:
        super().__init__(classes, linked, strength)
        self.shared_draws += 1

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return seats.distribution.draw(
            torch.where(shared[..., -1:] <= self.strength, shared[..., : seats.dim], own)
        )

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        return seats.distribution.level(observations, shared)

    def given(self, bidder: int, observations: Tensor, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        everyone, _ = super().given(bidder, observations, uniforms)
        if self.informed(bidder):
            # A value's way to its level and back is not exact, and a tie must be.
            own, tied = self.seats_of(bidder), (uniforms[:, -1] <= self.strength)[:, None, None]
            for seats in self.linked:
                if seats.distribution == own.distribution:
                    dim = min(seats.dim, own.dim)
                    drawn = everyone[:, :, seats.places, :dim]
                    drawn.copy_(torch.where(tied, observations[:, None, None, :dim], drawn))
        return everyone, everyone
