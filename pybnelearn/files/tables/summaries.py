"""Rows that are not data, but a spreadsheet's sum, count or other statistic of the data."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pybnelearn.errors import quote
from pybnelearn.files.tables.header import column_key

Numbers = NDArray[np.float64]

_STATISTICS: dict[str, tuple[str, Callable[[Numbers], Any]]] = {
    "sum": (r"(.* )?((sub-?)?totals?|sum|(zwischen)?summe|gesamt|ergebnis)( .*)?|all|overall", np.sum),
    "mean": (r"(.* )?(average|avg|mean|mittelwert)( .*)?|all|overall", np.mean),
    "median": (r"median|p50|50%", np.median),
    "count": (r"n|(.* )?count|obs|observations|anzahl|number( of .*)?|all", len),
    "standard deviation": (
        r"s ?d|std?|std? ?dev( [sp])?|standard deviation",
        lambda rows: [rows.std(), rows.std(ddof=len(rows) > 1)],
    ),
    "variance": (r"var(iance)?", lambda rows: [rows.var(), rows.var(ddof=len(rows) > 1)]),
    "minimum": (r"min(imum)?", np.min),
    "maximum": (r"max(imum)?", np.max),
}
_ANY_LABEL = re.compile("|".join(pattern for pattern, _ in _STATISTICS.values()))
_SURELY = re.compile(r"(grand |sub-?)?totals?|sum|summe|gesamt|average|mean")
_LONGEST_LABEL = 80
_PROBED = 50  # Terms whose decimals are counted.


def find_summary(values: Numbers, others: Sequence[Sequence[str]]) -> tuple[int, str] | None:
    """The first row that sums up a column, and why it seems to. `others` has the texts of the other columns.

    A label such as N names a firm or a lot, unless all rows that have it hold that statistic.
    """
    labelled = _labelled(others)
    data = ~np.isnan(values)
    found = []
    for label, rows in labelled.items():
        kinds = [kind for kind, (pattern, _) in _STATISTICS.items() if re.fullmatch(pattern, _word(label))]
        if kind := _statistic(values, data, [row for row in rows if data[row]], kinds, labelled):
            found.append((rows[0], f"has {quote(label)} and the {kind} of other rows"))
    for rows, kinds in _unlabelled(data, others):
        if kind := _statistic(values, data, rows, kinds, labelled, fewest=2 if others else 3):
            found.append((rows[0], f"has no label, and the {kind} of the rows above"))
    for texts in others if len(values) and not found else ():
        if _SURELY.fullmatch(_word(texts[-1])) and texts.count(texts[-1]) == 1:
            return len(values) - 1, f"{'starts with' if texts is others[0] else 'has'} {quote(texts[-1])}"
    return min(found, default=None)


def _word(label: str) -> str:
    return column_key(re.sub("[.:=]", " ", label[:_LONGEST_LABEL]))


def _labelled(others: Sequence[Sequence[str]]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for texts in others:
        labels = {text for text in set(texts) if not text[:3].isdigit() and _ANY_LABEL.fullmatch(_word(text))}
        for row, text in enumerate(texts if labels else ()):
            if text in labels:
                rows[text].append(row)
    return {label: sorted(set(found)) for label, found in rows.items()}


def _unlabelled(
    data: NDArray[np.bool_], others: Sequence[Sequence[str]]
) -> Iterator[tuple[list[int], list[str]]]:
    """Rows that a click on AutoSum may have made, and what they may hold."""
    last = np.flatnonzero(data)[-1:].tolist()
    if not others:
        yield last, ["sum"]
    for texts in others:
        bare = [row for row, text in enumerate(texts) if not text and data[row]]
        if 0 < 2 * len(bare) < data.sum():
            yield bare, ["sum"]
            yield bare[:1], ["sum"] * (bare == list(range(bare[0], last[0] + 1)))
            yield bare[-1:], ["sum", "mean"][: (bare[-1:] == last) + (bare == last and texts is others[0])]


def _statistic(
    values: Numbers,
    data: NDArray[np.bool_],
    rows: Sequence[int],
    kinds: Sequence[str],
    labelled: dict[str, list[int]],
    fewest: int = 1,
) -> str | None:
    """The statistic that each of these rows holds: of the rows since the last summary, above it, or all."""
    if not rows:
        return None
    summaries = data & False
    summaries[list(rows)] = True
    for label, found in labelled.items():
        summaries[found] |= len(found) == 1 or bool(_SURELY.search(_word(label)))
    plain = data & ~summaries
    ends = np.flatnonzero(summaries[:-1] & plain[1:]) + 1

    def holds(row: int, kind: str) -> bool:
        since = int(ends[ends <= row].max(initial=0))
        spans = [slice(since, row), slice(row)] + [slice(None)] * (row == 0)
        for sample in (values[span][plain[span]] for span in spans):
            if len(sample) < fewest:
                continue
            # A labelled sum may be that of terms which are shown rounded.
            rounding = (
                (len(sample) ** 0.5 + 1) * min(map(_half_unit, sample[:_PROBED].tolist())) * (fewest == 1)
            )
            if _rounds_to(_STATISTICS[kind][1](sample), values[row], rounding if kind == "sum" else None):
                return True
        return False

    return next((kind for kind in kinds if all(holds(row, kind) for row in rows)), None)


def _half_unit(shown: float) -> float:
    """Of its last decimal."""
    return 0.5 * 10.0 ** min(int(Decimal(repr(shown)).normalize().as_tuple().exponent), 0)


def _rounds_to(exact: Any, shown: float, rounding: float | None) -> bool:
    """Whether a spreadsheet could show one of the exact numbers so. `rounding` is by default that of its own digits."""
    rounding = _half_unit(float(shown)) if rounding is None else rounding
    slack = 1e-9 * abs(shown) + min(rounding, 0.05 * abs(shown))
    return bool(shown and np.isfinite(shown) and (np.abs(np.subtract(exact, shown)) <= slack).any())
