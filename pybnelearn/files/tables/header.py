"""Which of a file's first rows names its columns."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from pybnelearn.errors import InputError
from pybnelearn.files.numbers import stands_for_number

SNIFFED_ROWS = 200
_YEAR, _FOUR_DIGITS = re.compile(r"(19|20)\d\d"), re.compile(r"\d{4}")

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


def column_key(name: str) -> str:
    """A column's name, without what may differ between two spellings of it."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def count_named(names: Sequence[str], wanted: Sequence[str]) -> int:
    """How many of the wanted columns are among these."""
    keys = set(map(column_key, names))
    return sum(column_key(name) in keys for name in wanted)


@dataclass(frozen=True)
class Header:
    """The names of the columns, and their line. A bare column of numbers has one without a name, on line 0.

    It is `titled` if the line just above holds text, and so could have been meant as the header.
    """

    names: tuple[str, ...]
    line: int = 0
    titled: bool = False


def no_header() -> InputError:
    """The error for a file in which `find_header` finds none."""
    return InputError("It needs a row of column names, and rows of numbers under it.")


def find_header(rows: Sequence[Row], wanted: Sequence[str], least_width: int) -> Header | None:
    """Among rows that are not empty: the one with the wanted names, or else the last before the numbers."""
    hits = [count_named(cells, wanted) for _, cells in rows]
    most = max(hits, default=0)
    named = [place for place, count in enumerate(hits) if count and count == most]
    numeric = [any(map(stands_for_number, cells)) for _, cells in rows]
    if not named and len(rows) > 1 and all(numeric[:2]):
        if [cell.strip() for cell in rows[0][1]] == ["", "0"]:  # A pandas Series without a name.
            return Header(("", "0"), rows[0][0])
        if least_width == 1 and all(len(cells) == 1 for _, cells in rows):
            return Header(("",))
    worded = [place for place in range(len(rows) - 1) if numeric[place + 1] and not numeric[place]]
    fitting = [place for place in named + worded if len(rows[place][1]) >= least_width]
    # A title can hold the column's name, or a year, but is not as wide as the data.
    widest = max((len(cells) for _, cells in rows[len(rows) // 2 :]), default=0)
    places = [place for place in fitting if sum(map(bool, rows[place][1])) >= widest - 1] or fitting
    if not places:
        return None
    line, cells = rows[places[0]]
    names = [cell.strip() for cell in cells]
    names[0] = names[0].removeprefix("# ")  # As numpy writes a header.
    return Header(tuple(names), line, titled=places[0] > 0 and rows[places[0] - 1][0] == line - 1)


def settle_zero(header: Header, rows: Sequence[Row], source: str) -> Header:
    """Say how a bare column's first 0 or year is read. pandas names a Series 0, and writes a float's zero as 0.0."""
    if header.line:
        return header
    first, others = rows[0][1][0].strip(), [cells[0].strip() for _, cells in rows[1:]]
    if _YEAR.fullmatch(first) and not any(map(_FOUR_DIGITS.fullmatch, others)):
        warnings.warn(
            f"{source}: The first {first} was read as a value. If it is a heading, add a word.", stacklevel=1
        )
    if first != "0":
        return header
    if all("." in cells[0] for _, cells in rows[1:]):
        note, header = "the column's name. If it is a value, put a name above it", Header(("0",), rows[0][0])
    else:
        note = "a value. If it is the name that pandas gave the column, put a word in its place"
    warnings.warn(f"{source}: The first 0 was read as {note}.", stacklevel=1)
    return header
