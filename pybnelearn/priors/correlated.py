"""What the models of correlated private values share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import located
from pybnelearn.priors.base import Beliefs, Prior, Seats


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
        return self.link(classes, linked) if self.correlation else Beliefs(classes)

    @abstractmethod
    def link(self, classes: Sequence[Seats], linked: Sequence[Seats]) -> Beliefs:
        """The beliefs at a positive correlation."""


class Linked(Beliefs):
    """The `linked` classes mix a shared draw into their own, for each dimension apart.

    Classes with different distributions share the draw's quantile.
    """

    def __init__(self, classes: Sequence[Seats], linked: Sequence[Seats], strength: float) -> None:
        super().__init__(classes)
        self.linked, self.strength = linked, strength
        self.shared_draws = self.dim
        self.independent = sum(len(seats.members) for seats in linked) < 2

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

    def mix(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        """`observe`, for a linked class."""
        raise NotImplementedError

    def shared_given(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        """The shared uniforms given `[k, 1, dim]` observations, from `[batch, dim]` own and shared uniforms."""
        raise NotImplementedError
