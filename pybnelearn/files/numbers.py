"""Numbers as spreadsheets and people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

# For a missing number, as R, numpy, pandas, Excel, SQL and Stata write it.
_EMPTY = re.compile(r"|NA|<NA>|None|#NV|\\N|\.[a-z]?|(?i:-?nan|#?n/a|n\.a\.|null)")
_LACK = re.compile(r"(?i:[+-]?inf|#[a-z/0]+[!?])")
_PLAIN = re.compile(r"[+-]?(?:\d+|\d*\.(?:\d{1,2}|\d{4,}))(?:[eE][+-]?\d+)?")
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_CURRENCY = r"(?:[A-Z]{0,3}¤|[A-Z]{3}|kr\.?|Fr\.?|zł|Kč|Ft|Rs\.?|руб\.?|円|元)"
_AMOUNT = re.compile(
    rf"'?([+-]?) ?({_CURRENCY} ?)?([+-]?)([\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?)( ?{_CURRENCY})?"
)
_SPACES_AND_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": ""})
_LONGEST = 400


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    """Digits grouped in threes, or in the Indian way, or not at all."""
    whole = (
        rf"\d*|[1-9]\d{{0,2}}([{separators}])(?:\d{{3}}\1)*\d{{3}}|[1-9]\d?([{separators}])(?:\d\d\2)+\d{{3}}"
    )
    return re.compile(rf"(?=\D?\d)(?:{whole})(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")


_CONVENTIONS = {".": _pattern(".", ",' "), ",": _pattern(",", ".' ")}


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma: None where it cannot be."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The only decimal mark under which this is a number, if there is just one."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def is_empty(cell: str) -> bool:
    """Whether a cell holds nothing, or a mark for a missing number."""
    return bool(_EMPTY.fullmatch(cell.strip()))


def stands_for_number(cell: str) -> bool:
    """Whether a cell holds a number, or what programs write for lack of one. Such a cell names no column."""
    cell = cell.strip()
    return bool(cell and (is_empty(cell) or _LACK.fullmatch(cell) or read_number(cell) != (None, None)))


def as_text(cell: object) -> str:
    """A cell of a workbook or a DataFrame, as it would be typed."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return str(cell).strip()


def read_cell(cell: object) -> Reading:
    """Read a cell of any type. One that is stored as a number leaves no doubt about its decimal mark."""
    if isinstance(cell, str):
        return read_number(cell.strip())
    value = _finite(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else None
    return Reading(value, value)


def read_number(cell: str) -> Reading:
    """Read a cell, with any currency sign, thousands separators or accountant's brackets."""
    if _PLAIN.fullmatch(cell):
        value = _finite(cell)
        return Reading(value, None if "." in cell else value)
    if _THREE_DECIMALS.fullmatch(cell):
        return Reading(float(cell), float(cell.replace(".", "")))
    text = " ".join(unicodedata.normalize("NFKC", cell[:_LONGEST]).translate(_SPACES_AND_SIGNS).split())
    text = "".join("¤" if unicodedata.category(letter) == "Sc" else letter for letter in text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    amount = _AMOUNT.fullmatch(text)
    if not amount or (amount[1] and amount[3]) or len(cell) > _LONGEST:
        return Reading(None, None)
    sign, digits = amount[1] + amount[3], amount[4].strip()
    point, comma = (
        _finite(sign + re.sub(rf"[^\deE+\-{mark}]", "", digits).replace(",", "."))
        if form.fullmatch(digits)
        else None
        for mark, form in _CONVENTIONS.items()
    )
    return Reading(point, comma)


def _finite(text: Any) -> float | None:
    value = float(text)
    return value if math.isfinite(value) else None


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    return {mark for cell in cells if (mark := read_number(cell).mark)}
