"""One run of a sweep, as a worker does it. A scheduler imports this too, so torch loads only once it runs."""

import os
import threading
from typing import Any, NamedTuple

import cloudpickle

from pybnelearn.errors import InputError, located
from pybnelearn.studies.allocator import keep_freed_memory

_DRAWING = threading.Lock()  # Matplotlib is not safe across threads.


class Result(NamedTuple):
    """What travels back: the solution's record and files, and why the run failed, if it did."""

    record: dict[str, Any] | None = None
    files: dict[str, bytes] | None = None
    failure: str = ""


def solve_run(packed: bytes, sweep: str | None, caller: int) -> Result:
    """Solve a pickled job, with its callback and further measures, on one thread.

    The process `caller` itself keeps its threads and its allocator. With a `sweep` to mark them as part of, the
    solution's files come back too, so no disk need be shared.
    """
    from pybnelearn.api.job import as_device
    from pybnelearn.api.loop import Loop
    from pybnelearn.api.solution import solution_files, solution_record

    _settle_in(caller)
    try:
        job, callback, measures = cloudpickle.loads(packed)
        with located("On the worker"):
            as_device(job.device)
        solution, failure = _attempt(Loop(job, callback=callback))
        if solution is None:
            return Result(failure=failure)
        marks = {"measures": measures.record(solution)} if measures else {}
        with _DRAWING:
            files = solution_files(solution, sweep=sweep, **marks) if sweep else None
        return Result(solution_record(solution) | marks, files, failure)
    except Exception as error:  # A failed run is a row, whatever the user's own code raised.
        return Result(failure=reason(error))


def call_run(packed: bytes, caller: int, shared: bytes) -> Result:
    """The record that a pickled function gives for a pickled argument."""
    _settle_in(caller)
    try:
        return Result(cloudpickle.loads(packed)(cloudpickle.loads(shared)))
    except Exception as error:  # A failed run is reported, and the others go on.
        return Result(failure=reason(error))


def _settle_in(caller: int) -> None:
    import torch

    if os.getpid() != caller:
        torch.set_num_threads(1)
        keep_freed_memory()


def _attempt(loop: Any) -> tuple[Any, str]:
    """The run's solution. If it raised, the best one before that, if there is one, and the reason."""
    try:
        return loop.run(), ""
    except Exception as error:
        return vars(error).get("solution"), reason(error)


def reason(error: BaseException) -> str:
    """Why a run failed, for its row."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
