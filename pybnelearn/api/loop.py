"""The one loop that runs every method: limits, verification, history, progress, checkpoints and Ctrl-C."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import torch
from torch import Tensor

from pybnelearn.api.advice import explain
from pybnelearn.api.clock import LEAST_EFFORT, Clock
from pybnelearn.api.history import History, Step
from pybnelearn.api.interrupts import Interrupts
from pybnelearn.api.job import Job
from pybnelearn.api.judge import Judge, Stored, Verified
from pybnelearn.api.progress import progress_bar
from pybnelearn.api.solution import Solution
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.verification import rough_seconds

_CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_SHARE = 0.02  # The most of a run's time that its checkpoints take.


@dataclass
class State:
    """All that the loop needs to go on from between two steps."""

    stage: int = 0
    stage_steps: int = 0
    steps: int = 0
    seconds: float = 0.0
    troubles: list[str] = field(default_factory=list)
    history: History = field(default_factory=History)
    start: Stored | None = None  # What the stage began from, if not the job's own start.
    best: Verified | None = None
    snapshot: Mapping[str, Tensor] = field(default_factory=dict)


class Loop:
    """Runs a job's stages in turn, from `state` if there is one, and hands `keep` a state now and then."""

    def __init__(
        self,
        job: Job,
        *,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
        state: State | None = None,
        keep: Callable[[State], None] | None = None,
    ) -> None:
        self.job, self.callback, self.keep = job, callback, keep
        self.state = state or State()
        self.clock = Clock(job.time_limit, partial(rough_seconds, job.game))
        self.judge = Judge(job, self.clock, self.state.best)
        self.stages = job.method.stages(job.game)
        self.bar = progress_bar(progress)
        self.interrupts = Interrupts()
        self.current: Run | None = None
        self.allowed = 0
        self.step_ended = 0.0
        self.earlier_seconds = self.state.seconds
        self.next_checkpoint = _CHECKPOINT_SECONDS

    def run(self) -> Solution:
        """Work until the tolerance is met, a limit is reached, or nothing is left to try."""
        with self.bar, self.interrupts, torch.inference_mode(False), torch.enable_grad():
            try:
                status = self._run_stages()
            except KeyboardInterrupt:
                if self.judge.best is None:
                    if self.current is None:
                        raise
                    self.clock.hurry()
                    self._verify(self.current)
                status = "interrupted"
        return self._solution("interrupted" if self.interrupts.pressed else status)

    def _run_stages(self) -> str:
        state = self.state
        if self.judge.satisfied:
            return "converged"
        while True:
            status = self._run_stage()
            if status not in ("stalled", "step-limit") or self._stopped_midway(status):
                return status
            best = self.judge.choice(favour_latest=False)
            if (following := self._next_stage(best.report.epsilon)) is None:
                # Only the last stage would be given more steps if the user allowed them.
                return status if state.stage + 1 == len(self.stages) else "stalled"
            state.start = best.profile
            state.stage, state.stage_steps, self.current = following, 0, None
            if limit := self._limit_reached(0.0):
                self._checkpoint()
                return limit

    def _next_stage(self, epsilon: float) -> int | None:
        """The first later stage whose own target is better than this ε."""
        game, later = self.job.game, range(self.state.stage + 1, len(self.stages))
        return next(
            (stage for stage in later if self.stages[stage].target(game) * game.scale < epsilon), None
        )

    def _stopped_midway(self, status: str) -> bool:
        """Whether the user's limit ended a stage that had steps left."""
        return status == "step-limit" and self.state.stage_steps < self._budget()

    def _budget(self) -> int:
        return self.stages[self.state.stage].budget(self.job.game)

    def _run_stage(self) -> str:
        run, step_seconds = self._start_stage(), 0.0
        while not (status := self._limit_reached(step_seconds)):
            before = self.clock.seconds
            if before >= self.next_checkpoint:
                self._checkpoint()
            if status := self._step(run):
                return status
            step_seconds = self.step_ended - before
        self._checkpoint()
        if status == "interrupted":
            self.clock.hurry()
        self._verify(run)
        return "converged" if self.judge.satisfied else status

    def _start_stage(self) -> Run:
        job, state = self.job, self.state
        self.allowed = self._budget()
        if job.steps is not None:  # The last stage has whatever the user's limit leaves.
            left = max(job.steps - state.steps + state.stage_steps, 1)
            self.allowed = left if state.stage + 1 == len(self.stages) else min(left, self.allowed)
        self._show("starting", urgent=True)
        setup = Setup(job.seed, job.device, job.tolerance, self.allowed, state.start or job.start)
        run = self.stages[state.stage].start(job.game, setup)
        if state.stage_steps:
            run.restore(state.snapshot)
        self.current = run
        return run

    def _limit_reached(self, step_seconds: float) -> str | None:
        if self.interrupts.pressed:
            return "interrupted"
        if self.state.stage_steps >= self.allowed or self.state.steps >= (self.job.steps or math.inf):
            return "step-limit"
        return None if self.clock.allows(step_seconds) else "time-limit"

    def _step(self, run: Run) -> str | None:
        """Take a step and tell of it. Gives a status if the stage is over."""
        state = self.state
        progress = run.step(state.stage_steps)
        self.step_ended = self.clock.seconds
        state.stage_steps, state.steps = state.stage_steps + 1, state.steps + 1
        measures = {name: float(value) for name, value in progress.measures.items()}
        self._record(measures)
        status = "stalled" if progress.finished or progress.trouble else None
        if progress.trouble:
            state.troubles.append(progress.trouble)
        if progress.verify or status or state.stage_steps >= self.allowed:
            verified = self._verify(run)
            measures |= verified.figures()
            if self.judge.satisfied:
                status = "converged"
            elif verified.rough and verified.report.epsilon <= self.job.tolerance:
                status = "time-limit"
        elif self.clock.trial_due:
            measures |= self._verify(run, LEAST_EFFORT).figures()
        self._show()
        if self.callback:
            try:
                self.callback(Step(state.steps, self._seconds(), self._epsilon(), measures))
            except KeyboardInterrupt:
                self.interrupts.pressed = True
        return status

    def _verify(self, run: Run, most: float = 1.0) -> Verified:
        self._show("verifying", urgent=True)
        details = {"solver": self.stages[self.state.stage].name, **run.details()}
        verified = self.judge.verify(run.strategies(), details, most)
        self._record(verified.figures())
        return verified

    def _record(self, figures: Mapping[str, float]) -> None:
        state = self.state
        state.history.write(state.steps, {**figures, "stage": state.stage, "seconds": self._seconds()})

    def _checkpoint(self) -> None:
        before = self.clock.seconds
        if self.keep:
            self.state.seconds, self.state.best = self._seconds(), self.judge.best
            self.state.snapshot = self.current.snapshot() if self.current else {}
            self.keep(self.state)
        cost = self.clock.seconds - before
        self.next_checkpoint = self.clock.seconds + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)

    def _seconds(self) -> float:
        return self.earlier_seconds + self.clock.seconds

    def _epsilon(self) -> float | None:
        return self.judge.latest.report.epsilon if self.judge.latest else None

    def _show(self, doing: str = "", *, urgent: bool = False) -> None:
        note = doing if self.judge.latest is None else f"epsilon {self._epsilon():.2g}  {doing}"
        name = self.stages[self.state.stage].name
        self.bar.update(name, self.state.stage_steps, self.allowed, note, urgent=urgent)

    def _solution(self, status: str) -> Solution:
        job, state = self.job, self.state
        # A lone solver's last strategies are that method's answer, as its paper would give it.
        chosen = self.judge.choice(favour_latest=isinstance(job.method, Solver) and not state.troubles)
        return Solution(
            game=job.game,
            report=chosen.report,
            status=status,
            message=explain(job, status, chosen, state.steps, state.troubles),
            steps=state.steps,
            seconds=self._seconds(),
            details=chosen.details,
            _request=job.request(),
            _profile=chosen.profile,
            _history=state.history.columns(),
        )
