"""Text files as people save them: any encoding and separator, with titles, empty rows and R's row names."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.dtypes import StringDType

from pybnelearn.errors import InputError, quote
from pybnelearn.files.numbers import stands_for_number
from pybnelearn.files.tables.header import (
    SNIFFED_ROWS,
    Header,
    Row,
    count_named,
    find_header,
    no_header,
    settle_zero,
)
from pybnelearn.files.tables.packing import check_size
from pybnelearn.files.tables.table import Table
from pybnelearn.files.text import readings

_LONGEST_ROW = 2**20  # In characters.
_CELLS_AT_ONCE = 2**16
_ONE_COLUMN = "\x1f"  # A separator that no file has.
_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _ONE_COLUMN, _SPACES)
_LINE = re.compile(r".*\n|.+")
_QUOTED_ROW_NAME = re.compile(r'^"[^"\n]*"([\t;, ])', re.MULTILINE)
_TWO_PARTS = re.compile(r"(\d+)(,|\s+)([\d.]+)")


@dataclass(frozen=True)
class _Layout:
    """One way to read a text. With `row_names`, each row starts with a cell that the header does not name."""

    text: str
    separator: str
    header: Header
    start: Sequence[Row]  # The first rows under the header.
    row_names: bool = False


def read_delimited(data: bytes, source: str, wanted: Sequence[str], decimal: str | None) -> Table:
    """The table under the likeliest encoding and separator that give the most of the wanted columns."""
    best, most = None, -1
    for layout in _layouts(data, wanted):
        if (count := count_named(layout.header.names, wanted)) > most:
            best, most = layout, count
        if most == len(wanted):
            break
    if best is None:
        raise no_header()
    if best.separator == _ONE_COLUMN:
        best = _one_column(replace(best, header=settle_zero(best.header, best.start, source)), decimal)
    return _table(best, source, decimal)


def _layouts(data: bytes, wanted: Sequence[str]) -> Iterator[_Layout]:
    for _, text in readings(data):
        check_size(rows=text.count("\n"))
        found = [layout for separator in _SEPARATORS if (layout := _layout(text, separator, wanted))]
        yield from sorted(found, key=lambda layout: not layout.row_names)


def _layout(text: str, separator: str, wanted: Sequence[str]) -> _Layout | None:
    try:
        rows = list(islice(_rows(text[:_LONGEST_ROW], separator), SNIFFED_ROWS))
    except InputError:
        return None
    if named := _with_row_names(text, separator, rows):
        return named
    header = find_header(rows, wanted, least_width=1 if separator == _ONE_COLUMN else 2)
    if header is None:
        return None
    if separator == _SPACES and header.names[0] == "#":
        header = replace(header, names=header.names[1:])
    start = [row for row in rows if row[0] > header.line and not _is_comment(row, separator)]
    if separator == _SPACES and not (start and len(start[0][1]) == len(header.names)):
        return None  # Any title has spaces.
    return _Layout(text, separator, header, start)


def _with_row_names(text: str, separator: str, rows: Sequence[Row]) -> _Layout | None:
    """As R's `write.table` has them: one more cell than the header, which is in quotes or counts the rows."""
    if len(rows) < 3 or any(map(stands_for_number, rows[0][1])):
        return None
    (line, names), start = rows[0], rows[1:]
    labels = [cells[0] for _, cells in start]
    if any(len(cells) != len(names) + 1 for _, cells in start) or len(set(labels)) < len(labels):
        return None
    if not any(cells[-1] for _, cells in start):
        return None
    quoted = _QUOTED_ROW_NAME.findall(text, 0, _LONGEST_ROW).count(separator) >= len(start)
    # Otherwise the extra cell may be half of a number, or a last column that lacks its name.
    whole = separator in ", " and all(stands_for_number(separator.join(cells)) for _, cells in start)
    plain = not whole and (len(names) == 1 or separator == _SPACES)
    if not (quoted or (plain and _counts(labels))):
        return None
    return _Layout(text, separator, Header(tuple(map(str.strip, names)), line), start, row_names=True)


def _counts(labels: Sequence[str]) -> bool:
    return any(list(labels) == [str(first + row) for row in range(len(labels))] for first in (0, 1))


def _one_column(layout: _Layout, decimal: str | None) -> _Layout:
    """Tell cells such as 1,1250 from two cells, of which the first names the row."""
    parts = [_TWO_PARTS.fullmatch(cells[0].strip()) for _, cells in layout.start]
    if len(parts) < 2 or not all(parts) or f'"{layout.start[0][1][0]}"' in layout.text[:_LONGEST_ROW]:
        return layout
    labels, marks, rests = zip(*(each.groups() for each in parts if each), strict=True)
    # Programs write decimals to a fixed length, or else without a last zero. People type two at most.
    ragged = len(set(map(len, rests))) > 1 and any(rest.endswith("0") and len(rest) > 2 for rest in rests)
    as_names = _counts(labels) or (ragged and len(set(labels)) == len(labels))
    if decimal == "." and as_names and marks[0] == ",":
        return replace(layout, separator=",", row_names=True)
    if decimal or (layout.header.line and not as_names):
        return layout
    line, (cell,) = layout.start[0]
    raise InputError(
        f"{quote(cell)} on line {line} is ambiguous: it may be one number, or two cells, as with R's row names. "
        'If it is one, add decimal = ",". If two, put a name above each, or write it with row.names = FALSE.'
    )


def _table(layout: _Layout, source: str, decimal: str | None) -> Table:
    names = ("",) * layout.row_names + layout.header.names
    width = len(names)
    rows = _rows(layout.text, layout.separator)
    body = (row for row in rows if row[0] > layout.header.line and not _is_comment(row, layout.separator))
    lines: list[int] = []
    blocks = [np.empty((0, width), StringDType())]
    while block := list(islice(body, max(_CELLS_AT_ONCE // width, 1))):
        lines += [line for line, _ in block]
        check_size(rows=len(lines), columns=width)
        even = [row[1] if len(row[1]) == width else _fitted(row, width, layout.separator) for row in block]
        blocks.append(np.strings.strip(np.array(even, StringDType())))
    cells = list(np.concatenate(blocks).T)
    header = replace(layout.header, names=names)
    return Table(source, header, cells, np.array(lines, int), "Line", layout.separator, decimal)


def _fitted(row: Row, width: int, separator: str) -> list[str]:
    line, cells = row
    if "".join(cells[width:]).strip():
        raise InputError(
            f"Line {line} has more cells than the header has names. Name every column, row names too, and put "
            f"quotes around a cell that holds {quote(separator)}."
        )
    if separator == _SPACES:
        raise InputError(
            f"Line {line} has fewer cells than the header has names, and spaces do not show which is missing. "
            "Write NA for it."
        )
    return cells[:width] + [""] * (width - len(cells))


def _is_comment(row: Row, separator: str) -> bool:
    return row[1][0] == "#" if separator == _SPACES else row[1][0].startswith("# ")


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Each row that is not empty, with the number of the line that it ends on."""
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
            yield line[0].replace("\t", " ").strip() if separator == _SPACES else line[0]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            length = 0
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} cannot be read ({error}). Is a quote left open?") from None
