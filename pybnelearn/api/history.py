"""The figures of every step of a run."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """What a callback is told after each step.

    Attributes:
        step: How many steps have been taken.
        seconds: The time since the run began.
        epsilon: What the latest verification found, or None before the first.
        measures: This step's row of the history: the method's own figures, and the verifier's if it ran.
    """

    step: int
    seconds: float
    epsilon: float | None
    measures: Mapping[str, float]


class History:
    """Columns of numbers with a row for each step. A figure that a step did not give is NaN."""

    def __init__(self, columns: Mapping[str, Sequence[float]] | None = None) -> None:
        names = ("step", "stage", "seconds", "epsilon", "loss", "relative_loss", "l2")
        given = columns or dict.fromkeys(names, ())
        self._columns = {name: array("d", values) for name, values in given.items()}

    def __len__(self) -> int:
        return len(self._columns["step"])

    def write(self, step: int, figures: Mapping[str, float]) -> None:
        """Add figures to the row of this step, which is the last row or the next."""
        if not len(self) or self._columns["step"][-1] != step:
            self._columns["step"].append(step)
        rows = len(self)
        for name, value in figures.items():
            if name not in self._columns:
                self._columns[name] = array("d")
            _fill(self._columns[name], rows)[-1] = value

    def columns(self) -> dict[str, Sequence[float]]:
        """A copy of every column, all of one length."""
        return {name: _fill(column[:], len(self)) for name, column in self._columns.items()}


def _fill(column: "array[float]", length: int) -> "array[float]":
    column.extend([math.nan] * (length - len(column)))
    return column
