"""Data files and DataFrames, as tables. Every kind of data comes in through `read_table`."""

import os
from collections.abc import Sequence
from typing import Any

from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.tables import engines
from pybnelearn.files.tables.delimited import read_delimited
from pybnelearn.files.tables.packing import read_unpacked
from pybnelearn.files.tables.table import Table
from pybnelearn.files.writing import as_path

__all__ = ["Table", "read_table"]


def read_table(
    source: Any, columns: Sequence[str] = (), *, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """The table in a DataFrame, or in a file of text, Excel, Stata or Parquet, which may be compressed.

    Args:
        source: A path, a DataFrame or a Series. A file's contents tell its format.
        columns: Names that it is expected to have. They help to find its header, its sheet and its code page.
        sheet: The sheet of a workbook.
        decimal: The decimal mark, where the file leaves it in doubt.
    """
    if engines.is_frame(source):
        return engines.from_frame(source, "The DataFrame", decimal)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Data must be a DataFrame or the path of a file, not {quote(source)}.")
    path = as_path("A data file", source)
    with located(str(path)):
        data = read_unpacked(path)
        if engines.is_workbook(data):
            return engines.read_workbook(data, str(path), columns, sheet, decimal)
        if sheet is not None:
            raise InputError("It is not a workbook, so it has no sheets. Leave out sheet.")
        if (frame := engines.read_frame(data, path)) is not None:
            return engines.from_frame(frame, str(path), decimal)
        return read_delimited(data, str(path), columns, decimal)
