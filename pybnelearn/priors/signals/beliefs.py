"""The signals model at work in one game."""

import math
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import located, quote
from pybnelearn.priors.base import Beliefs, FiniteStates, Seats
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.base import TAIL
from pybnelearn.priors.signals.marginal import marginal_of
from pybnelearn.priors.signals.observer import Observer
from pybnelearn.priors.signals.signal import Signal, is_just, signal_formula
from pybnelearn.priors.signals.valuations import Valuations, is_private, valuation_formula
from pybnelearn.priors.signals.variable import Variable
from pybnelearn.sampling import sobol

_MOST_AUCTIONS, _MOST_NUMBERS = 2**16, 2**22
_TIE = 1e-8


class IndependentSignals(Beliefs):
    """Private values of which no two share the state. Each is drawn alone, from its signal's distribution."""

    def __init__(self, classes: Sequence[Seats], signals: Sequence[Signal]) -> None:
        valued = []
        for seats, signal in zip(classes, signals, strict=True):
            with located(f"bidders {quote(seats.name)}"):
                valued.append(replace(seats, values=marginal_of(signal)))
                checks.money("signal", valued[-1].distribution.span)
        super().__init__(valued)

    def marginal(self, seats: Seats) -> Distribution:
        return self.seats_of(seats.members[0]).distribution


class SignalBeliefs(Beliefs):
    """The one shared uniform is the level of the state, and each bidder's own is that of its noise."""

    independent = False
    shared_draws = 1

    def __init__(self, classes: Sequence[Seats], state: Variable, signals: Sequence[Signal]) -> None:
        super().__init__(classes)
        self._state, self._observers, self._spans = state, {}, {}
        self.private = all(map(is_private, classes))
        self.counts_rivals = any("rivals" in valuation_formula(seats).uses for seats in classes)
        self.has_states = (
            sum(len(s.members) * each.jumps for s, each in zip(classes, signals, strict=True)) < 2
        )
        self.state_atoms = (state.middles, state.masses) if state.few else None
        valuations, extremes = Valuations(classes, state, signals), {}
        for seats, signal in zip(classes, signals, strict=True):
            with located(f"bidders {quote(seats.name)}"):
                self._observers[seats] = Observer(signal, state)
                checks.money("signal", self.marginal(seats).span)
                extremes[seats] = valuations.extremes(seats)
        for seats in classes:
            with located(f"bidders {quote(seats.name)}"):
                self._spans[seats] = self._span(seats, *extremes[seats])
                checks.money("valuation", self._spans[seats])
        self.linear_in_rivals = all(map(valuations.is_linear_in_rivals, classes))

    def _span(self, seats: Seats, low: float, high: float) -> tuple[float, float]:
        """The range between these extremes, with each open tail cut short."""
        if is_private(seats):
            return self.marginal(seats).span
        if is_just(valuation_formula(seats), "state"):
            return self._state.law.span
        if math.isfinite(high - low):
            return low, high
        count = min(_MOST_AUCTIONS, 2 ** int(math.log2(_MOST_NUMBERS / self.draws)))
        values = self.joint(sobol(count, self.draws, 0, "span"))[1][:, seats.places].flatten()
        lower, upper = values.quantile(values.new_tensor([TAIL, 1 - TAIL])).tolist()
        return low if math.isfinite(low) else lower, high if math.isfinite(high) else upper

    @property
    def has_finite_states(self) -> bool:
        return True

    def marginal(self, seats: Seats) -> Distribution:
        return self._observers[seats].marginal

    def value_span(self, seats: Seats) -> tuple[float, float]:
        return self._spans[seats]

    def informed(self, bidder: int) -> bool:
        return True

    def observe(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return self._observers[seats].observe(own, shared).to(own.dtype)

    def posterior(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        levels = self._observers[seats].posterior(observations.double(), shared[:, 0].double())
        return levels[..., None].to(shared.dtype)

    def given(self, bidder: int, observations: Tensor, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        own, shared = self._split(uniforms)
        # In float64, since a narrow posterior may lie between two levels of float32.
        shared = self.posterior(self.seats_of(bidder), observations, own[:, bidder], shared.double())
        everyone, seen = self._observations(own, shared), observations[:, None].to(own.dtype)
        if not self.has_states:  # A signal's way to the state and back is not exact, and a tie must be.
            low, high = self.marginal(self.seats_of(bidder)).span
            slack = _TIE * (high - low) + 4 * torch.finfo(own.dtype).eps * seen.abs()
            everyone = seen[..., None].where((everyone - seen[..., None]).abs() <= slack[..., None], everyone)
        everyone[:, :, bidder] = seen
        return self._valued(everyone, shared)

    def _valued(self, observations: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        if self.private:
            return observations, observations
        signals = rivals = observations.double()
        if self.counts_rivals:
            rivals = (signals.sum(-2, keepdim=True) - signals) / (self.size - 1)
        values = torch.empty_like(observations)
        for seats in self.classes:
            own = (..., seats.places, slice(None))
            values[own] = self.valuation(seats, signals[own], shared[..., None], rivals[own])
        return observations, values

    def valuation(self, seats: Seats, signals: Tensor, states: Tensor, rivals: Tensor) -> Tensor:
        formula = valuation_formula(seats)
        if is_just(signal_formula(seats), "state"):  # Finer than any cell of states would tell it.
            return formula(signal=signals, state=signals, rivals=rivals)
        state = self._state.at(states).to(signals.dtype) if "state" in formula.uses else states
        return formula(signal=signals, state=state, rivals=rivals)

    def given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        observer = self._observers[seats]
        if not observer.signal.informative:
            return super().given_states(seats, levels, states)
        below = observer.at_levels(levels.double(), lambda signals: observer.signal.given(signals, states))
        return below.to(levels.dtype)

    def given_state_cells(self, seats: Seats, levels: Tensor, states: Tensor, widths: Tensor) -> Tensor:
        observer = self._observers[seats]
        if not observer.signal.jumps:
            return self.given_states(seats, levels, states)
        cells = states.double(), widths.double()
        below = observer.at_levels(levels.double(), lambda at: observer.signal.given_cells(at, *cells))
        return below.to(levels.dtype)

    def posterior_nodes(self, seats: Seats, observations: Tensor, count: int) -> tuple[Tensor, Tensor]:
        return self._observers[seats].posterior_nodes(observations.double(), count)

    def belief_breaks(self, seats: Seats) -> Tensor:
        """Where an atom of the state meets an end of the noise, or a jump in its density."""
        observer = self._observers[seats]
        signals = observer.signal(observer.signal.state.atoms[:, None], observer.signal.corners).flatten()
        return torch.as_tensor(observer.marginal.cdf(signals.unique().numpy()))

    def state_cells(self, count: int, cuts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """One for each atom, if those are few. Otherwise they also end where the state jumps or bends."""
        if self._state.few:
            return self._state.middles[:, None], self._state.masses
        breaks = self._state.breaks[: 0 if len(self._state.breaks) > count else None]
        return super().state_cells(count, breaks if cuts is None else torch.cat([breaks, cuts]))

    def finite_states(self, edges: Sequence[Tensor], count: int) -> FiniteStates:
        return super().finite_states(edges, count)._replace(diffuse=self.has_states)
