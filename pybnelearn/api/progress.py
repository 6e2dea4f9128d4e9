"""Progress on standard error, in the form that suits where it goes."""

import sys
from time import perf_counter
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_WIDTH = 24


class ProgressBar:
    """Shows nothing. Its subclasses show a label, how much is done, and a note."""

    interval = float("inf")
    """Seconds between updates."""

    def __init__(self) -> None:
        self._began = self._shown = perf_counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def update(self, label: str, done: int, total: int, note: str = "", *, urgent: bool = False) -> None:
        """Report the state of the work. An urgent one comes before a long wait, so is not skipped on a screen."""
        now = perf_counter()
        if now - self._shown >= self.interval or (urgent and self.interval < 1):
            self._shown = now
            self._show(label, done, total, note)

    def _show(self, label: str, done: int, total: int, note: str) -> None:
        pass

    def _counted(self, done: int, total: int, note: str) -> str:
        return f"{done:,}/{total:,}  {self._shown - self._began:.0f} s  {note}".rstrip()


class _Log(ProgressBar):
    """A whole line now and then, without control characters."""

    interval = 5.0

    def _show(self, label: str, done: int, total: int, note: str) -> None:
        print(f"{label}  {self._counted(done, total, note)}", file=sys.stderr, flush=True)
        self.interval = min(self.interval * 1.5, 60.0)


class _Notebook(ProgressBar):
    """One line, rewritten in place. It needs no widgets."""

    interval = 0.25
    _width = 0

    def __exit__(self, *_: object) -> None:
        self._write("")

    def _show(self, label: str, done: int, total: int, note: str) -> None:
        bar = ("█" * (_BAR_WIDTH * done // max(total, 1))).ljust(_BAR_WIDTH, "░")
        self._write(f"{label}  {bar}  {self._counted(done, total, note)}")

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)


class _Terminal(ProgressBar):
    """A live bar, which is gone when the work ends."""

    interval = 0.05

    def __enter__(self) -> Self:
        from rich import console, progress

        self._bar: Progress = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(_BAR_WIDTH),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[note]}", markup=False),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", total=None, note="")
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def _show(self, label: str, done: int, total: int, note: str) -> None:
        # Rich stops a task's clock once it is complete, but another stage may follow.
        self._bar.update(
            self._task, description=label, completed=min(done, total - 1), total=total, note=note
        )


def progress_bar(wanted: bool) -> ProgressBar:
    """The bar for a terminal, a notebook or a log file, or one that shows nothing."""
    if not wanted or sys.stderr is None:
        return ProgressBar()
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _Notebook()
    return _Terminal() if sys.stderr.isatty() else _Log()
