"""Priors under which nobody knows the value: each bidder sees a signal of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from scipy.special import xlogy
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.priors.base import Beliefs, Prior, Seats
from pybnelearn.priors.distributions import Distribution
from pybnelearn.priors.distributions.tabulated import Tabulated

_KNOTS = np.linspace(0, 1, 1025)


@dataclass(frozen=True)
class MineralRights(Prior):
    """The item is worth V ~ U[0, 1] to everyone, and each bidder sees its own signal from U[0, 2V]."""

    model = "mineral-rights"

    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        return _MineralRights(classes, self.model)


@dataclass(frozen=True)
class Affiliated(Prior):
    """Bidder i sees wᵢ + t, with every term from U[0, 1]. The item is worth the mean of all signals."""

    model = "affiliated"

    def beliefs(self, classes: Sequence[Seats]) -> Beliefs:
        return _Affiliated(classes, self.model)


class _Signals(Beliefs):
    """One shared uniform is the state of the world, and each bidder's own is the noise in its signal."""

    independent = False
    private = False
    shared_draws = 1
    has_states = True

    def __init__(self, classes: Sequence[Seats], model: str) -> None:
        super().__init__(classes)
        for seats in classes:
            if seats.values is not None:
                raise InputError(
                    f"The {model} model brings its own values. Remove those of {quote(seats.name)}."
                )
        if self.dim > 1:
            raise InputError(
                f"The {model} model gives a bidder one value, and this auction needs {self.dim}."
            )

    def informed(self, bidder: int) -> bool:
        return True


class _MineralRights(_Signals):
    def marginal(self, seats: Seats) -> Distribution:
        return _product_of_uniforms()

    def value_span(self, seats: Seats) -> tuple[float, float]:
        return 0.0, 1.0

    def observe(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return 2 * shared * own

    def posterior(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        """Given the signal 2a, V has a density in proportion to 1/V on [a, 1]."""
        return (observations[:, None] / 2).clamp(0, 1) ** (1 - shared)

    def given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        return (self.marginal(seats).draw(levels) / (2 * states)).clamp_(max=1)

    def valuation(self, seats: Seats, signals: Tensor, states: Tensor, rivals: Tensor) -> Tensor:
        return states

    def _valued(self, observations: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        return observations, shared[..., None].expand_as(observations)


class _Affiliated(_Signals):
    def __init__(self, classes: Sequence[Seats], model: str) -> None:
        super().__init__(classes, model)
        self.counts_rivals = self.size > 1

    def valuation(self, seats: Seats, signals: Tensor, states: Tensor, rivals: Tensor) -> Tensor:
        return (signals + (self.size - 1) * rivals) / self.size

    def marginal(self, seats: Seats) -> Distribution:
        return _sum_of_uniforms()

    def observe(self, seats: Seats, own: Tensor, shared: Tensor) -> Tensor:
        return own + shared

    def posterior(self, seats: Seats, observations: Tensor, own: Tensor, shared: Tensor) -> Tensor:
        """Given the signal o, t is uniform on the part of [0, 1] within [o − 1, o]."""
        signals = observations[:, None]
        return torch.lerp((signals - 1).clamp(0, 1), signals.clamp(0, 1), shared)

    def given_states(self, seats: Seats, levels: Tensor, states: Tensor) -> Tensor:
        return (self.marginal(seats).draw(levels) - states).clamp_(0, 1)

    def _valued(self, observations: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        return observations, observations.mean(-2, keepdim=True).expand_as(observations)


@cache
def _product_of_uniforms() -> Distribution:
    """The signal 2a has the CDF a − a ln a."""
    half = _KNOTS**3 / (_KNOTS**3 + (1 - _KNOTS) ** 2)
    with np.errstate(divide="ignore"):
        return Tabulated.through(half - xlogy(half, half), 2 * half, -2 / np.log(half), (0.0, 2.0))


@cache
def _sum_of_uniforms() -> Distribution:
    """The signal has a triangular density on [0, 2]."""
    signals = 1 - np.cos(np.pi * _KNOTS)
    density = 1 - np.abs(1 - signals)
    levels = np.where(signals < 1, density**2 / 2, 1 - density**2 / 2)
    with np.errstate(divide="ignore"):
        return Tabulated.through(levels, signals, 1 / density, (0.0, 2.0))
