"""Which of a run's strategies are the best, by the verifier's word."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import torch

from pybnelearn.api.clock import Clock
from pybnelearn.api.job import Job
from pybnelearn.api.verify import full_report
from pybnelearn.deadline import OutOfTime
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.verification import GLANCE, Coarser
from pybnelearn.verification.report import Report

Stored = tuple[StoredStrategy, ...]
Details = Mapping[str, str | float]

EFFORT = "verification_effort"
"""The detail that strategies have if their verification was cut short: its share of the full effort."""
CUT_SHORT = "cut_short_by"
"""The detail of a converged run that a limit ended before its solver's target: the status that it would have had."""

_CLEARLY_WORSE = 2.0


@dataclass(frozen=True)
class Verified:
    """Strategies, what the verifier found, and the facts of the run that made them."""

    profile: Stored
    report: Report
    details: Details

    @property
    def rough(self) -> bool:
        return EFFORT in self.details

    @property
    def at_worst(self) -> float:
        return self.report.epsilon + self.report.epsilon_error

    def meets(self, tolerance: float) -> bool:
        """Whether a full verification found ε and its error together within the tolerance."""
        return not self.rough and self.at_worst <= tolerance

    def figures(self) -> dict[str, float]:
        """Those that the history records."""
        figures = {name: getattr(self.report, name) for name in ("epsilon", "loss", "relative_loss", "l2")}
        return {name: value for name, value in figures.items() if value is not None}


@dataclass
class BestSoFar:
    """Verifies strategies as the clock allows, and remembers the best and the latest."""

    job: Job
    clock: Clock
    best: Verified | None = None
    latest: Verified | None = None

    @property
    def converged(self) -> bool:
        """Whether the best strategies meet the tolerance."""
        return self.best is not None and self.best.meets(self.job.tolerance)

    @property
    def satisfied(self) -> bool:
        """Whether they also have the ε that the run aims for."""
        return self.best is not None and self.converged and self.best.report.epsilon <= self.job.target

    def verify(
        self, profile: Stored, details: Details, coarser: Coarser | None = None, most: float = 1.0
    ) -> Verified | None:
        """Verify with at most this effort. Gives None if the time ran out, and there are other strategies to show.

        The same strategies are verified again only if that was rough, and there is now time to do it in full.
        """
        known = next((old for old in (self.latest, self.best) if old and same(old.profile, profile)), None)
        with suppress(OutOfTime):
            while known is None or (known.rough and min(self.clock.effort(), most) == 1):
                with self.clock.deadline(GLANCE if self.best is None else None):
                    known = self._measured(known, profile, details, coarser, min(self.clock.effort(), most))
        if self.best is None:
            known = self._measured(None, profile, details, None, GLANCE)
        self.latest = known or self.latest
        return known

    def choice(self, *, favour_latest: bool) -> Verified:
        """The best strategies; or, if they are favoured, the latest unless they are clearly worse."""
        assert self.best is not None, "nothing has been verified"
        if not favour_latest or self.latest is None:
            return self.best
        failing = self.converged and not self.latest.meets(self.job.tolerance)
        return (
            self.best
            if failing or self.latest.report.epsilon > _CLEARLY_WORSE * self.best.at_worst
            else self.latest
        )

    def _measured(
        self,
        earlier: Verified | None,
        profile: Stored,
        details: Details,
        coarser: Coarser | None,
        effort: float,
    ) -> Verified:
        """Verify, in place of an `earlier` verification of the same strategies, and keep them if they are the best."""
        job, rival = self.job, None if self.best is earlier else self.best
        measure = partial(
            full_report, job.game, profile, seed=job.seed, device=job.device, effort=effort, coarser=coarser
        )
        report = self.clock.timed(measure, effort)
        verified = Verified(profile, report, details if effort == 1 else {**details, EFFORT: effort})
        if rival is None or _rank(verified, job.tolerance) < _rank(rival, job.tolerance):
            self.best = verified
        return verified


def _rank(verified: Verified, tolerance: float) -> tuple[bool, float]:
    return not verified.meets(tolerance), verified.at_worst


def same(first: Stored, second: Stored) -> bool:
    """Whether two profiles are the very same strategies."""
    for one, other in zip(first, second, strict=True):
        ours, theirs = one.tensors(), other.tensors()
        if one.kind != other.kind or ours.keys() != theirs.keys():
            return False
        if not all(torch.equal(ours[name].cpu(), theirs[name].cpu()) for name in ours):
            return False
    return True
