"""The one loop that runs every method: limits, verification, history, progress, checkpoints and Ctrl-C."""

import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import torch
from torch import Tensor

from pybnelearn.api.advice import explain
from pybnelearn.api.best_so_far import CUT_SHORT, BestSoFar, Stored, Verified
from pybnelearn.api.clock import LEAST_EFFORT, Clock
from pybnelearn.api.history import History, Step
from pybnelearn.api.interrupts import Interrupts
from pybnelearn.api.job import Job
from pybnelearn.api.profiles import on_ticks
from pybnelearn.api.progress import progress_bar
from pybnelearn.api.refinements import Refinements
from pybnelearn.api.solution import Solution
from pybnelearn.deadline import OutOfTime
from pybnelearn.errors import InputError, in_user_code, quote, user_code
from pybnelearn.solvers.base import Progress, Run, Setup, Solver
from pybnelearn.solvers.opening import opening_bids
from pybnelearn.verification import rough_seconds

_CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_SHARE = 0.02  # The most of a run's time that its checkpoints take.
_WORTH_GOING_ON = 5.0  # Once converged, a later stage must promise an ε this many times smaller.
_LONGEST_ERROR = 300  # Characters of an exception's text that a message repeats.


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
    refinements: Refinements = field(default_factory=Refinements)  # Of the stage.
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
        self.results = BestSoFar(job, self.clock, self.state.best)
        self.named = isinstance(job.method, Solver)
        self.stages = job.method.stages(job.game)
        self.bar = progress_bar(progress)
        self.interrupts = Interrupts()
        self.current: Run | None = None
        self.failure: Exception | None = None  # The first that a solver raised.
        self.allowed = 0
        self.step_ended = 0.0
        self.earlier_seconds = self.state.seconds
        self.next_checkpoint = _CHECKPOINT_SECONDS

    def run(self) -> Solution:
        """Work until the target is met, a limit is reached, or nothing is left to try."""
        with self.bar, self.interrupts, torch.inference_mode(False), torch.enable_grad():
            try:
                status = self._run_stages()
            except KeyboardInterrupt:
                if self.results.best is None:
                    if self.current is None:
                        raise
                    self.clock.hurry()
                    self._verify(self.current)
                status = "interrupted"
            except Exception as error:
                self._hand_over(error)
                raise
        return self._solution("interrupted" if self.interrupts.pressed else status)

    def _hand_over(self, error: Exception) -> None:
        """Give an exception that ends the run the best solution so far, as its attribute `solution`."""
        if self.results.best is not None:
            self.state.troubles.append(f"The run was ended by {_described(error)}")
            vars(error)["solution"] = self._solution("interrupted")
            error.add_note("The best solution verified before this error is its attribute `solution`.")

    def _run_stages(self) -> str:
        state = self.state
        if self.results.satisfied:
            return "converged"
        while True:
            status = self._attempt_stage()
            if status not in ("stalled", "step-limit") or self._stopped_midway(status):
                return status
            best = self.results.best
            epsilon = best.report.epsilon if best else math.inf
            if best and self.results.converged:
                epsilon = (epsilon - 2 * best.report.epsilon_error) / _WORTH_GOING_ON
            if (following := self._next_stage(epsilon)) is None:
                if best is None and self.failure:
                    raise self.failure
                # Only the last stage would be given more steps if the user allowed them.
                return status if state.stage + 1 == len(self.stages) else "stalled"
            state.start, state.refinements = best.profile if best else None, Refinements()
            state.stage, state.stage_steps, self.current = following, 0, None
            if best and (limit := self._limit_reached(0.0)):
                self._checkpoint()
                return limit

    def _attempt_stage(self) -> str:
        """Run the stage. If it raises or runs out of time, verify what it has, and leave its checkpoint as it is."""
        try:
            return self._run_stage()
        except OutOfTime:
            status = "time-limit"
        except Exception as error:
            self._survive(error)
            status = "stalled"
        try:
            if self.current and self.state.stage_steps:
                self._verify(self.current)
        except Exception as error:  # A step that was left half done may leave no strategies.
            if self._is_users(error):
                raise
        if self.results.best is None and status == "time-limit":
            self.results.verify(
                on_ticks(self.job.game, opening_bids(self.job.game)),
                {"solver": self.stages[self.state.stage].name},
            )
            self._record(self.results.choice(favour_latest=False).figures())
        return status

    def _survive(self, error: Exception) -> None:
        """Record a solver's exception. One that the user can mend, in their code or their settings, goes on."""
        if self._is_users(error) or (self.named and isinstance(error, InputError)):
            raise error
        self.failure = self.failure or error
        self.state.troubles.append(f"{quote(self.stages[self.state.stage].name)} raised {_described(error)}")

    def _is_users(self, error: Exception) -> bool:
        """Whether it arose in code that is marked as the user's, or in their subclass of a prior or distribution."""
        game = self.job.game
        parts = (game.beliefs, *(group.marginal for group in game.groups))
        theirs = [part for part in parts if not type(part).__module__.startswith("pybnelearn.")]
        callers = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
        return in_user_code(error) or any(caller is part for caller in callers for part in theirs)

    def _next_stage(self, epsilon: float) -> int | None:
        """The first later stage whose own target is better than this ε."""
        game, later = self.job.game, range(self.state.stage + 1, len(self.stages))
        return next(
            (stage for stage in later if self.stages[stage].target(game) * game.utility_scale < epsilon), None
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
        return "converged" if self.results.satisfied else status

    def _start_stage(self) -> Run:
        job, state = self.job, self.state
        self.allowed = self._budget()
        if job.steps is not None:  # The last stage has whatever the user's limit leaves.
            left = max(job.steps - state.steps + state.stage_steps, 1)
            self.allowed = left if state.stage + 1 == len(self.stages) else min(left, self.allowed)
        self._show("starting", urgent=True)
        target, tolerance = (
            each * job.game.scale / job.game.utility_scale for each in (job.target, job.tolerance)
        )
        setup = Setup(job.seed, job.device, target, self.allowed, state.start or job.start, tolerance)
        with self.clock.deadline(LEAST_EFFORT):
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
        with self.clock.deadline(LEAST_EFFORT):
            progress = run.step(state.stage_steps)
        self.step_ended = self.clock.seconds
        state.stage_steps, state.steps = state.stage_steps + 1, state.steps + 1
        measures = {name: float(value) for name, value in progress.measures.items()}
        self._record(measures)
        status = "stalled" if progress.finished or progress.trouble else None
        self._note(run, progress)
        passed_on = progress.hopeless and state.stage + 1 < len(self.stages)
        if not passed_on and (
            progress.verify or progress.costly or status or state.stage_steps >= self.allowed
        ):
            verified = self._verify(run)
            measures |= verified.figures() if verified else {}
            if self.results.satisfied or (progress.costly and self.results.converged):
                status = "converged"
            elif verified is None or (verified.rough and verified.report.epsilon <= self.job.target):
                status = "time-limit"
        elif self.clock.trial_due and (verified := self._verify(run, LEAST_EFFORT)):
            measures |= verified.figures()
        self._show()
        if self.callback:
            try:
                with user_code():
                    self.callback(Step(state.steps, self._seconds(), self._epsilon(), measures))
            except KeyboardInterrupt:
                self.interrupts.pressed = True
        return status

    def _note(self, run: Run, progress: Progress) -> None:
        if progress.trouble:
            self.state.troubles += filter(None, [progress.trouble, progress.remedy if self.named else None])
        if progress.resolution is not None:
            self.state.refinements.add(progress.resolution, on_ticks(self.job.game, run.strategies()))

    def _verify(self, run: Run, most: float = 1.0) -> Verified | None:
        self._show("verifying", urgent=True)
        solver, game, profile = (
            self.stages[self.state.stage],
            self.job.game,
            on_ticks(self.job.game, run.strategies()),
        )
        coarser = self.state.refinements.coarser(profile, solver.target(game) * game.scale)
        verified = self.results.verify(profile, {"solver": solver.name, **run.details()}, coarser, most)
        self._record(verified.figures() if verified else {})
        return verified

    def _record(self, figures: Mapping[str, float]) -> None:
        state = self.state
        state.history.write(state.steps, {**figures, "stage": state.stage, "seconds": self._seconds()})

    def _checkpoint(self) -> None:
        before = self.clock.seconds
        if self.keep:
            self.state.seconds, self.state.best = self._seconds(), self.results.best
            self.state.snapshot = self.current.snapshot() if self.current else {}
            self.keep(self.state)
        cost = self.clock.seconds - before
        self.next_checkpoint = self.clock.seconds + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)

    def _seconds(self) -> float:
        return self.earlier_seconds + self.clock.seconds

    def _epsilon(self) -> float | None:
        return self.results.latest.report.epsilon if self.results.latest else None

    def _show(self, doing: str = "", *, urgent: bool = False) -> None:
        note = doing if self.results.latest is None else f"epsilon {self._epsilon():.2g}  {doing}"
        name = self.stages[self.state.stage].name
        self.bar.update(name, self.state.stage_steps, self.allowed, note, urgent=urgent)

    def _solution(self, status: str) -> Solution:
        job, state = self.job, self.state
        # A lone solver's last strategies are that method's answer, as its paper would give it.
        chosen = self.results.choice(favour_latest=self.named and not state.troubles)
        if status != "interrupted" and chosen.meets(job.tolerance):
            if status == "time-limit" or self._stopped_midway(status):
                chosen = replace(chosen, details={**chosen.details, CUT_SHORT: status})
            status = "converged"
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


def _described(error: Exception) -> str:
    words = " ".join(str(error).split())[:_LONGEST_ERROR].rstrip(".")
    return f"{type(error).__name__}: {words}." if words else f"{type(error).__name__}."
