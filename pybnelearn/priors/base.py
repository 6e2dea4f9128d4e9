"""What a prior is: a map from uniform numbers to everyone's observations and values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import Formula
from pybnelearn.priors import graded
from pybnelearn.priors.distributions import Distribution
from pybnelearn.sampling import GAUSS_POINTS

_NODES_A_STATE = 4


@dataclass(frozen=True, eq=False)
class Seats:
    """What a prior needs to know of one class of bidders."""

    name: str
    members: range
    dim: int
    values: Distribution | None
    noise: Distribution | None = None
    signal: Formula | None = None
    valuation: Formula | None = None

    @property
    def places(self) -> slice:
        return slice(self.members.start, self.members.stop)

    @property
    def distribution(self) -> Distribution:
        """`values`, for the priors that need them."""
        if self.values is None:
            raise InputError(
                f"bidders {quote(self.name)} have no values. Give some, such as "
                'values = { distribution = "uniform", low = 0, high = 1 }.'
            )
        return self.values


class FiniteStates(NamedTuple):
    """A prior as a mixture of finitely many states, given each of which bidders' types are independent.

    Attributes:
        weights: `[states]` probabilities.
        levels: `[2, states]`: two Gauss points of the state's level in each.
        likelihoods: For each class, `[cells, states]`: the probability of each cell of its types.
        diffuse: Whether types are independent within the cells too. If not, some bidders have the very same rank.
    """

    weights: Tensor
    levels: Tensor
    likelihoods: list[Tensor]
    diffuse: bool = True


class Beliefs:
    """A prior at work in one game. As it stands, every value is drawn alone and seen by its bidder.

    The first `bidders × dim` uniform numbers are the bidders' own, in order. Any that they share come after.
    Observations and values are `[..., bidders, dim]`, with zeros where a bidder has fewer.
    """

    independent = True
    """Whether one bidder's observation says nothing of another's."""
    private = True
    """Whether each bidder observes its own values."""
    shared_draws = 0
    has_states = False
    """Whether observations depend on each other through one shared uniform, the state, and have a density given it."""
    counts_rivals = False
    """Whether any `valuation` depends on the rivals' signals."""
    linear_in_rivals = True
    """Whether every `valuation` is linear in them, whatever the state and the own signal."""
    state_atoms: tuple[Tensor, Tensor] | None = None
    """If the states are few: the level in the middle of each, and its probability."""

    def __init__(self, classes: Sequence[Seats]) -> None:
        self.classes = classes
        self.size = classes[-1].members.stop
        self.dim = max(seats.dim for seats in classes)

    @property
    def draws(self) -> int:
        """How many uniform numbers one auction takes."""
        return self.size * self.dim + self.shared_draws

    @property
    def has_finite_states(self) -> bool:
        """Whether `finite_states` describes these beliefs."""
        return self.private if self.independent else self.has_states

    def seats_of(self, bidder: int) -> Seats:
        """This bidder's class."""
        return next(seats for seats in self.classes if bidder in seats.members)

    def marginal(self, seats: Seats) -> Distribution:
        """The distribution of each number that a member of this class observes."""
        return seats.distribution

    def value_span(self, seats: Seats) -> tuple[float, float]:
        """The finite range of this class's values."""
        return self.marginal(seats).span

    def informed(self, bidder: int) -> bool:
        """Whether this bidder's observation says anything about the others'."""
        return False

    def joint(self, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        """Observations and values, from `[batch, draws]` uniform numbers."""
        own, shared = self._split(uniforms)
        return self._valued(self._observations(own, shared), shared)

    def given(self, bidder: int, observations: Tensor, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        """Observations and values, `[k, batch, bidders, dim]`, given each of a bidder's k observations."""
        own, shared = self._split(uniforms)
        seats = self.seats_of(bidder)
        if self.informed(bidder):
            shared = self.posterior(seats, observations, own[:, bidder, : seats.dim], shared)
        everyone = self._observations(own, shared).expand(len(observations), -1, -1, -1).clone()
        everyone[:, :, bidder, : seats.dim] = observations[:, None]
        return self._valued(everyone, shared)

    def observe(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        """One class's observations, from `[batch, members, dim]` own and `[..., batch, 1, ·]` shared uniforms."""
        return seats.distribution.draw(own)

    def posterior(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        """The shared uniforms, `[k, batch, shared_draws]`, redistributed as an informed bidder believes them."""
        raise NotImplementedError

    def given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        """The probability, given each state, of an observation up to each level of its marginal. The two broadcast."""
        return levels + 0 * states

    def given_state_cells(self, seats: Seats, levels: Tensor, states: Tensor, widths: Tensor) -> Tensor:
        """`given_states`. Where that jumps with the state, its mean over cells of these widths about each."""
        return self.given_states(seats, levels, states)

    def posterior_nodes(self, seats: Seats, observations: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """For `[k, 1]` observations: about `count` levels of the state, and their weights, both `[k or 1, nodes]`."""
        levels, weights = graded.quadrature(count, observations.device)
        if not self.informed(seats.members[0]):
            return levels[None], weights[None]
        return self.posterior(seats, observations, levels[:, None], levels[:, None])[..., 0], weights[None]

    def belief_breaks(self, seats: Seats) -> Tensor:
        """Levels of a class's observations across which its posterior is known to jump."""
        return torch.empty(0, dtype=torch.float64)

    def valuation(self, seats: Seats, signals: Tensor, states: Tensor, rivals: Tensor) -> Tensor:
        """A member's value, from its signal, the level of the state and the mean of its rivals' signals.

        The result has the shape of those that it depends on, broadcast together.
        """
        return signals

    def finite_states(self, edges: Sequence[Tensor], count: int) -> FiniteStates:
        """About `count` states, for the cells of each class's types between these levels."""
        if self.independent:
            one = torch.ones(1, dtype=torch.float64)
            return FiniteStates(one, one.expand(2, 1) / 2, [each.diff()[:, None] for each in edges])
        nodes, weights = self.state_cells(count)
        likelihoods, ends = [], weights.new_zeros(1, len(weights))
        for seats, levels in zip(self.classes, edges, strict=True):
            widths = weights[:, None] / nodes.shape[1]
            below = self.given_state_cells(seats, levels[1:-1, None, None], nodes, widths).mean(-1)
            likelihoods.append(below.diff(dim=0, prepend=ends, append=ends + 1).clamp_(min=0))
        levels = weights.cumsum(0) - weights * weights.new_tensor(GAUSS_POINTS)[:, None]
        return FiniteStates(weights, levels, likelihoods)

    def state_cells(self, count: int, cuts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """`[cells, nodes]` levels of the state to average over, which smooths kinks, and each cell's probability."""
        inner = graded.levels(count + 1)[1:-1]
        bounds = torch.cat([inner, inner.new_tensor([0, 1]), inner[:0] if cuts is None else cuts]).unique()
        shares = (torch.arange(_NODES_A_STATE).to(bounds) + 0.5) / _NODES_A_STATE
        return bounds[:-1, None].lerp(bounds[1:, None], shares), bounds.diff()

    def _valued(self, observations: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        return observations, observations

    def _split(self, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        own, shared = uniforms.split([self.size * self.dim, self.shared_draws], dim=1)
        return own.unflatten(1, (self.size, self.dim)), shared

    def _observations(self, own: Tensor, shared: Tensor) -> Tensor:
        # One sample keeps the layout of its uniform numbers, since transposing would cost more than drawing.
        observations = torch.zeros_like(own) if shared.ndim == 2 else own.new_zeros(len(shared), *own.shape)
        for seats in self.classes:
            drawn = self.observe(seats, own[:, seats.places, : seats.dim], shared[..., None, :])
            observations[..., seats.places, : seats.dim] = drawn
        return observations


@dataclass(frozen=True)
class Prior(ABC):
    """How bidders' values depend on each other. Its fields are the keys of a game file's `[prior]` table."""

    model: ClassVar[str]

    @abstractmethod
    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        """This prior, at work on these bidders."""


@dataclass(frozen=True)
class Independent(Prior):
    """Each value is drawn alone, and known to its bidder. This is the default."""

    model = "independent"

    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        return Beliefs(classes)
