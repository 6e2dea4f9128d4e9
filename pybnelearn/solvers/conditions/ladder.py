"""A table that traces the graph of one kind's CDF. All the arithmetic is done on it.

At an atom the value stands still while the chance climbs, and where there is no mass the chance stands still.
So discrete values, gaps and singular densities need no cases of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pybnelearn.priors.distributions.base import Array
from pybnelearn.solvers.conditions.sale import Kind, Sale

_LONGEST_STEP = 1e-3  # In the units of `_lengths`, where a uniform distribution is about 4 long.
_CHORD_ERROR = 1e-7  # How far a chance may be from the straight line between two rungs.
_MOST_HALVINGS = 40
_MOST_RUNGS = 40_000


class Ladder(NamedTuple):
    """`[rungs]` values that never fall, and the `[2, rungs]` chances of a type below and above each rung."""

    values: Array
    chances: Array

    def halved(self) -> "Ladder":
        """Every other rung; and the last, and those where the value or the chance starts or ceases to stand still."""
        still = np.stack(
            [np.nextafter(self.values[:-1], np.inf) >= self.values[1:], np.diff(self.chances).any(0)]
        )
        kept = np.arange(len(self.values)) % 2 == 0
        kept[1:-1] |= np.diff(still).any(0)
        kept[-1] = True
        return Ladder(self.values[kept], self.chances[:, kept])


def build_ladder(sale: Sale, kind: Kind) -> Ladder:
    """From the sale's floor to the kind's highest value, halving steps until each is short and straight."""
    values = np.append(kind.landmarks, np.nextafter(kind.heavy, -np.inf))
    values = np.union1d(values[values > sale.floor], [sale.floor])
    ladder, steps = Ladder(values, kind.chances(values)), np.arange(len(values) - 1)
    for _ in range(_MOST_HALVINGS):
        if not len(steps) or len(ladder.values) > _MOST_RUNGS:
            break
        middles = between(kind, ladder, steps, 0.5)
        chords = (ladder.chances[0, steps] + ladder.chances[0, steps + 1]) / 2
        split = np.abs(middles.chances[0] - chords) > _CHORD_ERROR
        split |= _lengths(sale, ladder)[steps] > _LONGEST_STEP
        steps = steps[split]
        ladder = Ladder(
            *(
                np.insert(old, steps + 1, new[..., split], axis=-1)
                for old, new in zip(ladder, middles, strict=True)
            )
        )
        steps = ((steps + np.arange(len(steps)))[:, None] + [0, 1]).ravel()
    return ladder


def between(kind: Kind, ladder: Ladder, steps: NDArray[np.intp], share: float) -> Ladder:
    """Rungs at this share of the way up some steps. Across an atom, chances are linear."""
    low, high = ladder.values[steps], ladder.values[steps + 1]
    before, after = ladder.chances[:, steps], ladder.chances[:, steps + 1]
    atom = np.nextafter(low, np.inf) >= high
    values = np.where(atom, high, low + share * (high - low))
    exact = kind.chances(values).clip(np.minimum(before, after), np.maximum(before, after))
    return Ladder(values, np.where(atom, before + share * (after - before), exact))


def money_lengths(sale: Sale, values: Array) -> Array:
    """How far apart neighbouring values are: in value ranges, and logarithmically far outside that range."""
    money = (sale.sign * values - sale.game.low) / sale.game.scale
    return np.abs(np.diff(money.clip(0, 1) + 0.3 * np.arcsinh(money)))


def _lengths(sale: Sale, ladder: Ladder) -> Array:
    """How far apart neighbouring rungs are, with the chances stretched so that both tails are resolved."""
    below, above = np.cbrt(ladder.chances) + 0.01 * np.log(ladder.chances + 1e-11)
    return np.asarray(np.diff(below - above) + money_lengths(sale, ladder.values))
