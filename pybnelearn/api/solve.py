"""Find an equilibrium."""

from collections.abc import Callable
from typing import Any

import torch

from pybnelearn import checks
from pybnelearn.api.history import Step
from pybnelearn.api.job import GameSource, Job, as_callback
from pybnelearn.api.loop import Loop
from pybnelearn.api.solution import Solution
from pybnelearn.solvers.base import Method


def solve(
    game: GameSource,
    method: str | Method = "auto",
    *,
    seed: int = 0,
    device: str | torch.device = "cpu",
    tolerance: float | None = None,
    steps: int | None = None,
    time_limit: float | None = None,
    start: Any = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Solution:
    """Find a Bayes-Nash equilibrium of the game, and verify it. Ctrl-C gives the best strategies so far.

    Args:
        game: A `Game`, or anything else that `load_game` takes, such as a name or a path.
        method: A method's name, or an object from `pybnelearn.solvers` with settings of your own.
        seed: Without a time limit, the same seed gives the same result.
        device: "cpu" or a CUDA device.
        tolerance: What ε and its error together must come within, in money or a utility formula's unit. By
            default 1e-3 of `game.utility_scale` for each bid that a bidder makes, or 1e-2 of it for the papers'
            methods; the run then goes on for as many more digits as the method can give.
        steps: The most steps to take. By default, the method's own number.
        time_limit: In seconds, the final verification included.
        start: Strategies to go on from: a `Solution`, or others as `verify` takes them.
        callback: Called after every step, with a record of `step`, `seconds`, the latest `epsilon` (or None)
            and the step's `measures`.
        progress: Whether to show progress on standard error.

    An exception from your own code ends the run. The best solution verified by then is its attribute `solution`.
    """
    job = Job.checked(
        game,
        method,
        seed=seed,
        device=device,
        tolerance=tolerance,
        steps=steps,
        time_limit=time_limit,
        start=start,
    )
    return Loop(job, callback=as_callback(callback), progress=checks.flag("progress", progress)).run()
