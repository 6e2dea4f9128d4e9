"""Common and interdependent values, by formulas in a shared state and each bidder's own noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.priors.base import Beliefs, Prior, Seats
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.priors.signals.beliefs import IndependentSignals, SignalBeliefs
from pybnelearn.priors.signals.signal import Signal, signal_formula
from pybnelearn.priors.signals.valuations import is_private, valuation_formula
from pybnelearn.priors.signals.variable import Variable


@dataclass(frozen=True)
class Signals(Prior):
    """Each bidder sees its `signal` of a shared state and its own `noise`, and the item is worth its `valuation`.

    Those three are arguments of `Bidders`.

    Args:
        state: The distribution of what is drawn once for the whole auction, if anything is.
    """

    model = "signals"

    state: Any = None

    def __post_init__(self) -> None:
        if self.state is not None:
            with located("state"):
                checks.settle(self, state=as_distribution(self.state))

    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        state, signals = Variable(self.state), []
        for seats in classes:
            with located(f"bidders {quote(seats.name)}"):
                self._check_keys(seats, alone=classes[-1].members.stop == 1)
                signals.append(Signal(signal_formula(seats), state, Variable(seats.noise)))
        linked = sum(len(s.members) for s, signal in zip(classes, signals, strict=True) if signal.informative)
        if linked < 2 and all(map(is_private, classes)):
            return IndependentSignals(classes, signals)
        return SignalBeliefs(classes, state, signals)

    def _check_keys(self, seats: Seats, alone: bool) -> None:
        signal, valuation = signal_formula(seats), valuation_formula(seats)
        if seats.values is not None:
            raise InputError(
                'values does not apply to model "signals". Remove it, or for private values rename it to noise.'
            )
        if seats.dim > 1:
            raise InputError(
                f"The signals model gives a bidder one value, and this auction needs {seats.dim}. Choose another "
                "model, or an auction in which each bidder wants one thing."
            )
        for key, formula in (("signal", signal), ("valuation", valuation)):
            if "state" in formula.uses and self.state is None:
                raise InputError(
                    f"{key} {quote(formula.text)} uses state, but the prior has none. Give [prior] one, such as "
                    'state = { distribution = "uniform", low = 0, high = 1 }.'
                )
        if "noise" in signal.uses and seats.noise is None:
            raise InputError(
                f"signal {'is by default ' * (seats.signal is None)}{quote(signal.text)}"
                f"{', which' * (seats.signal is None)} uses noise, but the class has none. Give some, such as "
                'noise = { distribution = "uniform", low = 0, high = 1 }, or a signal without it.'
            )
        if "noise" not in signal.uses and seats.noise is not None:
            raise InputError(
                f"noise is given, but signal {quote(signal.text)} does not use it. Remove it, or use it, as in "
                'signal = "state + noise".'
            )
        if "rivals" in valuation.uses and alone:
            raise InputError(
                f"valuation {quote(valuation.text)} uses rivals, but there is only one bidder. Add another, or "
                "leave rivals out."
            )
