"""A sweep of a fit's typical auction, averaged over the data's mixes of bidders, with bootstrap intervals."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pybnelearn import checks
from pybnelearn.api.job import Job
from pybnelearn.api.progress import progress_bar
from pybnelearn.errors import InputError, located
from pybnelearn.estimation.sample import Index, Sample
from pybnelearn.estimation.scenarios import Scenarios, solved
from pybnelearn.estimation.summary import mix_name
from pybnelearn.estimation.typical import Typical
from pybnelearn.files.folders import claimed, kind_of
from pybnelearn.files.games import describe_game
from pybnelearn.files.results import fingerprint, versions
from pybnelearn.files.writing import discard_unfinished, member, write_file
from pybnelearn.studies.dispatch import completed, worker_count
from pybnelearn.studies.plan import MOST_RUNS, combinations
from pybnelearn.studies.results import TABLE, Row, as_table, save_table
from pybnelearn.studies.task import Result, call_run

RUNS = "runs"
_STUDY = "study.json"
_FEWEST_RESAMPLES = 2
_AVERAGED = ("revenue", "efficiency", "efficient_share", "sale_probability")
_WORST = ("epsilon", "epsilon_error", "epsilon_bound", "loss", "relative_loss", "bid_error")
_SHARES = ("efficien", "sale_probability", "win_probabilities.")
_CHANGE = "revenue_change"
_UNFINISHED = "The counterfactual was interrupted before this row ended."

Task = Callable[[Scenarios], dict[str, Any]]


def resample_count(bootstrap: object) -> int:
    """That argument, checked."""
    count = checks.integer("bootstrap", bootstrap, most=MOST_RUNS)
    if 0 < count < _FEWEST_RESAMPLES:
        raise InputError("bootstrap is the number of resamples. One tells nothing; 100 is usual.")
    return count


class Counterfactual:
    """Its runs are each game's equilibrium and each resample, named by a digest of all that decides them."""

    def __init__(self, typical: Typical, sample: Sample, seed: int, vary: object, bootstrap: object) -> None:
        self.count = resample_count(bootstrap)
        planned, mixes = combinations(vary), np.unique(sample.counts(len(typical.model.rules.names)), axis=0)
        self.scenarios = Scenarios(typical, sample, [], mixes, seed)
        self.cells = [cells for _, cells in planned]
        self.keys = list(self.cells[0])
        self.tasks: dict[str, Task] = {}
        self.results: dict[str, Result] = {}
        self.games: dict[int, list[tuple[str, dict[str, int]]]] = {}
        self.failures: dict[int, InputError] = {}
        for row, (change, _) in enumerate(planned):
            try:
                self.games[row] = [self._plan(change, mix) for mix in mixes]
            except InputError as error:
                self.failures[row] = error
        if not self.games:
            raise self.failures[0]
        # The changes were checked against the reserve that the data have, and a resample's may differ.
        unbounded = Typical(typical.model, typical.reserve, None)
        self.scenarios = Scenarios(unbounded, sample, [planned[row][0] for row in self.games], mixes, seed)
        data = hashlib.sha256(b"".join(each.tobytes() for each in sample.arrays().values())).hexdigest()
        self.subject = fingerprint([data, typical.distributions, repr(typical.model.rules), seed, self.keys])
        names = [name for games in self.games.values() for name, _ in games]
        self.resamples = [fingerprint([self.subject, names, number])[:32] for number in range(self.count + 1)]
        if self.count:
            calls: list[Task] = [
                Scenarios.reference,
                *(partial(Scenarios.resampled, number=each) for each in range(self.count)),
            ]
            self.tasks |= dict(zip(self.resamples, calls, strict=True))

    def _plan(self, change: Mapping[str, Any], mix: Index) -> tuple[str, dict[str, int]]:
        """The name of its run, and the count of each class."""
        had = mix_name(self.scenarios.typical.model.rules.names, mix.tolist())
        place = f"Each mix must keep its rivals, so set every class's count. In auctions that had {had}"
        with located(place) if any(key.endswith("count") for key in change) else nullcontext():
            job = self.scenarios.job(change, mix)
        name = fingerprint([describe_game(job.game), job.request(), versions()])[:32]
        self.tasks[name] = partial(_equilibrium, job)
        return name, {each.name: each.count for each in job.game.bidders}

    def run(
        self, workers: int | None, client: Any, folder: Path | None, force: bool, progress: bool
    ) -> pd.DataFrame:
        """Do what is missing, and give the table. Ctrl-C gives the table so far."""
        workers = worker_count(workers, client)
        with claimed(folder) if folder else nullcontext():
            if folder:
                self._recall(folder, force)
            missing = {
                name: (cloudpickle.dumps(task), os.getpid())
                for name, task in self.tasks.items()
                if name not in self.results
            }
            with suppress(KeyboardInterrupt), progress_bar(progress) as bar:
                label = "equilibria and resamples" if self.count else "equilibria"
                bar.update(label, len(self.results), len(self.tasks), urgent=True)
                with closing(
                    completed(call_run, missing, client, workers, cloudpickle.dumps(self.scenarios))
                ) as results:
                    for name, result in results:
                        self.results[name] = result
                        if folder and result.record is not None:
                            write_file(folder / RUNS / f"{name}.json", json.dumps(result.record).encode())
                        bar.update(label, len(self.results), len(self.tasks), urgent=True)
            table = self._table()
            if folder:
                save_table(folder, table, _with_bands(table))
            return table

    def _recall(self, folder: Path, force: bool) -> None:
        mark = folder / RUNS / _STUDY
        other = member(folder, TABLE).exists() and _read(mark) != {"subject": self.subject}
        if not force and (other or kind_of(folder) == "solution"):
            raise InputError(
                f"{folder} holds the results of another fit or game, or of a study over other keys. Choose another "
                "folder, or overwrite them with --force (in Python, force=True)."
            )
        write_file(mark, json.dumps({"subject": self.subject}).encode())
        discard_unfinished(mark.parent)
        found = {name: _read(mark.with_stem(name)) for name in self.tasks}
        self.results = {name: Result(record) for name, record in found.items() if record}

    def _table(self) -> pd.DataFrame:
        weights = self.scenarios.weights(self.scenarios.sample)
        rows, deviations = [], {}
        for row, cells in enumerate(self.cells):
            found = self._trouble(row)
            if found is None:
                mixes = _Mixes(
                    [(self.results[name].record or {}, counts) for name, counts in self.games[row]]
                )
                found = mixes.row(weights)
                deviations[row] = self._deviations(list(self.games).index(row), mixes, weights)
            rows.append({"method": "auto", **cells, "seed": self.scenarios.seed, **found})
        table = as_table(self.keys, rows).drop(columns="folder")
        table.insert(table.columns.get_loc("revenue") + 1, _CHANGE, table["revenue"] - table["revenue"][0])
        if self.scenarios.sample.out.any():  # The best welfare counts values that the data do not show.
            table["efficiency"] = np.nan
        return self._with_intervals(table, deviations) if self.count else table

    def _trouble(self, row: int) -> Row | None:
        if row in self.failures:
            return {"status": "failed", "message": str(self.failures[row])}
        results = [self.results.get(name) for name, _ in self.games[row]]
        if failure := next((each.failure for each in results if each and each.failure), None):
            return {"status": "failed", "message": failure}
        return {"status": "interrupted", "message": _UNFINISHED} if None in results else None

    def _deviations(self, place: int, mixes: "_Mixes", weights: Any) -> pd.DataFrame:
        """How far each resample moves each figure: by its own shares of the mixes, and by its own values."""
        reference, *resamples = (self.results.get(name, Result()).record for name in self.resamples)
        if reference is None:
            return pd.DataFrame()
        base = pd.DataFrame(reference["figures"][place] or mixes.figures)
        moves = [
            mixes.mean(mixes.figures, each["weights"])
            + mixes.mean(
                pd.DataFrame(each["figures"][place]).reindex(columns=base.columns) - base,
                each["shares"][place],
            ).fillna(0)
            for each in resamples
            if each
        ]
        return pd.DataFrame(moves, columns=mixes.figures.columns) - mixes.mean(mixes.figures, weights)

    def _with_intervals(self, table: pd.DataFrame, deviations: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
        """Student's interval around the estimate, from the resamples' root mean squared distance to it."""
        reaches = {}
        for row, own in deviations.items():
            if len(own) >= _FEWEST_RESAMPLES:
                own = own.assign(**{_CHANGE: own["revenue"] - deviations.get(0, {}).get("revenue", np.nan)})
                reaches[row] = stdtrit(len(own), 0.975) * np.sqrt((own**2).mean())
        found = pd.DataFrame(reaches).T.reindex(table.index)
        for name in [each for each in table if _is_figure(each) and each not in self.keys]:
            reach = found.get(name, np.nan) + (table["revenue_error"] if name == "revenue" else 0)
            for side, ending in ((1, "high"), (-1, "low")):
                end = table[name] + side * reach
                end = end.clip(0, 1) if name.startswith(_SHARES) else end
                table.insert(table.columns.get_loc(name) + 1, f"{name}_{ending}", end)
        done = [len(deviations.get(row, ())) for row in table.index]
        table.insert(table.columns.get_loc("steps"), "resamples", done)
        ended, rows = [self.results.get(name) for name in self.resamples], list(deviations)
        if failures := [each.failure for each in ended if each and each.failure]:
            table.loc[rows, "message"] += f" {len(failures)} of {self.count} resamples failed: {failures[0]}"
        if None in ended:
            table.loc[rows, ["status", "message"]] = "interrupted", _UNFINISHED
        return table


class _Mixes:
    """One row's equilibria. A class's figure is for a member, so a mix weighs as much as it has of them."""

    def __init__(self, games: Sequence[tuple[Row, Mapping[str, int]]]) -> None:
        self.rows = pd.DataFrame([row for row, _ in games])
        self.figures = self.rows[[name for name in self.rows if _is_figure(name)]].astype(float)
        self.members = pd.DataFrame(
            {name: [counts.get(name.partition(".")[2], 1) for _, counts in games] for name in self.figures}
        )

    def mean(self, figures: pd.DataFrame, weights: Any) -> pd.Series:
        figures = figures.reindex(columns=self.figures.columns).astype(float)
        shares = self.members.mul(weights, axis=0) * figures.notna()
        return (figures * shares).sum() / shares.sum()

    def row(self, weights: Any) -> Row:
        means, short = self.mean(self.figures, weights), (self.rows["status"] != "converged").to_numpy()
        utilities = {
            name.partition(".")[2]: means[name] for name in means.index if name.startswith("utilities.")
        }
        status, message = (
            "converged",
            f"An equilibrium was verified in each of the {len(short)} mixes of bidders.",
        )
        if short.any():
            status, message = self.rows.loc[short, ["status", "message"]].iloc[0]
            message = f"Mixes with {weights[short].sum():.1%} of the auctions did not converge. {message}"
        return {
            **means,
            **self.rows[list(_WORST)].astype(float).max(skipna=False),
            **self.rows[["steps", "seconds"]].sum(),
            "revenue_error": self.rows["revenue_error"].astype(float) @ weights,
            "utilities": json.dumps(utilities, ensure_ascii=False),
            "status": status,
            "message": message,
        }


def _is_figure(name: str) -> bool:
    return name in (*_AVERAGED, _CHANGE) or "." in name


def _equilibrium(job: Job, _: Scenarios) -> Row:
    return solved(job)


def _read(path: Path) -> Any:
    """A run's record. One that is missing or damaged is done again."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _with_bands(table: pd.DataFrame) -> pd.DataFrame:
    """With the ends of the intervals as rows of their own, which a sweep's picture shades between."""
    ends = [
        {name: table.get(f"{name}_{end}", table[name]) for name in ("revenue", "efficiency")}
        for end in ("low", "high")
    ]
    return pd.concat([table, *(table.assign(**each) for each in ends)])
