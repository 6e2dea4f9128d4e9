"""Measures work, and keeps the rows of the table."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import torch

from bench import machine

Work = Callable[[], object]

_SAMPLE_SECONDS = 0.02
_ROW_SECONDS = 0.5
_SLOW_SECONDS = 3.0
_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 15
_TURNS = 7


@dataclass(frozen=True)
class Timing:
    """The median seconds of a call; the range of the repeats as a share of that; and peak extra memory."""

    seconds: float
    spread: float
    repeats: int
    peak_bytes: int | None


@dataclass(frozen=True)
class Row:
    """One timed piece of work. The shares are of the machine's measured peak on as many threads."""

    area: str
    name: str
    threads: int
    timing: Timing
    twin: Timing | None
    items_per_second: float | None
    arithmetic_share: float | None
    bandwidth_share: float | None

    @property
    def seconds(self) -> float:
        return self.timing.seconds

    @property
    def speedup(self) -> float:
        """How many times as fast as its twin."""
        assert self.twin is not None, f"{self.name} has no twin"
        return self.twin.seconds / self.seconds


@dataclass(frozen=True)
class Figure:
    """A number that follows from rows, or that is not a time, with its target if it has one."""

    area: str
    name: str
    value: float
    at_least: float | None
    at_most: float | None

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)


@dataclass
class Bench:
    """What an area's functions are given. They make their tensors on `device`."""

    device: torch.device
    clock: Callable[[], float] = time.perf_counter
    area: str = ""
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    peaks: dict[str, float] = field(default_factory=dict)

    def time(
        self,
        name: str,
        work: Work,
        *,
        twin: Work | None = None,
        items: float | None = None,
        flops: float | None = None,
        moved_bytes: float | None = None,
        threads: int | None = None,
        instruction_set: str | None = None,
    ) -> Row:
        """Add a row for `work`, and for its twin under the same conditions.

        `items` (auctions, steps, ...), `flops` and `moved_bytes` (read plus written) are those of one call.
        """
        threads = threads or torch.get_num_threads()
        with machine.configured(threads, instruction_set):
            timing = self.measure(work)
            row = Row(
                self.area,
                name,
                threads,
                timing,
                twin and self.measure(twin),
                items and items / timing.seconds,
                flops and flops / timing.seconds / self._peak_flops(),
                moved_bytes and moved_bytes / timing.seconds / self._peak_bandwidth(),
            )
        self.rows.append(row)
        return row

    def figure(
        self, name: str, value: float, *, at_least: float | None = None, at_most: float | None = None
    ) -> None:
        """Add a ratio of rows, or any other number, beside its target."""
        self.figures.append(Figure(self.area, name, float(value), at_least, at_most))

    def measure(self, work: Work) -> Timing:
        """Time `work` without adding a row. The first call warms up, unless it takes seconds."""
        warm_up: list[float] = []
        peak_bytes = machine.peak_memory(lambda: warm_up.append(self._seconds(work, 1)), self.device)
        samples = warm_up if warm_up[0] > _SLOW_SECONDS else []
        samples.append(self._seconds(work, 1))
        calls = max(1, int(_SAMPLE_SECONDS / max(samples[-1], 1e-6)))
        wanted = int(_ROW_SECONDS / max(calls * samples[-1], 1e-6))
        if warm_up[0] <= _SLOW_SECONDS:
            count = min(max(wanted, _FEWEST_SAMPLES), _MOST_SAMPLES)
            samples = [self._seconds(work, calls) for _ in range(count)]
        median = statistics.median(samples)
        return Timing(median, (max(samples) - min(samples)) / median, len(samples), peak_bytes)

    def ratio(self, first: Work, second: Work) -> float:
        """How many times as long the first takes. They take turns, so that a change in the machine's pace hits both."""
        calls = [max(1, int(_SAMPLE_SECONDS / max(self._seconds(work, 1), 1e-6))) for work in (first, second)]
        return statistics.median(
            self._seconds(first, calls[0]) / self._seconds(second, calls[1]) for _ in range(_TURNS)
        )

    def scaling(self, name: str, work: Work, at_least: float | None = None) -> None:
        """Add how many times as fast the work is on two threads as on one.

        Each turn is a whole timing, since a core that has been idle takes a while to reach its pace.
        """

        def on(threads: int) -> float:
            with machine.configured(threads):
                return self.measure(work).seconds

        ratio = statistics.median(on(1) / on(2) for _ in range(_TURNS // 2))
        self.figure(f"{name}: two threads against one", ratio, at_least=at_least)

    def _seconds(self, work: Work, calls: int) -> float:
        self._wait()
        start = self.clock()
        for _ in range(calls):
            work()
        self._wait()
        return (self.clock() - start) / calls

    def _wait(self) -> None:
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)

    def _peak_flops(self) -> float:
        """Of a large float32 matrix product."""
        key = f"flops a second on {torch.get_num_threads()} threads"
        if key not in self.peaks:
            size = 8192 if self.device.type == "cuda" else 1536
            matrix = torch.ones(size, size, device=self.device)
            self.peaks[key] = 2 * size**3 / self.measure(lambda: matrix @ matrix).seconds
        return self.peaks[key]

    def _peak_bandwidth(self) -> float:
        """Of a copy too large for the caches, counting what it reads and what it writes."""
        key = f"bytes a second on {torch.get_num_threads()} threads"
        if key not in self.peaks:
            source, copy = torch.ones(2, 2**26, device=self.device)
            self.peaks[key] = 2 * source.nbytes / self.measure(lambda: copy.copy_(source)).seconds
        return self.peaks[key]
