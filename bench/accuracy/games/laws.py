"""Distributions of values: each as the package is given it, and as numpy computes it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bench.accuracy.games.dice import Dice
from bench.accuracy.games.tables import InPython, Table
from bench.accuracy.numerics import Array, Curve, invert


class Law(NamedTuple):
    values: Table | InPython
    cdf: Curve
    quantile: Curve
    breaks: Sequence[float] = ()  # The levels at which the quantile function is not smooth.


def named(name: str, **parameters: float) -> Law:
    law = getattr(stats, name)(**parameters)
    return Law({"distribution": name, **parameters}, law.cdf, law.ppf)


def uniform(low: float, high: float) -> Law:
    law = stats.uniform(low, high - low)
    return Law({"distribution": "uniform", "low": low, "high": high}, law.cdf, law.ppf)


def points(values: Sequence[float], weights: Sequence[float]) -> Law:
    """Rising values, with weights that sum to one."""
    levels = np.cumsum([0, *weights])
    return Law(
        {"points": list(values), "weights": list(weights)},
        lambda value: levels[np.searchsorted(values, value, side="right")],
        lambda level: np.array(values)[np.searchsorted(levels[1:-1], level)],
        levels[1:-1],
    )


def censored(law: Any, low: float, high: float) -> Law:
    """A frozen scipy distribution, whose tails become atoms at `low` and `high`."""

    class Censored(stats.rv_continuous):
        def _cdf(self, value: Array) -> Array:
            return law.cdf(value)

        def _pdf(self, value: Array) -> Array:
            return law.pdf(value)

    description = f"{law.dist.name}(**{law.kwds}), censored to [{low}, {high}]"
    return Law(
        InPython(description, Censored(a=low, b=high)()),
        lambda value: np.where(value < low, 0, np.where(value < high, law.cdf(value), 1)),
        lambda level: np.clip(law.ppf(level), low, high),
        law.cdf([low, high]),
    )


# Each form draws a law on about `[low, low + width]`, in money, and never below `low`.
Form = Callable[[Dice, float, float], Law]


def flat(dice: Dice, low: float, width: float) -> Law:
    return uniform(low, low + width)


def smooth(dice: Dice, low: float, width: float) -> Law:
    if dice.chance(0.5):
        return named("truncexpon", b=1.0, loc=low, scale=width)
    mean, std = low + width * dice.between(0.2, 0.8), width * dice.between(0.15, 0.6)
    law = stats.truncnorm((low - mean) / std, (low + width - mean) / std, mean, std)
    table = {"distribution": "normal", "mean": mean, "std": std, "low": low, "high": low + width}
    return Law(table, law.cdf, law.ppf)


def skewed(dice: Dice, low: float, width: float) -> Law:
    """The density may vanish or have a pole at either end."""
    if dice.chance(0.25):
        peak = dice.between(0.05, 0.95)
        return named("triang", c=peak, loc=low, scale=width)._replace(breaks=[peak])
    a, b = (dice.between(0.5, dice.pick(1, 6, 6)) for _ in range(2))
    return named("beta", a=a, b=b, loc=low, scale=width)


def open_tail(dice: Dice, low: float, width: float) -> Law:
    name, shape = dice.pick(
        ("lognorm", {"s": dice.between(0.2, 1.2)}),
        ("gamma", {"a": dice.between(0.6, 4)}),
        ("lomax", {"c": dice.between(2.5, 6)}),
        ("halfnorm", {}),
    )
    return named(name, **shape, loc=low, scale=width / 3)


def histogram(dice: Dice, low: float, width: float) -> Law:
    masses = dice.shares(dice.whole(2, 8))
    edges = (low + width * np.cumsum([0, *dice.shares(len(masses))])).tolist()
    law = stats.rv_histogram((masses, edges), density=False)
    values = InPython(f"rv_histogram(({masses}, {edges}), density=False)", law())
    return Law(values, law.cdf, law.ppf, np.cumsum(masses)[:-1])


def mixture(dice: Dice, low: float, width: float) -> Law:
    """Its parts may overlap, or leave a gap."""
    weights = dice.shares(dice.whole(2, 3))
    starts = [low, *(low + width * dice.between(0.05, 0.7) for _ in weights[1:])]
    parts = [dice.pick(flat, smooth, skewed)(dice, at, width * dice.between(0.2, 0.7)) for at in starts]
    kinks = np.concatenate([part.quantile(np.array([0, *part.breaks, 1])) for part in parts])

    def cdf(value: Array) -> Array:
        return sum(weight * part.cdf(value) for weight, part in zip(weights, parts, strict=True))

    table = {"mixture": [part.values for part in parts], "weights": weights}
    return Law(table, cdf, lambda level: invert(cdf, level, low, kinks.max()), cdf(kinks))


def end_atoms(dice: Dice, low: float, width: float) -> Law:
    """An atom at the bottom, at the top, or at both."""
    below, above = (width * dice.between(0.05, 0.6) * end for end in dice.pick((1, 0), (0, 1), (1, 1)))
    law = stats.beta(a=dice.between(1, 2), b=dice.between(1, 2), loc=low - below, scale=below + width + above)
    return censored(law, low, low + width)


def discrete(dice: Dice, low: float, width: float) -> Law:
    tenths = np.sort(dice.random.choice(11, dice.pick(2, 2, 3, 5, 8), replace=False))
    return points((low + width * tenths / 10).tolist(), dice.shares(len(tenths)))


def known(dice: Dice, low: float, width: float) -> Law:
    return points([low + width * dice.between(0.3, 1)], [1.0])


ATOMLESS: tuple[Form, ...] = (flat, smooth, skewed, open_tail, histogram, mixture)
CONTINUOUS: tuple[Form, ...] = (*ATOMLESS, end_atoms)


def draw_law(dice: Dice, forms: Sequence[Form], start: float = 0.0, width: float = 1.0) -> Law:
    """One of these forms, on about `[start, start + width]` in the dice's units."""
    return dice.pick(*forms)(dice, dice.money(start), dice.unit * width)
