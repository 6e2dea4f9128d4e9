"""CSV files as people save them: any encoding and separator, with titles, empty rows and local numbers."""

import csv
import re
import unicodedata
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pybnelearn.errors import InputError, located, quote, unknown
from pybnelearn.files.numbers import is_empty, marks_in, read_number, stands_for_number
from pybnelearn.files.text import read_bytes, readings

_MOST_MEGABYTES = 256
_MOST_LINES = 10_000_000
_LONGEST_ROW = 2**20  # In characters.
_ONE_COLUMN = "\x1f"  # A separator that no file has.
_SEPARATORS = ("\t", ";", ",", "|", _ONE_COLUMN)
_SNIFFED_ROWS, _SNIFFED_CELLS = 200, 20_000
_LINE = re.compile(r".*\n|.+")
_SUM = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|average|mean", re.IGNORECASE)

Row = tuple[int, list[str]]


def _key(name: str) -> str:
    """A column's name, without what may differ between two spellings of it."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Each row, with the number of the line that it ends on."""
    length = 0

    def lines() -> Iterator[str]:
        nonlocal length
        for line in _LINE.finditer(text):
            length += line.end() - line.start()
            if length > _LONGEST_ROW:
                raise InputError(
                    f"Line {reader.line_num + 1} makes a row of over {_LONGEST_ROW:,} characters. "
                    "Put the values in a column, one on each line."
                )
            yield line[0]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            length = 0
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} cannot be read ({error}). Is a quote left open?") from None


@dataclass(frozen=True)
class Table:
    """A file's rows under its header. Errors name lines, and the caller names the file."""

    text: str
    separator: str
    header_line: int
    header: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have one."""
        return [name for name in self.header if name]

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any letter case."""
        return _key(column) in map(_key, self.columns)

    def only_column(self) -> str:
        """The column to read when the user names none."""
        if len(self.columns) != 1:
            raise InputError(f'Say which column holds the values, as in column = "...". {self.listing()}')
        return self.columns[0]

    def listing(self) -> str:
        """The header, for a message."""
        return f"Line {self.header_line} names the columns {', '.join(map(quote, self.columns[:20]))}."

    @property
    def titled(self) -> bool:
        """Whether the line just above the header holds text, and so could have been meant as the header."""
        above = islice(_rows(self.text, self.separator), self.header_line)
        return any(line == self.header_line - 1 and "".join(cells).strip() for line, cells in above)

    def cells(self, column: str) -> Iterator[tuple[int, str]]:
        """The line and text of each cell in a column. Rows that are wholly empty are passed over."""
        places = [place for place, name in enumerate(self.header) if name and _key(name) == _key(column)]
        places = [place for place in places if self.header[place] == column] or places
        if not places:
            raise unknown(column, "a column", self.columns)
        if len(places) > 1:
            raise InputError(f"Two columns are named {quote(column)}. Rename one.")
        last: Row = (0, [])
        for line, cells in self._body():
            if "".join(cells[len(self.header) :]).strip():
                raise InputError(
                    f"Line {line} has more cells than the header has names. Name every column, and put quotes "
                    f"around a cell that holds {quote(self.separator)}."
                )
            yield line, cells[places[0]].strip() if places[0] < len(cells) else ""
            last = line, cells
        if last[1] and _SUM.fullmatch(last[1][0].strip()):
            raise InputError(f"Line {last[0]} starts with {quote(last[1][0])}, so it is not data. Remove it.")

    def _body(self) -> Iterator[Row]:
        for line, cells in _rows(self.text, self.separator):
            if line > self.header_line and "".join(cells).strip() and not cells[0].startswith("# "):
                yield line, cells

    def numbers(
        self, column: str, decimal: str | None = None, way_out: str = "Write it without thousands separators."
    ) -> NDArray[np.float64]:
        """A column's numbers, with NaN for each empty cell. `way_out` ends the message for an ambiguous one."""
        points, commas = array("d"), array("d")
        proofs: dict[str, str] = {}
        doubt = None
        for line, cell in self.cells(column):
            point, comma = reading = (np.nan, np.nan) if is_empty(cell) else read_number(cell)
            points.append(np.nan if point is None else point)
            commas.append(np.nan if comma is None else comma)
            if point is None and comma is None:
                raise InputError(
                    f"Line {line} has {quote(cell)} in {quote(column)}. Put a number there, or nothing."
                )
            if point is None or comma is None:
                mark = "." if comma is None else ","
                if mark not in proofs:
                    proofs[mark] = f"{quote(cell)} on line {line}"
            elif doubt is None and point != comma and not is_empty(cell):
                doubt = f"{quote(cell)} on line {line} could be {reading[0]:.12g} or {reading[1]:.12g}."
        if len(proofs) > 1:
            raise InputError(
                f"{' and '.join(proofs.values())} have different decimal marks. Use one throughout."
            )
        if decimal and proofs and decimal not in proofs:
            raise InputError(
                f"{' '.join(proofs.values())} is not a number with the decimal mark {quote(decimal)}."
            )
        decimal = decimal or next(iter(proofs), None) or (self._presumed_mark(column) if doubt else ".")
        if decimal is None:
            raise InputError(f"{doubt} {way_out}")
        return np.array(points if decimal == "." else commas, dtype=np.float64)

    def _presumed_mark(self, column: str) -> str | None:
        """For a column of cells like 1.234 or 1,234: the mark that the rest of the file shows, if it does."""
        cells = {cell for _, cell in self.cells(column) if not is_empty(cell)}
        if self.separator == "," and not any("," in cell for cell in cells):
            return "."
        marks = marks_in(islice((cell for _, row in self._body() for cell in row), _SNIFFED_CELLS))
        if len(marks) == 1:
            return marks.pop()
        as_programs_write = self.separator != ";" and all(
            re.fullmatch(r"-?\d+\.\d{3}", cell) for cell in cells
        )
        return "." if as_programs_write or any(re.match("-?[$£¥]", cell) for cell in cells) else None


def read_table(path: Path, column: str | None = None) -> Table:
    """The table in a file. A column that it is known to have helps to find its header and code page."""
    with located(str(path)):
        likeliest = None
        for _, text in readings(read_bytes(path, _MOST_MEGABYTES)):
            if text.count("\n") > _MOST_LINES:
                raise InputError(f"It has over {_MOST_LINES:,} lines, the limit. Keep a sample of them.")
            tables = [table for separator in _SEPARATORS if (table := _headed(text, separator, column))]
            for table in tables:
                if column is None or table.has(column):
                    return table
            likeliest = likeliest or next(iter(tables), None)
        if likeliest is None:
            raise InputError("It needs a row of column names, and rows of numbers under it.")
        return likeliest


def _headed(text: str, separator: str, column: str | None) -> Table | None:
    """The table that this separator gives. Its header is the last row before the numbers, or the one with `column`."""
    try:
        start = _rows(text[:_LONGEST_ROW], separator)
        rows = [row for row in islice(start, _SNIFFED_ROWS) if "".join(row[1]).strip()]
    except InputError:
        return None
    numeric = [any(map(stands_for_number, cells)) for _, cells in rows]
    widest = max((len(cells) for _, cells in rows[len(rows) // 2 :]), default=0)
    named = [place for place, (_, cells) in enumerate(rows) if column and _key(column) in map(_key, cells)]
    worded = [place for place in range(len(rows) - 1) if numeric[place + 1] and not numeric[place]]
    # A title can hold the column's name, or a year, but is not as wide as the data.
    wide = [place for place in named + worded if sum(map(bool, rows[place][1])) >= widest - 1]
    fitting = [place for place in named + worded if len(rows[place][1]) > 1 or separator == _ONE_COLUMN]
    places = [place for place in fitting if place in wide] or fitting
    if not places:
        return None
    line, cells = rows[places[0]]
    return Table(text, separator, line, tuple(cell.strip() for cell in cells))
