"""A table whose columns can be asked for as numbers or as text."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.files.numbers import as_text, is_empty, marks_in, read_cell
from pybnelearn.files.tables.header import Header, column_key
from pybnelearn.files.tables.summaries import find_summary

if TYPE_CHECKING:
    import pandas as pd

Cells = NDArray[Any]
"""A column: of texts, of floats, or of objects that may be either."""

_SNIFFED_CELLS = 20_000
_CODE = re.compile(r"0\d+|\d{16,}")  # As a number it would lose digits.
_LABEL_COLUMNS = 12  # A summary's label is among the first.


@dataclass(frozen=True, eq=False)
class Table:
    """Rows under a header. Its errors name the source, the line and the cause.

    Attributes:
        source: The file, or "The DataFrame".
        lines: The number of each row in its source, of which `unit` says "Line" or "Row".
        separator: Of a text file.
        decimal: The decimal mark, if the user gave it.
    """

    source: str
    header: Header
    cells: Sequence[Cells]
    lines: NDArray[np.int64]
    unit: str
    separator: str | None
    decimal: str | None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have one."""
        return [name for name in self.header.names if name]

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any letter case."""
        return column_key(column) in map(column_key, self.columns)

    def only_column(self) -> str:
        """The column to read when the user names none. That of a bare column of numbers is ""."""
        if len(self.columns) > 1:
            raise self.error(f'Say which column holds the values, as in column = "...". {self.listing()}')
        return next(iter(self.columns), "")

    def listing(self) -> str:
        """The header, for a message."""
        subject = (
            f"{self.unit} {self.header.line} names the columns" if self.header.line else "Its columns are"
        )
        return f"{subject} {', '.join(map(quote, self.columns[:20])) or 'without names'}."

    def place(self, row: int) -> str:
        """Where the row with this index is, as in "Line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def error(self, message: str) -> InputError:
        """An error that starts with the source."""
        return InputError(message).within(self.source)

    def with_all_named(self) -> Self:
        """With a name such as "#1" for each column that has cells and no heading, as an index from pandas has."""
        names = [
            name or (f"#{place + 1}" if any(_texts(self.cells[place])) else "")
            for place, name in enumerate(self.header.names)
        ]
        return replace(self, header=replace(self.header, names=tuple(names)))

    def take(self, rows: NDArray[Any] | Sequence[int]) -> Self:
        """The rows with these indices, or under this mask."""
        return replace(self, cells=[column[rows] for column in self.cells], lines=self.lines[rows])

    def where(self, conditions: Mapping[str, Any]) -> Self:
        """The rows in which each of these columns has the given text or number, or one of a list of them."""
        table = self
        for column, wanted in conditions.items():
            texts, kept = table.texts(column), set()
            for each in wanted if isinstance(wanted, list | tuple) else [wanted]:
                if not (found := _matching(set(texts), each)):
                    what = f"in the column {quote(column)}" + " of the rows picked so far" * (
                        table is not self
                    )
                    raise unknown(as_text(each), what, dict.fromkeys(texts[:_SNIFFED_CELLS])).within(
                        self.source
                    )
                kept |= found
            table = table.take(np.array([text in kept for text in texts], bool))
        return table

    def texts(self, column: str) -> list[str]:
        """A column's cells as text, with "" for an empty one. One stored as a whole number has no decimals."""
        return _texts(self.cells[self._index(column)])

    def missing(self, column: str) -> NDArray[np.bool_]:
        """Which cells are empty, or hold a mark such as NA."""
        return np.array(list(map(is_empty, self.texts(column))), bool)

    def numbers(
        self, column: str, way_out: str = "Write it without thousands separators."
    ) -> NDArray[np.float64]:
        """A column's numbers, with NaN for each missing one. A row that sums up the others is refused.

        `way_out` ends the message for an ambiguous number.
        """
        index = self._index(column)
        with located(self.source):
            values = self._numbers(index, way_out)
        others = [texts for place, texts in self._labels.items() if place != index]
        if summary := find_summary(values, others):
            raise self.error(
                f"{self.place(summary[0])} {summary[1]}, so it seems not to be data. Remove it; or if it is "
                "data, move it up or give it another label."
            )
        return values

    def frame(self) -> "pd.DataFrame":
        """The named columns, as numbers where all their cells are numbers, and else as text."""
        import pandas as pd

        def read(index: int) -> Any:
            cells, values = self.cells[index], None
            if not any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in cells.tolist()):
                with suppress(InputError):
                    values = self._numbers(index, "")
            if values is None:
                return [text or None for text in _texts(cells)]
            return values.astype(int) if ((values % 1 == 0) & (abs(values) < 2**53)).all() else values

        return pd.DataFrame({name: read(index) for index, name in enumerate(self.header.names) if name})

    @cached_property
    def _labels(self) -> dict[int, list[str]]:
        """The texts of the first columns that hold any, by their places."""
        texts = enumerate(map(_texts, self.cells[:_LABEL_COLUMNS]))
        return {place: column for place, column in texts if any(column)}

    def _index(self, column: str) -> int:
        names = self.header.names
        if not self.columns:
            if column:
                raise self.error(
                    f"It has no row of column names, so none is {quote(column)}. Leave out column."
                )
            return len(names) - 1
        places = [
            place for place, name in enumerate(names) if name and column_key(name) == column_key(column)
        ]
        places = [place for place in places if names[place] == column] or places
        if not places:
            raise unknown(column, "a column", self.columns).within(self.source)
        if len(places) > 1:
            raise self.error(f"Two columns are named {quote(column)}. Rename one.")
        return places[0]

    def _numbers(self, index: int, way_out: str) -> NDArray[np.float64]:
        cells = self.cells[index]
        if cells.dtype.kind == "f" and not np.isinf(cells).any():
            return cells.copy()
        points, commas = np.array(list(map(read_cell, cells.tolist())), float).reshape(-1, 2).T

        def first(rows: NDArray[np.bool_]) -> str:
            row = int(rows.argmax())
            return f"{quote(as_text(cells[row]))} on {self.place(row).lower()}"

        for row in np.flatnonzero(np.isnan(points) & np.isnan(commas)).tolist():
            if not is_empty(text := as_text(cells[row])):
                name = self.header.names[index]
                raise InputError(
                    f"{self.place(row)} has {quote(text)}{f' in {quote(name)}' if name else ''}. "
                    "Put a number there, or nothing."
                )
        only = {".": np.isnan(commas) > np.isnan(points), ",": np.isnan(points) > np.isnan(commas)}
        marks = sorted((mark for mark in only if only[mark].any()), key=lambda mark: only[mark].argmax())
        proofs = {mark: first(only[mark]) for mark in marks}
        if len(proofs) > 1:
            raise InputError(
                f"{' and '.join(proofs.values())} have different decimal marks. Use one throughout."
            )
        if self.decimal and proofs and self.decimal not in proofs:
            raise InputError(
                f"{' '.join(proofs.values())} is not a number with the decimal mark {quote(self.decimal)}."
            )
        doubts = abs(points - commas) > 0
        mark = (
            self.decimal or next(iter(proofs), None) or (self._presumed_mark(cells) if doubts.any() else ".")
        )
        if mark is None:
            row = doubts.argmax()
            raise InputError(f"{first(doubts)} could be {points[row]:.12g} or {commas[row]:.12g}. {way_out}")
        return (points if mark == "." else commas).copy()

    def _presumed_mark(self, column: Cells) -> str | None:
        """For a column of cells like 1.234 or 1,234: the mark that the rest of the file shows, if it does."""
        cells = {cell for cell in column.tolist() if isinstance(cell, str) and not is_empty(cell)}
        if self.separator == "," and not any("," in cell for cell in cells):
            return "."
        start = (
            cell for each in self.cells for cell in each[: _SNIFFED_CELLS // len(self.cells) + 1].tolist()
        )
        marks = marks_in(cell for cell in start if isinstance(cell, str))
        if len(marks) == 1:
            return marks.pop()
        as_programs_write = self.separator != ";" and all(
            re.fullmatch(r"-?\d+\.\d{3}", cell) for cell in cells
        )
        return "." if as_programs_write or any(re.match("-?[$£¥]", cell) for cell in cells) else None


def _texts(cells: Cells) -> list[str]:
    return cells.tolist() if cells.dtype.kind == "T" else list(map(as_text, cells.tolist()))


def _matching(texts: set[str], wanted: object) -> set[str]:
    """The texts that spell this one in any letter case, or this number."""
    if isinstance(wanted, int | float) and not isinstance(wanted, bool) and math.isfinite(wanted):
        return {text for text in texts if next((x for x in read_cell(text) if x is not None), None) == wanted}
    key = column_key(as_text(wanted))
    return {text for text in texts if column_key(text.removeprefix("'")) == key}
