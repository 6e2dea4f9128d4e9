"""A paper's table or figure as a sweep, and its figures beside ours."""

import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from pybnelearn.api.job import Job
from pybnelearn.api.methods import as_method, with_options
from pybnelearn.catalog.loading import load_game
from pybnelearn.files.games import describe_game
from pybnelearn.files.results import fingerprint
from pybnelearn.studies.measures import Measures
from pybnelearn.studies.papers import Entry, Study, under
from pybnelearn.studies.plan import Planned
from pybnelearn.studies.results import Row
from pybnelearn.studies.sweep import Sweep
from pybnelearn.verification.papers import Sizes

_NOT_OF_THE_GAME = ("game", "from", "options", "steps", "seeds", "time_limit", "sizes", "bidder")


@dataclass(frozen=True)
class Comparison:
    """One figure: as the paper prints it; ours by the same method, for each seed; and `auto`'s."""

    entry: Entry
    measure: str
    ours: list[float]
    auto: float | None
    auto_converged: bool

    @property
    def published(self) -> str:
        return self.entry.published[self.measure]

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.ours) if self.ours else None

    def texts(self) -> tuple[str, str, str]:
        """The three figures. Ours has its standard deviation, and `auto`'s a star if it did not converge."""
        spread = f" ({statistics.stdev(self.ours):.2g})" if len(self.ours) > 1 else ""
        ours = "-" if self.mean is None else f"{self.mean:.3g}{spread}"
        auto = "-" if self.auto is None else f"{self.auto:.3g}{'' if self.auto_converged else '*'}"
        return self.published or "-", ours, auto


class Reproduction:
    """A study's runs at one scale. Entries that ask for the same run, as most do of `auto`, share it."""

    def __init__(self, study: Study, scale: str, folder: Path | None = None) -> None:
        self.study, self.entries = study, list(study.entries(scale))
        self.keys = list(dict.fromkeys(key for entry in self.entries for key in entry.cells))
        self._runs: dict[str, Planned] = {}
        self._plans = [self._plan(entry) for entry in self.entries]
        columns = [key for key in self.keys if key not in ("bidder", "steps")]
        self.sweep = Sweep([study.name, scale], [*columns, "method"], list(self._runs.values()), folder)

    def _plan(self, entry: Entry) -> tuple[list[Planned], Planned]:
        """The runs of the paper's method, which take all their steps whatever ε is; and the run of `auto`."""
        settings = entry.settings
        overrides = {key: settings[key] for key in settings if key.partition(".")[0] not in _NOT_OF_THE_GAME}
        game = load_game(settings.get("from") or settings["game"], **overrides)
        method = with_options(as_method(entry.method), under(settings, "options"))
        job = Job.checked(game, method, tolerance=0, steps=settings["steps"])
        cells = {key: cell for key, cell in entry.cells.items() if key != "bidder"}
        ours = [self._shared(entry, cells, replace(job, seed=seed)) for seed in range(settings["seeds"])]
        of_the_game = {key: cell for key, cell in cells.items() if key == "game" or key in overrides}
        return ours, self._shared(entry, of_the_game, Job.checked(game, time_limit=settings["time_limit"]))

    def _shared(self, entry: Entry, cells: Row, job: Job) -> Planned:
        measures = Measures(tuple(self.study.measures), Sizes(*entry.settings["sizes"]), job.seed)
        run = Planned({**cells, "method": job.method.name, "seed": job.seed}, job, measures=measures)
        return self._runs.setdefault(fingerprint([describe_game(job.game), job.request()]), run)

    def extent(self) -> str:
        """The steps, seeds and time limits of the runs, in words."""
        settings = [entry.settings for entry in self.entries if entry.settings["seeds"]]

        def span(key: str) -> str:
            values = [each[key] for each in settings]
            return " to ".join(f"{end:,}" for end in sorted({min(values), max(values)}))

        return f"steps {span('steps')}, seeds {span('seeds')}, auto's limit {span('time_limit')} s"

    def comparisons(self) -> list[Comparison]:
        """Each measure of each entry, from the runs that have ended."""
        found = []
        for entry, (runs, auto_run) in zip(self.entries, self._plans, strict=True):
            auto, *rows = (self.sweep.rows.get(run.name, {}) for run in (auto_run, *runs))
            for measure in self.study.measures:
                best, *figures = (
                    _figure(row, measure, entry.settings.get("bidder")) for row in (auto, *rows)
                )
                ours = [each for each in figures if each is not None]
                found.append(Comparison(entry, measure, ours, best, auto.get("status") == "converged"))
        return found


def _figure(row: Row, measure: str, bidder: str | None) -> float | None:
    """That of the class, or the largest of any; or else the report's."""
    by_class = under(row, measure)
    if not by_class:
        return row.get(measure)
    return by_class[bidder] if bidder else max(by_class.values())
