"""`pybnelearn sweep`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pybnelearn.cli import options
from pybnelearn.cli.output import INTERRUPTED, NOT_MET, show_rows, tell
from pybnelearn.errors import InputError, located, quote

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "epsilon": 3,
    "revenue": 6,
    "revenue_error": 2,
    "gains_from_trade": 4,
    "bid_error": 2,
    "efficiency": 3,
}  # Their most digits.


def sweep(
    game: options.GameSource,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="Values of a key of the game, or of method. START:STOP:STEP is a range, with both ends. Repeatable.",
        ),
    ],
    out: Annotated[
        str,
        typer.Option(
            metavar="DIR", help="Save the runs here. Those already there with the same settings are reused."
        ),
    ],
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds for each combination.")] = 1,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    method: options.MethodName = "auto",
    option: options.MethodOptions = None,
    overrides: options.Overrides = None,
    seed: options.Seed = 0,
    device: options.Device = "cpu",
    tolerance: options.Tolerance = None,
    steps: options.Steps = None,
    time_limit: options.TimeLimit = None,
    force: options.Force = False,
) -> None:
    """Solve a game for every combination of some values."""
    limits = {
        "seed": seed,
        "device": device,
        "tolerance": tolerance,
        "steps": steps,
        "time_limit": time_limit,
    }
    with options.out_folder(out) as folder:
        from pybnelearn.studies.plan import Base
        from pybnelearn.studies.sweep import Sweep

        changes, settings = options.parse_pairs("--set", overrides), options.parse_pairs("--option", option)
        changed = varied(vary)
        with options.as_flags():
            planned = Sweep.over(Base(game, changes, method, settings, limits), changed, seeds, folder)
            table = planned.run(workers, scheduler, force=force, progress=True)
    _show(table, [*changed, *(["seed"] if seeds > 1 else [])])
    conclude(table, folder)
    if tolerance is not None and (table["status"] != "converged").any():
        raise typer.Exit(NOT_MET)


def conclude(table: "pd.DataFrame", folder: Path | None) -> None:
    """Tell what failed and what was saved, and exit if the sweep was interrupted."""
    from pybnelearn.studies.results import PICTURE, TABLE

    for message in table.loc[table["status"] == "failed", "message"].unique():
        tell(f"Failed: {message}")
    if folder:
        tell(f"Saved {folder / TABLE} and {folder / PICTURE}")
    if (table["status"] == "interrupted").any():
        advice = (
            "The same command does the runs that are missing." if folder else "With --out, runs are kept."
        )
        tell(f"Interrupted. {advice}")
        raise typer.Exit(INTERRUPTED)


def varied(pairs: list[str]) -> dict[str, list[Any]]:
    """The values of each key of a repeated `--vary`."""
    from pybnelearn.files.overrides import parse_values

    texts = options.split_pairs("--vary", pairs)
    if len(texts) < len(pairs):
        raise InputError(
            "--vary names a key twice. Give all of its values at once, as in reserve=0,0.25,0.5."
        )
    with located("--vary"):
        return {
            key: [each for item in _items(text) for each in parse_values(item)] for key, text in texts.items()
        }


def _items(text: str) -> list[str]:
    """The text, split at the commas that no bracket or double quote encloses."""
    items, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item.strip()]


def _show(table: "pd.DataFrame", keys: list[str]) -> None:
    from pybnelearn.verification.report import rounded

    shown = {name: digits for name, digits in _SHOWN.items() if name in table}
    if "gains_from_trade" in table and not table.loc[table["gains_from_trade"].isna(), "revenue"].any():
        del shown["revenue"], shown["revenue_error"]  # What buyers pay, sellers get.
    rows = [[*keys, "status", *shown]]
    for row in table.to_dict("records"):
        figures = (
            "" if row[name] != row[name] else rounded(row[name], row.get(f"{name}_error"), digits)
            for name, digits in shown.items()
        )
        rows.append([*(quote(str(row[key]))[1:-1] for key in keys), row["status"], *figures])
    show_rows(rows)
