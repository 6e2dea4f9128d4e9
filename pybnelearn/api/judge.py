"""Which of a run's strategies are the best, by the verifier's word."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import torch

from pybnelearn.api.clock import Clock
from pybnelearn.api.job import Job
from pybnelearn.api.verify import full_report
from pybnelearn.strategies.base import StoredStrategy
from pybnelearn.verification.report import Report

Stored = tuple[StoredStrategy, ...]
Details = Mapping[str, str | float]

EFFORT = "verification_effort"
"""The detail that strategies have if their verification was cut short: its share of the full effort."""

_CLEARLY_WORSE = 2.0
_VAGUE = 10  # With an error of more than this many tolerances, ε cannot tell whether one is met.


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

    def resolves(self, tolerance: float) -> bool:
        """Whether ε's error is small enough to tell if this tolerance is met."""
        return self.report.epsilon_error <= _VAGUE * tolerance

    def figures(self) -> dict[str, float]:
        """Those that the history records."""
        figures = {name: getattr(self.report, name) for name in ("epsilon", "loss", "relative_loss", "l2")}
        return {name: value for name, value in figures.items() if value is not None}


@dataclass
class Judge:
    """Verifies strategies as the clock allows, and remembers the best and the latest."""

    job: Job
    clock: Clock
    best: Verified | None = None
    latest: Verified | None = None

    @property
    def satisfied(self) -> bool:
        """Whether a full verification has found ε within the tolerance."""
        return self.best is not None and self._passes(self.best)

    def verify(self, profile: Stored, details: Details, most: float = 1.0) -> Verified:
        """Verify with at most this effort.

        The same strategies are verified again only if that was rough, and there is now time to do it in full.
        """
        known = next((old for old in (self.latest, self.best) if old and _same(old.profile, profile)), None)
        while known is None or (known.rough and min(self.clock.effort(), most) == 1):
            rival = None if self.best is known else self.best
            known = self._measured(profile, details, min(self.clock.effort(), most))
            if rival is None or known.at_worst < rival.at_worst or self._passes(known):
                self.best = known
        self.latest = known
        return known

    def choice(self, *, favour_latest: bool) -> Verified:
        """The best strategies; or, if they are favoured, the latest unless they are clearly worse."""
        assert self.best is not None, "nothing has been verified"
        if (
            favour_latest
            and self.latest
            and self.latest.report.epsilon <= _CLEARLY_WORSE * self.best.at_worst
        ):
            return self.latest
        return self.best

    def _measured(self, profile: Stored, details: Details, effort: float) -> Verified:
        job = self.job
        measure = partial(full_report, job.game, profile, seed=job.seed, device=job.device, effort=effort)
        report = self.clock.timed(measure, effort)
        return Verified(profile, report, details if effort == 1 else {**details, EFFORT: effort})

    def _passes(self, verified: Verified) -> bool:
        tolerance = self.job.tolerance
        return verified.resolves(tolerance) and not verified.rough and verified.report.epsilon <= tolerance


def _same(first: Stored, second: Stored) -> bool:
    for one, other in zip(first, second, strict=True):
        ours, theirs = one.tensors(), other.tensors()
        if one.kind != other.kind or ours.keys() != theirs.keys():
            return False
        if not all(torch.equal(ours[name].cpu(), theirs[name].cpu()) for name in ours):
            return False
    return True
