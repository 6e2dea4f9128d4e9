"""Results go to standard output and all else to standard error, as plain text that no terminal acts on."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

NOT_MET = 1
BAD_INPUT = 2
INTERRUPTED = 130


def show(text: str) -> None:
    """Print a result."""
    _print(text, sys.stdout)


def tell(text: str) -> None:
    """Print a remark or an error."""
    _print(text, sys.stderr)


def show_rows(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print a table, with its columns lined up."""
    from rich.cells import cell_len, set_cell_size  # A Chinese letter takes two places.

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show(indent + "  ".join(map(set_cell_size, row, widths)).rstrip())


def show_json(data: Mapping[str, Any]) -> None:
    """Print one JSON object, with null for a figure that is not finite."""
    from pybnelearn.files.encoding import strict_json

    show(json.dumps(strict_json(data, lambda _: None)))


def _print(text: str, stream: TextIO) -> None:
    plain = "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
