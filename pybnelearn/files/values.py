"""A game file's `values`, which may name data files."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.tables import read_table
from pybnelearn.files.writing import as_path
from pybnelearn.priors import Sample
from pybnelearn.priors.distributions import Distribution, as_distribution
from pybnelearn.priors.distributions.tables import complete

_FILE_KEYS = ("column", "sheet", "where", "low", "high", "decimal")
_ENDS = (("low", -math.inf), ("high", math.inf))


def read_values(table: object, folder: Path) -> Distribution:
    """The distribution that a table or a number gives. A data file is relative to `folder`."""

    def read_file(keys: Mapping[str, Any]) -> Distribution:
        return _sampled(folder, **complete(keys, "file", optional=_FILE_KEYS))

    return as_distribution(table, read_file)


def _sampled(
    folder: Path,
    file: object,
    column: object = None,
    sheet: object = None,
    where: object = None,
    decimal: object = None,
    **ends: object,
) -> Distribution:
    if not isinstance(file, str | Path) or not isinstance(column, str | None):
        raise InputError('file and column must be text, as in { file = "values.csv", column = "value" }.')
    low, high = (checks.number(key, ends[key]) if ends.get(key, end) != end else end for key, end in _ENDS)
    if low >= high:
        raise InputError(f"low ({low:g}) must be below high ({high:g}).")
    conditions = _conditions(where)
    table = read_table(
        folder / as_path("file", str(file).replace("\\", "/")),
        [*([column] if column else []), *conditions],
        sheet=None if sheet is None else str(sheet),
        decimal=None if decimal is None else checks.choice("a decimal mark", decimal, [".", ","]),
    )
    name = table.only_column() if column is None else column
    if column is None and table.header.titled:
        warnings.warn(f"{table.source}: {table.listing()} The lines above it were passed over.", stacklevel=1)
    values = table.where(conditions).numbers(name, 'Add decimal = "." or decimal = "," to values.')
    left_out = {
        "empty cell{}": np.isnan(values),
        f"value{{}} below {low:g}": values < low,
        f"value{{}} above {high:g}": values > high,
    }
    for what, rows in left_out.items():
        if count := int(rows.sum()):
            cells = f"1 {what.format('')} was" if count == 1 else f"{count:,} {what.format('s')} were"
            of = f"column {quote(name)}" if name else "the column"
            warnings.warn(f"{table.source}: {cells} left out of {of}, of {len(values):,}.", stacklevel=1)
    with located(table.source):
        return Sample(values[(values >= low) & (values <= high)])


def _conditions(where: object) -> dict[str, Any]:
    if where is None:
        return {}
    if isinstance(where, Mapping):
        lists = [each if isinstance(each, list | tuple) else [each] for each in where.values()]
        if all(each and all(isinstance(item, str | Real) for item in each) for each in lists):
            return {str(column): each for column, each in zip(where, lists, strict=True)}
    raise InputError(
        'where must give each column a text, a number or a list of them, as in where = { firm = "mill" }, '
        f"not {quote(where)}."
    )
