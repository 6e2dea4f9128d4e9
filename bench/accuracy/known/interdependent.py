"""Symmetric equilibria with interdependent values (Milgrom and Weber, 1982)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from bench.accuracy.games.tables import game_tables
from bench.accuracy.known.equilibrium import RARELY, Equilibrium, winning_types
from bench.accuracy.numerics import Array, Quadrature, invert


class _Signal(NamedTuple):
    """What goes with each signal in [0, 2]."""

    density: Array
    highest: Array  # The density of the highest of all signals,
    second: Array  # and of the second highest.
    tied_value: Array  # The expected value, if the best rival has this signal too.
    hazard: Array  # The reverse hazard rate of the best rival's signal there, given one's own.


def _mineral_rights(signals: Array, n: int) -> _Signal:
    half = signals / 2

    def moment(k: int) -> Array:
        """∫ (a/V)ᵏ dV/V over the values V from a, half the signal, to 1."""
        return -np.log(half) * exprel(k * np.log(half))

    top, below = moment(n - 1), moment(n - 2)
    return _Signal(
        moment(0) / 2, n * top / 2, n * (n - 1) * (below - top) / 2, half * below / top, (n - 1) / signals
    )


def _affiliated(signals: Array, n: int) -> _Signal:
    least, most = (signals - 1).clip(min=0), signals.clip(max=1)

    def moment(k: int) -> Array:
        """∫ wᵏ dw over the own terms w that the signal allows."""
        return (most - least) * sum(most**j * least ** (k - j) for j in range(k + 1)) / (k + 1)

    top, below = moment(n - 1), moment(n - 2)
    tied_value = signals - (n - 2) / (2 * n) * top / below
    return _Signal(moment(0), n * top, n * (n - 1) * (below - top), tied_value, (n - 1) * below / top)


MODELS: dict[str, Callable[[Array, int], _Signal]] = {
    "mineral-rights": _mineral_rights,
    "affiliated": _affiliated,
}


def interdependent(model: str, rule: str, count: int) -> Equilibrium:
    """Second price: bid the tied value. First price: b′ = (tied value − b) × hazard. For up to ten bidders."""

    def wins(signals: Array) -> Array:
        at = MODELS[model](signals, count)
        return at.highest / (count * at.density)

    signals = Quadrature(0, 2, [1, float(invert(wins, RARELY, 1e-12, 1.9))])
    at = MODELS[model](signals.nodes.clip(min=1e-15), count)
    bids, price = at.tied_value, at.second
    if rule == "first-price":
        factor = np.exp(signals.cumulative(at.hazard))
        bids, price = signals.cumulative(at.tied_value * at.hazard * factor) / factor, at.highest
    return Equilibrium(
        game_tables({"type": "single-item", "rule": rule}, {"count": count}, prior={"model": model}),
        signals.integral(bids * price),
        [winning_types(signals.nodes, signals.weights * at.density, bids, wins(signals.nodes))],
    )
