"""What the models of correlated private values share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import located
from pybnelearn.priors.base import Beliefs, FiniteStates, Prior, Seats


@dataclass(frozen=True)
class Correlated(Prior):
    """A prior under which values move together, among the class named `among` or among everyone."""

    correlation: float = 0.0
    among: str | None = None

    def __post_init__(self) -> None:
        checks.settle(self, correlation=checks.number("correlation", self.correlation, least=0, most=1))

    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        linked = classes
        if self.among is not None:
            by_name = {seats.name: seats for seats in classes}
            with located("among"):
                linked = [by_name[checks.choice("a class of bidders", self.among, by_name)]]
        if self.correlation == 0:
            return Beliefs(classes)
        # Every model then gives equal values, and only `Tied` keeps them equal to the last digit.
        return Tied(classes, linked, 1.0) if self.correlation == 1 else self.link(classes, linked)

    @abstractmethod
    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        """The beliefs at a correlation between 0 and 1."""


class Linked(Beliefs):
    """The `linked` classes mix a shared draw into their own, for each dimension apart.

    Classes with different distributions share the draw's quantile.
    """

    def __init__(self, classes: Sequence[Seats], linked: Sequence[Seats], strength: float) -> None:
        super().__init__(classes)
        self.linked, self.strength = linked, strength
        self.shared_draws = self.dim
        self.independent = sum(len(seats.members) for seats in linked) < 2
        atomless = not any(seats.values and len(seats.values.point_masses[0]) for seats in classes)
        self.has_states = self.dim == 1 and atomless and not self.independent

    @property
    def has_finite_states(self) -> bool:
        return self.dim == 1

    def informed(self, bidder: int) -> bool:
        return not self.independent and any(bidder in seats.members for seats in self.linked)

    def observe(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return self.mix(seats, own, shared) if seats in self.linked else seats.distribution.draw(own)

    def posterior(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        believed = shared.repeat(len(observations), 1, 1)
        believed[..., : seats.dim] = self.shared_given(
            seats, observations[:, None], own, shared[:, : seats.dim]
        )
        return believed

    def given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        if seats in self.linked:
            return self.linked_given_states(seats, levels, states)
        return super().given_states(seats, levels, states)

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        """`observe`, for a linked class."""
        raise NotImplementedError

    def linked_given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        """`given_states`, for a linked class."""
        raise NotImplementedError

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        """The shared uniforms given `[k, 1, dim]` observations, from `[batch, dim]` own and shared uniforms."""
        raise NotImplementedError


class Tied(Linked):
    """With the probability `strength`, all linked bidders take the shared draw. The last shared uniform is the coin."""

    def __init__(self, classes: Sequence[Seats], linked: Sequence[Seats], strength: float) -> None:
        super().__init__(classes, linked, strength)
        self.shared_draws += 1
        self.has_states = False  # Given a shared draw, there is no density.

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return seats.distribution.draw(
            torch.where(shared[..., -1:] <= self.strength, shared[..., : seats.dim], own)
        )

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        return seats.distribution.level(observations, shared)

    def finite_states(self, edges: Sequence[Tensor], count: int) -> FiniteStates:
        """One state in which all draw alone, and one for each cell in which the shared draw may lie."""
        if self.independent:
            return super().finite_states(edges, count)
        classes = list(zip(self.classes, edges, strict=True))
        shared = torch.cat([levels for seats, levels in classes if seats in self.linked]).unique()
        weights = torch.cat([shared.new_tensor([1 - self.strength]), self.strength * shared.diff()])
        likelihoods = []
        for seats, levels in classes:
            likelihoods.append(levels.diff()[:, None].repeat(1, len(weights)))
            if seats in self.linked:
                likelihoods[-1][:, 1:] = (levels[:-1, None] <= shared[:-1]) & (shared[:-1] < levels[1:, None])
        return FiniteStates(weights, weights.new_zeros(2, len(weights)), likelihoods, diffuse=False)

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
