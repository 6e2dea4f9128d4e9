"""A game file's `values`, which may name data files."""

import warnings
from collections.abc import Mapping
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


def read_values(table: object, folder: Path) -> Distribution:
    """The distribution that a table or a number gives. A data file is relative to `folder`."""

    def read_file(keys: Mapping[str, Any]) -> Distribution:
        return _sampled(folder, **complete(keys, "file", optional=("column", "decimal")))

    return as_distribution(table, read_file)


def _sampled(folder: Path, file: object, column: object = None, decimal: object = None) -> Distribution:
    if not isinstance(file, str | Path) or not isinstance(column, str | None):
        raise InputError('file and column must be text, as in { file = "values.csv", column = "value" }.')
    path = folder / as_path("file", str(file).replace("\\", "/"))
    mark = None if decimal is None else checks.choice("a decimal mark", decimal, [".", ","])
    table = read_table(path, column)
    with located(str(path)):
        name = table.only_column() if column is None else column
        if column is None and table.titled:
            warnings.warn(f"{path}: {table.listing()} The lines above it were passed over.", stacklevel=1)
        values = table.numbers(name, mark, way_out='Add decimal = "." or decimal = "," to values.')
        if empty := int(np.isnan(values).sum()):
            cells = "1 empty cell was" if empty == 1 else f"{empty:,} empty cells were"
            warnings.warn(
                f"{path}: {cells} left out of column {quote(name)}, of {len(values):,}.", stacklevel=1
            )
        return Sample(values[~np.isnan(values)])
