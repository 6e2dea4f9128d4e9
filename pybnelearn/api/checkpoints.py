"""Runs that are saved as they go, so that one that was killed can go on exactly where it was."""

import json
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pybnelearn.api.best_so_far import CUT_SHORT, Verified
from pybnelearn.api.history import History
from pybnelearn.api.interrupts import Interrupts
from pybnelearn.api.job import Job
from pybnelearn.api.loop import Loop, State
from pybnelearn.api.refinements import Refinements
from pybnelearn.api.solution import Solution, load_solution, solution_files
from pybnelearn.errors import InputError, quote
from pybnelearn.files import results
from pybnelearn.files.encoding import prefixed, profile_from, profile_tensors, tensor_bytes, under
from pybnelearn.files.games import describe_game
from pybnelearn.files.writing import discard_unfinished, write_file, write_folder
from pybnelearn.verification.report import report_data, report_from_data

_COUNTERS = ("stage", "stage_steps", "steps", "seconds", "troubles")


def solve_in(folder: Path, job: Job, *, resume: bool, force: bool, progress: bool) -> Solution:
    """Run a job with its checkpoints in a claimed folder. `save_run` then saves the solution there."""
    identity = {"game": describe_game(job.game), **job.request()}
    state = _read(folder, identity) if resume else None
    if state is None and not force:
        results.require_free(folder, identity["game"], "--force")
    if state is None and resume and results.has_result(folder):
        record, saved = results.read_record(folder), load_solution(folder)
        _require_same_run(folder, record, identity)
        current = record["format_version"] == results.FORMAT_VERSION  # An earlier report claims too much.
        if current and _is_final(saved) and record["tolerance"] == job.tolerance:
            return saved
        state = _state_after(saved, trusted=current)
    return Loop(job, progress=progress, state=state, keep=partial(_write, folder, identity)).run()


def save_run(folder: Path, solution: Solution) -> None:
    """Save what `solve_in` gave. The checkpoint stays for as long as the run could go further."""
    with Interrupts():
        write_folder(folder, solution_files(solution))
        if _is_final(solution):
            (folder / results.CHECKPOINT).unlink(missing_ok=True)
        discard_unfinished(folder)


def _is_final(solution: Solution) -> bool:
    """Whether more steps or time would change nothing."""
    return solution.status in ("converged", "stalled") and CUT_SHORT not in solution.details


def _state_after(saved: Solution, *, trusted: bool) -> State:
    """Without a checkpoint, the method starts again from the saved strategies."""
    return State(
        steps=saved.steps,
        seconds=saved.seconds,
        history=History(saved._history),
        start=saved._profile,
        best=Verified(saved._profile, saved.report, saved.details) if trusted else None,
    )


def _write(folder: Path, identity: Mapping[str, Any], state: State) -> None:
    best, history = state.best, state.history.columns()
    record = {
        "format_version": results.FORMAT_VERSION,
        "version": results.versions()["pybnelearn"],
        **identity,
        **{name: getattr(state, name) for name in _COUNTERS},
        "columns": list(history),
        "start": state.start and [strategy.kind for strategy in state.start],
        "refinements": [(size, [each.kind for each in profile]) for size, profile in state.refinements.kept],
        "best": best
        and {
            "strategies": [strategy.kind for strategy in best.profile],
            "report": report_data(best.report),
            "details": dict(best.details),
        },
    }
    tensors = {
        "record": torch.frombuffer(bytearray(json.dumps(record).encode()), dtype=torch.uint8),
        "history": torch.from_numpy(np.array(list(history.values()), dtype=float)),
        **prefixed("start", profile_tensors(state.start or ())),
        **prefixed("best", profile_tensors(best.profile if best else ())),
        **prefixed("run", state.snapshot),
    }
    for place, (_, profile) in enumerate(state.refinements.kept):
        tensors |= prefixed(f"refinement {place}", profile_tensors(profile))
    try:
        write_file(folder / results.CHECKPOINT, tensor_bytes(tensors))
    except InputError as error:  # There may be room again by the end, and the report is printed in any case.
        warnings.warn(f"{error} The run goes on without this checkpoint.", stacklevel=1)


def _read(folder: Path, identity: Mapping[str, Any]) -> State | None:
    if (checkpoint := results.read_checkpoint(folder)) is None:
        return None
    record, tensors = checkpoint
    with results.reading(folder / results.CHECKPOINT, "Delete it to go on without it."):
        if record["version"] != results.versions()["pybnelearn"]:
            raise InputError(
                f"{folder / results.CHECKPOINT} is from pybnelearn {quote(record['version'])}, and only that "
                "version can resume from it. Delete it to go on without it."
            )
        _require_same_run(folder, record, identity)
        return State(
            **{name: record[name] for name in _COUNTERS},
            history=History(dict(zip(record["columns"], tensors["history"].tolist(), strict=True))),
            start=record["start"] and profile_from(record["start"], under("start", tensors)),
            best=record["best"] and _verified(record["best"], under("best", tensors)),
            refinements=Refinements(
                [
                    (size, profile_from(kinds, under(f"refinement {place}", tensors)))
                    for place, (size, kinds) in enumerate(record.get("refinements", ()))
                ]
            ),
            snapshot=under("run", tensors),
        )


def _verified(record: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> Verified:
    profile = profile_from(record["strategies"], tensors)
    return Verified(profile, report_from_data(record["report"]), record["details"])


def _require_same_run(folder: Path, record: Mapping[str, Any], identity: Mapping[str, Any]) -> None:
    if not results.same_game(record["game"], identity["game"]):
        raise InputError(
            f"{folder} holds a run of another game. Give that game and its --set flags to resume it."
        )
    was, now = ({"--method": run["method"], "--seed": run["seed"]} for run in (record, identity))
    was |= {f"--option {key}": value for key, value in record["settings"].items()}
    now |= {f"--option {key}": value for key, value in identity["settings"].items()}
    for flag, value in now.items():
        if was.get(flag, value) != value:
            raise InputError(
                f"{folder} holds a run with {flag} {quote(was[flag])}, not {quote(value)}. To resume it, give "
                "the same method, options and seed; to start again, leave out --resume."
            )
