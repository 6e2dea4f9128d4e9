"""DataFrames, and the formats that pandas reads: workbooks, Stata and Parquet."""

import io
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.files.numbers import as_text
from pybnelearn.files.tables.header import (
    SNIFFED_ROWS,
    Header,
    count_named,
    find_header,
    no_header,
    settle_zero,
)
from pybnelearn.files.tables.packing import ZIP, check_size
from pybnelearn.files.tables.table import Cells, Table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_MODULES = {"calamine": "python_calamine"}


def is_frame(source: object) -> bool:
    """Whether this is a DataFrame or a Series. It cannot be one before pandas is imported."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def from_frame(frame: Any, source: str, decimal: str | None) -> Table:
    """Its columns, and the levels of its index that have a name. Rows count from 1."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name).to_series()) for name in levels] + [*frame.items()]
    header = Header(tuple(str(name).strip() for name, _ in columns))
    cells = [_cells(column) for _, column in columns]
    return Table(source, header, cells, np.arange(1, len(frame) + 1), "Row", None, decimal)


def _cells(column: Any) -> Cells:
    if column.dtype.kind != "f":
        return np.array(column.astype(object).where(column.notna(), ""), object)
    if column.dtype.itemsize < 8:  # Stata's 10.1 is the number that was typed, not 10.1000004.
        return column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
    return column.to_numpy(float, na_value=np.nan)


def read_frame(data: bytes, path: Path) -> Any:
    """The DataFrame in a Parquet or Stata file, or None if this is neither."""
    if data.startswith(b"PAR1") and (b"\0" in data or path.suffix == ".parquet"):
        with _engine("pyarrow.parquet", "a Parquet file") as parquet:
            return _read_parquet(parquet, data)
    if _STATA.match(data):
        with _engine("pandas", "a Stata file") as pandas:
            try:
                return pandas.read_stata(io.BytesIO(data))
            except ValueError:  # Such as two codes with one label.
                return pandas.read_stata(io.BytesIO(data), convert_categoricals=False)
    return None


def _read_parquet(parquet: Any, data: bytes) -> Any:
    import pandas as pd

    facts = parquet.read_metadata(io.BytesIO(data))
    size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
    check_size(size=size, rows=facts.num_rows, columns=facts.num_columns)
    # As a dictionary, a text that many rows share is held once.
    return pd.read_parquet(io.BytesIO(data), engine="pyarrow", read_dictionary=facts.schema.names)


def is_workbook(data: bytes) -> bool:
    """Whether unpacked contents are those of a spreadsheet program."""
    return data.startswith((ZIP, _OLD_EXCEL))


def read_workbook(
    data: bytes, source: str, wanted: Sequence[str], sheet: str | None, decimal: str | None
) -> Table:
    """The table on this sheet, or else on the first of those that have the most of the wanted columns."""
    import pandas as pd

    engine = "openpyxl" if data.startswith(ZIP) and b"xl/workbook.xml" in data else "calamine"
    with (
        _engine(_MODULES.get(engine, engine), "a workbook"),
        pd.ExcelFile(io.BytesIO(data), engine=engine) as book,
    ):
        names = book.sheet_names if sheet is None else [checks.choice("a sheet", sheet, book.sheet_names)]
        for name in names if engine == "openpyxl" else ():
            check_size(rows=book.book[name].max_row or 0, columns=book.book[name].max_column or 0)
        starts = {name: _sheet(book, name, SNIFFED_ROWS) for name in names}
        rows = {
            name: [(line, list(map(as_text, cells))) for line, *cells in start.itertuples()]
            for name, start in starts.items()
        }
        headers = {name: header for name in names if (header := find_header(rows[name], wanted, 1))}
        if not headers:
            raise no_header()
        counts = {name: count_named(header.names, wanted) for name, header in headers.items()}
        chosen, *others = (name for name in counts if counts[name] == max(counts.values()))
        frame = _sheet(book, chosen, None)
    if others and (counts[chosen] or not wanted):
        warnings.warn(
            f"{source}: The sheet {quote(chosen)} was read, and not {quote(others[0])}. "
            'In a game file, sheet = "..." chooses.',
            stacklevel=1,
        )
    header = settle_zero(headers[chosen], rows[chosen], source)
    body = frame.loc[frame.index > header.line, starts[chosen].columns]
    cells = [_cells(column) for _, column in body.items()]
    return Table(source, header, cells, body.index.to_numpy(), "Row", None, decimal)


def _sheet(book: Any, name: str, most_rows: int | None) -> Any:
    """The rows and columns that hold anything, under the sheet's own numbers for its rows."""
    import pandas as pd

    frame = pd.read_excel(book, name, header=None, dtype=object, na_filter=False, nrows=most_rows)
    frame = frame.where(frame.notna(), "#N/A").set_axis(frame.index + 1)  # pandas gives NaN for an error.
    filled = frame.ne("")
    return frame.loc[filled.any(axis=1), filled.any(axis=0)]


@contextmanager
def _engine(name: str, kind: str) -> Iterator[Any]:
    """The module that reads this kind of file. Whatever it raises on a bad one becomes an `InputError`."""
    try:
        module = import_module(name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and charts that it passes over.
            yield module
    except InputError:
        raise
    except ImportError as error:
        package = name.partition(".")[0].replace("_", "-")
        raise InputError(
            f"It is {kind} that needs {package}. Install that with: python -m pip install --upgrade {package}"
        ) from error
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(
            f"It looks like {kind}, but is cut short, damaged or has a password: {quote(str(error))}. "
            "Save or copy it again."
        ) from error
