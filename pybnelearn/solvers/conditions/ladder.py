"""One table of values, with each kind's chance of lying below them, on which all the arithmetic is done.

It traces the graphs of the CDFs. Where a kind has an atom, the value stands still while the chance climbs;
where it has no mass, the chance stands still. So discrete values, gaps and singular densities are ordinary.
"""

from dataclasses import dataclass

import numpy as np

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.conditions.sale import Sale

_LONGEST_STEP = 1e-3  # In the units of `_lengths`, where a uniform distribution is about 5 long.
_CHORD_ERROR = 1e-7  # How far a chance may be from the straight line between two rungs.
_MOST_HALVINGS = 40
_MOST_RUNGS = 40_000


@dataclass(frozen=True)
class Ladder:
    """Rungs from the sale's floor to the highest value.

    Attributes:
        values: `[rungs]`, never falling.
        chances: `[2, rungs, kinds]`, as `Sale.chances` gives them.
        places: `[rungs]`, rising from 0 to 1 so that even steps resolve the values and every kind's tails.
    """

    values: Array
    chances: Array
    places: Array

    def at(self, places: Array, column: Array) -> Array:
        """A number that is known on each rung, interpolated to these places."""
        return np.asarray(np.interp(places, self.places, column))


def build_ladder(sale: Sale) -> Ladder | None:
    """Halve steps between landmarks until each is short and straight. None if nobody can beat the floor."""
    atoms = [np.nextafter(kind.landmarks, -np.inf) for kind in sale.kinds if kind.marginal.atoms is not None]
    values = np.concatenate([*atoms, *(kind.landmarks for kind in sale.kinds)])
    values = np.union1d(values[values > sale.floor], [sale.floor])
    if len(values) == 1:
        return None
    chances = sale.chances(values)
    steps = np.arange(len(values) - 1)
    for _ in range(_MOST_HALVINGS):
        middles, there = between(sale, values, chances, steps, 0.5)
        error = np.abs(there - (chances[:, steps] + chances[:, steps + 1]) / 2).max(axis=(0, 2))
        split = (error > _CHORD_ERROR) | (_lengths(sale, values, chances)[steps] > _LONGEST_STEP)
        steps = steps[split]
        values = np.insert(values, steps + 1, middles[split])
        chances = np.insert(chances, steps + 1, there[:, split], axis=1)
        steps = ((steps + np.arange(len(steps)))[:, None] + [0, 1]).ravel()
        if not len(steps) or len(values) > _MOST_RUNGS:
            break
    places = np.concatenate([[0.0], np.cumsum(_lengths(sale, values, chances))])
    places, kept = np.unique(places / places[-1], return_index=True)
    return Ladder(values[kept], chances[:, kept], places)


def between(sale: Sale, values: Array, chances: Array, steps: Array, share: float) -> tuple[Array, Array]:
    """The values and chances at this share of the way up some steps. Across an atom, chances are linear."""
    low, high = values[steps], values[steps + 1]
    below, above = chances[:, steps], chances[:, steps + 1]
    atom = np.nextafter(low, np.inf) >= high
    middles = np.where(atom, high, low + share * (high - low))
    exact = sale.chances(middles).clip(np.minimum(below, above), np.maximum(below, above))
    return middles, np.where(atom[:, None], below + share * (above - below), exact)


def _lengths(sale: Sale, values: Array, chances: Array) -> Array:
    """How far apart neighbouring rungs are, in money and in chances, both stretched toward their tails."""
    game = sale.game
    money = (sale.sign * values - game.low) / game.scale
    stretched = np.cbrt(chances) + 0.01 * np.log(chances + 1e-11)
    ranks = np.abs(np.diff(stretched[0] - stretched[1], axis=0)).max(axis=1)
    return np.asarray(ranks + np.abs(np.diff(money.clip(0, 1) + 0.3 * np.arcsinh(money))))
