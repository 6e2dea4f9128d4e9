"""From what a sweep varies to its runs, each checked before any begins."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pybnelearn import checks
from pybnelearn.api.job import Job
from pybnelearn.api.methods import as_method, settings_of, with_options
from pybnelearn.catalog.loading import load_game
from pybnelearn.errors import InputError, located, quote
from pybnelearn.files.results import fingerprint
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.solvers.base import Method
from pybnelearn.studies.measures import Measures

MOST_RUNS = 10_000
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Planned:
    """One row of a sweep: its cell for each varied key and for the seed; and its job, or why it has none."""

    cells: Mapping[str, Any]
    job: Job | None
    failure: str = ""
    measures: Measures | None = None  # To take beside the report.

    @property
    def name(self) -> str:
        """Of its folder. It reads as the cells do, and differs from every other's on any file system."""
        text = ",".join(f"{key}={_spelled(cell)}" for key, cell in self.cells.items())
        safe = re.sub(r"[^a-z0-9=,.+_-]+", "_", text.lower())[:_LONGEST_NAME].lstrip(".")
        return safe if safe == text else f"{safe}-{fingerprint(text)[:10]}"


@dataclass(frozen=True)
class Base:
    """What all runs share: a game as `load_game` takes it, a method, changes to both, and `solve`'s limits."""

    game: Any
    overrides: Mapping[str, Any]
    method: Any
    options: Mapping[str, Any]
    limits: Mapping[str, Any]

    def job(self, changes: Mapping[str, Any]) -> Job:
        """The job for one combination of the varied keys."""
        changes = {**self.overrides, **changes}
        method = as_method(changes.pop("method", self.method))
        method = with_options(method, self.options) if self.options else method
        return Job.checked(load_game(self.game, **changes), method, here=False, **self.limits)


def plan_runs(base: Base, vary: object, seeds: object) -> list[Planned]:
    """Every combination with every seed. A bad one is planned to fail; if all are bad, the first error is raised."""
    count = checks.integer("seeds", seeds, least=1)
    planned = combinations(vary, count)
    first = checks.integer("seed", base.limits.get("seed", 0), most=2**63 - count)
    runs, errors = [], []
    for changes, cells in planned:
        try:
            job = base.job(changes)
        except InputError as error:
            job = None
            errors.append(error)
        for seed in range(first, first + count):
            seeded = job and replace(job, seed=seed)
            runs.append(Planned({**cells, "seed": seed}, seeded, "" if job else str(errors[-1])))
    if not any(run.job for run in runs):
        raise errors[0]
    return runs


def combinations(vary: object, seeds: int = 1) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each combination of the varied keys' values: as overrides, and as a table's cells."""
    choices = _choices(vary)
    if (total := seeds * math.prod(map(len, choices.values()))) > MOST_RUNS:
        raise InputError(
            f"A sweep can have at most {MOST_RUNS:,} runs, and this one has {total:,}. Split it."
        )
    every = (dict(zip(choices, values, strict=True)) for values in product(*choices.values()))
    return [(changes, {key: _cell(value) for key, value in changes.items()}) for changes in every]


def _choices(vary: object) -> dict[str, list[Any]]:
    example = '{"reserve": [0, 0.25, 0.5]}'
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(f"vary must be a dict of lists, such as {example}, not {quote(vary)}.")
    if "seed" in vary:
        raise InputError("The seed is not varied as a key. Give the number of seeds instead.")
    choices = {}
    for key, given in vary.items():
        with located(f"vary {quote(key)}"):
            values = given.tolist() if hasattr(given, "tolist") else given
            if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
                raise InputError(f"It needs a list of values, as in {example}, not {quote(given)}.")
            choices[key] = _distinct(values)
    return choices


def _distinct(values: Iterable[Any]) -> list[Any]:
    by_name: dict[str, Any] = {}
    for value in values:
        if (name := _spelled(_cell(value))) in by_name:
            raise InputError(f"{quote(name)} is given twice.")
        by_name[name] = value
        if len(by_name) > MOST_RUNS:
            raise InputError(f"A sweep can have at most {MOST_RUNS:,} runs. Split it.")
    if not by_name:
        raise InputError("It needs at least one value.")
    return list(by_name.values())


def _cell(value: Any) -> Any:
    """A varied value as a table holds it: a number, or text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None:
        return "none"
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping | list | tuple):
        return json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    if isinstance(value, Method):
        usual = {key: field.default for key, field in value.__dataclass_fields__.items()}
        changed = [
            f"{key}={shown}" for key, shown in settings_of(value).items() if getattr(value, key) != usual[key]
        ]
        return f"{value.name}({', '.join(changed)})" if changed else value.name
    distribution = as_distribution(value)
    table = distribution.table()
    return repr(distribution) if "distribution" in table else f"{distribution!r} {fingerprint(table)[:6]}"


def _spelled(cell: object) -> str:
    return (
        str(cell).lower()
        if isinstance(cell, bool)
        else cell
        if isinstance(cell, str)
        else str(cell).removesuffix(".0")
    )
