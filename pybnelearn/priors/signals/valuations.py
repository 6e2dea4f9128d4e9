"""What the item may be worth to each class."""

from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.formulas import Formula
from pybnelearn.priors import graded
from pybnelearn.priors.base import Seats
from pybnelearn.priors.signals.signal import Signal, check_finite, is_just
from pybnelearn.priors.signals.variable import Variable

_SIGNAL = Formula("signal", ("state", "signal", "rivals"))
_STATES, _NOISES = 65, 33
_ROUNDING = 1e-10


def valuation_formula(seats: Seats) -> Formula:
    """A class's valuation, or the default."""
    return seats.valuation or _SIGNAL


def is_private(seats: Seats) -> bool:
    """Whether a class's valuation is its signal."""
    return is_just(valuation_formula(seats), "signal")


class Valuations:
    """Each class's valuation on a grid of the state, its own noise, and one level for all its rivals' noises."""

    def __init__(self, classes: Sequence[Seats], state: Variable, signals: Sequence[Signal]) -> None:
        self._classes = classes
        self._inside, self._to_ends = (_grid(state, signals, ends) for ends in (False, True))

    def _arguments(self, seats: Seats, grid: tuple[Tensor, list[Tensor]]) -> dict[str, Tensor]:
        states, tables = grid
        counts = [len(each.members) - (each is seats) for each in self._classes]
        total = torch.zeros_like(tables[0])
        for count, table in zip(counts, tables, strict=True):
            total += count * table if count else 0
        own, rivals = tables[self._classes.index(seats)], total / max(sum(counts), 1)
        return {"state": states[:, None, None], "signal": own[:, :, None], "rivals": rivals[:, None]}

    def extremes(self, seats: Seats) -> tuple[float, float]:
        """The least and the greatest value, which are infinite in an open tail. Any other must be finite."""
        formula, arguments = valuation_formula(seats), self._arguments(seats, self._inside)
        check_finite("valuation", formula, inside := formula(**arguments), **arguments)
        values = torch.cat([inside.flatten(), formula(**self._arguments(seats, self._to_ends)).flatten()])
        low, high = values[~values.isnan()].aminmax()
        return float(low), float(high)

    def is_linear_in_rivals(self, seats: Seats) -> bool:
        """Whether, of any three neighbouring means of the rivals' signals, the middle one's value is on the chord."""
        formula, arguments = valuation_formula(seats), self._arguments(seats, self._inside)
        if "rivals" not in formula.uses:
            return True
        means = arguments["rivals"].unique()
        means = torch.cat([means[:: 1 + len(means) // 64], means[-1:]]).unique()
        means = torch.cat([means, (means[1:] + means[:-1]) / 2]).unique()
        if len(means) < 3:
            return True
        values = formula(**arguments | {"rivals": means})
        before, middle, after = values.unfold(-1, 3, 1).unbind(-1)
        chord = before.lerp(after, means.diff()[:-1] / (means[2:] - means[:-2]))
        size = before.abs() + after.abs() + values.abs().median()
        return bool(((middle - chord).abs() <= _ROUNDING * size).all())


def _grid(state: Variable, signals: Sequence[Signal], ends: bool) -> tuple[Tensor, list[Tensor]]:
    """The states, and for each class `[states, noises]` signals that rise along each row."""

    def points(variable: Variable, levels: Tensor) -> Tensor:
        values = variable.at(levels)
        if variable.discrete or ends:
            values[[0, -1]] = variable.ends
        return values

    states = points(state, state.levels(_STATES)[:: 1 + len(state.atoms) // 1024])
    noises = [points(each.noise, graded.levels(_NOISES)) for each in signals]
    rising = [v if each.by_noise.rising else v.flip(0) for each, v in zip(signals, noises, strict=True)]
    return states, [each(states[:, None], v) for each, v in zip(signals, rising, strict=True)]
