"""A sweep's table, and its folder."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pybnelearn.api.job import Job
from pybnelearn.errors import InputError
from pybnelearn.files import results
from pybnelearn.files.encoding import csv_bytes
from pybnelearn.files.folders import MARKS
from pybnelearn.files.games import describe_game
from pybnelearn.files.writing import discard_unfinished, write_folder
from pybnelearn.studies.measures import Measures
from pybnelearn.studies.plan import Planned
from pybnelearn.verification.report import BY_CLASS

TABLE = MARKS["sweep"]
PICTURE = "results.png"

_FIGURES = [
    *("epsilon", "epsilon_error", "epsilon_bound", "loss", "relative_loss", "l2"),
    *("revenue", "efficiency", "efficient_share", "revenue_error", "bid_error", "sale_probability"),
]
_TRADE = "gains_from_trade"  # A column only where some run is a double auction.

Row = dict[str, Any]


def solved_row(run: Planned, record: Mapping[str, Any]) -> Row:
    """The row of a run that gave a solution with this record."""
    report = record["report"]
    return {
        **run.cells,
        "method": run.cells.get("method", record["method"]),
        **{name: record[name] for name in ("status", "steps", "seconds", "message")},
        **{name: report.get(name) for name in _FIGURES},
        **({_TRADE: report[_TRADE]} if report.get(_TRADE) is not None else {}),
        "utilities": json.dumps(report["utilities"], ensure_ascii=False),
        **{f"{key}.{name}": value for key in BY_CLASS for name, value in (report.get(key) or {}).items()},
        **(record["measures"]["found"] if run.measures else {}),
    }


def empty_row(run: Planned, status: str, message: str) -> Row:
    """The row of a run that gave no solution."""
    return {"method": run.job and run.job.method.name, **run.cells, "status": status, "message": message}


def as_table(keys: Sequence[str], rows: Sequence[Row]) -> pd.DataFrame:
    """The varied keys come before `seed`, and all that was found comes after it."""
    by_class = list(dict.fromkeys(name for row in rows for name in row if "." in name and name not in keys))
    figures = [*_FIGURES, *([_TRADE] if any(_TRADE in row for row in rows) else [])]
    found = ["status", *figures, "utilities", *by_class, "steps", "seconds", "message", "folder"]
    table = pd.DataFrame(rows, columns=list(dict.fromkeys([*keys, "seed", "method", *found])))
    return table.astype(dict.fromkeys([*figures, *by_class, "seconds"], float) | {"steps": "Int64"})


def prepare(folder: Path, sweep: str, keys: Sequence[str], force: bool) -> None:
    """Make a claimed folder ready for the sweep with this fingerprint. Another sweep's runs go only by force."""
    others = [
        path.parent for path in folder.glob(f"[!.]*/{results.RECORD}") if _of_another(path.parent, sweep)
    ]
    if not force and (others or results.has_result(folder) or _foreign_table(folder, keys)):
        raise InputError(
            f"{folder} holds the results of another game, or of a sweep over other keys. Choose another "
            "folder, or overwrite them with --force (in Python, force=True)."
        )
    for other in others:
        with suppress(OSError):  # What the user added there stays.
            for name in (*results.BESIDE_RECORD, results.RECORD):
                (other / name).unlink(missing_ok=True)
            other.rmdir()
    discard_unfinished(folder)


def _of_another(folder: Path, sweep: str) -> bool:
    try:
        return results.read_record(folder).get("sweep", sweep) != sweep
    except InputError:
        return False


def _foreign_table(folder: Path, keys: Sequence[str]) -> bool:
    header = csv_bytes([*keys, "seed"], []).rstrip() + b","
    with results.reading(folder / TABLE, "Move it away."):
        if not (folder / TABLE).exists():
            return False
        with (folder / TABLE).open("rb") as file:
            return file.read(len(header)) != header


def saved_record(folder: Path, job: Job, measures: Measures | None) -> dict[str, Any] | None:
    """The record in a run's folder, if that holds this very job's whole solution, and these measures."""
    try:
        record = results.read_record(folder)
        results.read_tensors(folder, record)
    except InputError:
        return None
    wanted = {**job.request(), "game": describe_game(job.game), "format_version": results.FORMAT_VERSION}
    same = results.fingerprint({key: record.get(key) for key in wanted}) == results.fingerprint(wanted)
    if measures and record.get("measures", {}).get("asked") != measures.request():
        return None
    return record if same and record["status"] != "interrupted" else None


def save_table(folder: Path, table: pd.DataFrame, drawn: pd.DataFrame | None = None) -> None:
    """Write the table, and a picture of it or of `drawn`."""
    from pybnelearn.plots.figures import figure_bytes
    from pybnelearn.plots.sweeps import plot_sweep

    cells = table.astype(object).where(table.notna(), None).to_numpy()
    write_folder(
        folder,
        {
            TABLE: csv_bytes(list(table), cells),
            PICTURE: figure_bytes(plot_sweep(table if drawn is None else drawn), "png"),
        },
    )


def load_table(folder: Path) -> pd.DataFrame:
    """The table that `save_table` wrote."""
    with results.reading(folder / TABLE, "Run the sweep again, which writes it from the saved runs."):
        table = pd.read_csv(folder / TABLE, keep_default_na=False, na_values=[""])
        if table["seed"].empty or table["message"].isna().any():
            raise ValueError("rows are incomplete")
        for name in (
            "revenue_error",
            "bid_error",
            "sale_probability",
        ):  # Tables of the first release lack them.
            table[name] = table.get(name)
        return table.astype(dict.fromkeys(_FIGURES, float) | {"steps": "Int64"})
