"""Solve a game many times over, to answer "what if"."""

import os
import pickle
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import cloudpickle
import pandas as pd

from pybnelearn import checks
from pybnelearn.api.job import as_callback, as_device
from pybnelearn.api.progress import progress_bar
from pybnelearn.catalog.loading import load_game
from pybnelearn.errors import InputError, unknown
from pybnelearn.files.folders import claimed
from pybnelearn.files.games import describe_game
from pybnelearn.files.results import fingerprint
from pybnelearn.files.writing import as_path, write_folder
from pybnelearn.solvers.base import Method
from pybnelearn.studies.dispatch import completed, worker_count
from pybnelearn.studies.plan import Base, Planned, plan_runs
from pybnelearn.studies.results import Row, as_table, empty_row, prepare, save_table, saved_record, solved_row
from pybnelearn.studies.task import Result, solve_run

_SOLVE_OPTIONS = ("seed", "device", "tolerance", "steps", "time_limit", "start", "callback")


def sweep(
    game: Any,
    vary: Mapping[str, Any],
    *,
    method: str | Method = "auto",
    seeds: int = 1,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    force: bool = False,
    progress: bool = False,
    **solve_options: Any,
) -> pd.DataFrame:
    """Solve every combination in `vary`, on Dask, and give a table with a row for each run.

    A run that fails is a row with the `status` "failed" and its reason as `message`. Ctrl-C gives the table so
    far, with "interrupted" in the other rows.

    Args:
        game: A `Game`, or anything else that `load_game` takes.
        vary: A list of values for each key. A key is an override, as `load_game` takes them, or "method".
        method: As for `solve`.
        seeds: How many seeds to run each combination with, counted up from `seed`.
        out: A folder in which each run is saved as it ends. Sweeping there again does only what is missing.
        workers: How many local processes to start, each on one thread. By default, as many as torch has threads.
        client: A `distributed.Client`, or a scheduler's address, to run on instead.
        force: Whether to overwrite another game's results in `out`.
        progress: Whether to show progress on standard error.
        solve_options: `seed`, `device`, `tolerance`, `steps`, `time_limit`, `start` and `callback`, for each run.
    """
    for name in solve_options:
        if name not in _SOLVE_OPTIONS:
            raise unknown(name, "an argument of sweep", _SOLVE_OPTIONS)
    callback = as_callback(solve_options.pop("callback", None))
    return Sweep.over(
        Base(game, {}, method, {}, solve_options),
        vary,
        seeds,
        None if out is None else as_path("out", out),
        callback,
    ).run(workers, client, force=checks.flag("force", force), progress=checks.flag("progress", progress))


class Sweep:
    """The runs of a sweep, and the rows that are known so far. Its `subject` and keys tell it from others."""

    def __init__(
        self, subject: Any, keys: list[str], runs: list[Planned], folder: Path | None, callback: Any = None
    ) -> None:
        self.runs, self.keys, self.folder, self.callback = runs, keys, folder, callback
        self.fingerprint = fingerprint([subject, keys])
        self.rows: dict[str, Row] = {}

    @classmethod
    def over(
        cls, base: Base, vary: Mapping[str, Any], seeds: int, folder: Path | None, callback: Any = None
    ) -> Self:
        """The sweep of one game over every combination in `vary`."""
        game, runs = describe_game(load_game(base.game, **base.overrides)), plan_runs(base, vary, seeds)
        return cls(game, list(vary), runs, folder, callback)

    def run(self, workers: int | None, client: Any, *, force: bool, progress: bool) -> pd.DataFrame:
        """Do what is missing, and give the whole table."""
        workers = worker_count(workers, client)
        if client is None:
            for device in {run.job.device for run in self.runs if run.job}:
                as_device(device)
        with claimed(self.folder) if self.folder else nullcontext():
            if self.folder:
                prepare(self.folder, self.fingerprint, self.keys, force)
            return self._completed(workers, client, progress)

    def _completed(self, workers: int, client: Any, progress: bool) -> pd.DataFrame:
        missing = [run for run in self.runs if not self._recall(run)]
        with suppress(KeyboardInterrupt), progress_bar(progress) as bar:
            bar.update("runs", len(self.rows), len(self.runs), urgent=True)
            with closing(self._results(missing, client, workers)) as results:
                for run, result in results:
                    self._keep(run, result)
                    bar.update("runs", len(self.rows), len(self.runs), urgent=True)
        unfinished = ("interrupted", "The sweep was interrupted before this run ended.")
        table = as_table(
            self.keys, [self.rows.get(run.name) or empty_row(run, *unfinished) for run in self.runs]
        )
        if not self.folder:
            return table.drop(columns="folder")
        save_table(self.folder, table)
        return table

    def _recall(self, run: Planned) -> bool:
        """Fill in a run's row if that takes no work."""
        if run.job is None:
            self._keep(run, Result(failure=run.failure))
        elif self.folder and (record := saved_record(self.folder / run.name, run.job, run.measures)):
            self._keep(run, Result(record))
        return run.name in self.rows

    def _keep(self, run: Planned, result: Result) -> None:
        if result.record is None:
            self.rows[run.name] = empty_row(run, "failed", result.failure)
            return
        if self.folder and result.files:
            write_folder(self.folder / run.name, result.files)
        self.rows[run.name] = {**solved_row(run, result.record), "folder": run.name}
        if result.failure:
            self.rows[run.name] |= {"status": "failed", "message": result.failure}

    def _results(
        self, runs: Sequence[Planned], client: Any, workers: int
    ) -> Generator[tuple[Planned, Result], None, None]:
        """Each run's result, as it ends."""
        mark = self.fingerprint if self.folder else None
        arguments = {place: (self._packed(run), mark, os.getpid()) for place, run in enumerate(runs)}
        with closing(completed(solve_run, arguments, client, workers)) as results:
            yield from ((runs[place], result) for place, result in results)

    def _packed(self, run: Planned) -> bytes:
        try:
            packed: bytes = cloudpickle.dumps((run.job, self.callback, run.measures))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"The game, method, start and callback must be sent to workers, but one cannot be: {error}."
            ) from error
        return packed
