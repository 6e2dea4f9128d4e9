"""The one loop that runs every method: limits, verification, history, progress, checkpoints and Ctrl-C."""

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
from pybnelearn.api.progress import progress_bar
from pybnelearn.api.solution import Solution
from pybnelearn.api.verify import full_report
from pybnelearn.solvers.base import Run, Setup, Solver
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.verification import rough_seconds
from pybnelearn.verification.report import Report

Stored = tuple[StoredStrategy, ...]

EFFORT = "verification_effort"
"""The detail that a solution has if its verification was cut short."""

_CLEARLY_WORSE = 2.0
_CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_SHARE = 0.02  # The most of a run's time that its checkpoints take.


@dataclass(frozen=True)
class Verified:
    """Strategies, what the verifier found with this share of its full effort, and their run's details."""

    profile: Stored
    report: Report
    effort: float
    details: Mapping[str, str | float]

    @property
    def at_worst(self) -> float:
        return self.report.epsilon + self.report.epsilon_error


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
        self.stages = job.method.stages(job.game)
        self.bar = progress_bar(progress)
        self.interrupts = Interrupts()
        self.latest: Verified | None = None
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
                if self.state.best is None:
                    if self.current is None:
                        raise
                    self.clock.hurry()
                    self._verify(self.current)
                status = "interrupted"
        return self._solution("interrupted" if self.interrupts.pressed else status)

    def _run_stages(self) -> str:
        state = self.state
        if state.best and self._meets_tolerance(state.best):
            return "converged"
        while True:
            status = self._run_stage()
            assert state.best is not None
            last = state.stage + 1 == len(self.stages)
            if last or status not in ("stalled", "step-limit") or self._stopped_midway(status):
                return status
            state.stage, state.stage_steps, state.start = state.stage + 1, 0, state.best.profile
            self.current = None
            if limit := self._limit_reached(0.0):
                self._checkpoint()
                return limit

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
        return "converged" if self._meets_tolerance(self._verify(run)) else status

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
        state = self.state
        if self.interrupts.pressed:
            return "interrupted"
        if state.stage_steps >= self.allowed or (
            self.job.steps is not None and state.steps >= self.job.steps
        ):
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
            measures |= _figures(verified.report)
            if verified.report.epsilon <= self.job.tolerance:
                status = "converged" if verified.effort == 1 else "time-limit"
        elif self.clock.trial_due:
            measures |= _figures(self._verify(run, LEAST_EFFORT).report)
        self._show()
        if self.callback:
            try:
                self.callback(Step(state.steps, self._seconds(), self._epsilon(), measures))
            except KeyboardInterrupt:
                self.interrupts.pressed = True
        return status

    def _verify(self, run: Run, most: float = 1.0) -> Verified:
        """Verify the run's strategies with at most this effort, and keep them if they are the best.

        The same strategies are verified again only if that was rough, and there is now time to do it in full.
        """
        state, profile = self.state, run.strategies()
        known = next(
            (each for each in (self.latest, state.best) if each and _same(each.profile, profile)), None
        )
        while known is None or known.effort < min(self.clock.effort(), most) == 1:
            self._show("verifying", urgent=True)
            effort = min(self.clock.effort(), most)
            report = self.clock.timed(partial(self._report, profile), effort)
            earlier, details = known, {"solver": self.stages[state.stage].name, **run.details()}
            known = Verified(profile, report, effort, details)
            if (
                state.best is None
                or state.best is earlier
                or known.at_worst < state.best.at_worst
                or self._meets_tolerance(known)
            ):
                state.best = known
        self.latest = known
        self._record(_figures(known.report))
        return known

    def _record(self, figures: Mapping[str, float]) -> None:
        state = self.state
        state.history.write(state.steps, {**figures, "stage": state.stage, "seconds": self._seconds()})

    def _report(self, profile: Stored, effort: float) -> Report:
        return full_report(self.job.game, profile, seed=self.job.seed, device=self.job.device, effort=effort)

    def _meets_tolerance(self, verified: Verified) -> bool:
        return verified.effort == 1 and verified.report.epsilon <= self.job.tolerance

    def _checkpoint(self) -> None:
        before = self.clock.seconds
        if self.keep:
            self.state.seconds = self._seconds()
            self.state.snapshot = self.current.snapshot() if self.current else {}
            self.keep(self.state)
        cost = self.clock.seconds - before
        self.next_checkpoint = self.clock.seconds + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)

    def _seconds(self) -> float:
        return self.earlier_seconds + self.clock.seconds

    def _epsilon(self) -> float | None:
        return self.latest.report.epsilon if self.latest else None

    def _show(self, doing: str = "", *, urgent: bool = False) -> None:
        note = doing if self.latest is None else f"epsilon {self._epsilon():.2g}  {doing}"
        name = self.stages[self.state.stage].name
        self.bar.update(name, self.state.stage_steps, self.allowed, note, urgent=urgent)

    def _chosen(self) -> Verified:
        """The best strategies. A lone solver's last ones are its answer, unless they are clearly worse."""
        best, latest = self.state.best, self.latest
        assert best is not None
        if latest and isinstance(self.job.method, Solver) and not self.state.troubles:
            return latest if latest.report.epsilon <= _CLEARLY_WORSE * best.at_worst else best
        return best

    def _solution(self, status: str) -> Solution:
        chosen, state = self._chosen(), self.state
        hurried = {} if chosen.effort == 1 else {EFFORT: chosen.effort}
        return Solution(
            game=self.job.game,
            report=chosen.report,
            status=status,
            message=explain(
                self.job, status, chosen.report.epsilon, state.steps, state.troubles, bool(hurried)
            ),
            steps=state.steps,
            seconds=self._seconds(),
            details={**chosen.details, **hurried},
            _request=self.job.request(),
            _profile=chosen.profile,
            _history=state.history.columns(),
        )


def _figures(report: Report) -> dict[str, float]:
    figures = {name: getattr(report, name) for name in ("epsilon", "loss", "relative_loss", "l2")}
    return {name: value for name, value in figures.items() if value is not None}


def _same(first: Stored, second: Stored) -> bool:
    for one, other in zip(first, second, strict=True):
        ours, theirs = one.tensors(), other.tensors()
        if one.kind != other.kind or ours.keys() != theirs.keys():
            return False
        if not all(torch.equal(ours[name].cpu(), theirs[name].cpu()) for name in ours):
            return False
    return True
