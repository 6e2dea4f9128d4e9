"""How a time limit is shared between steps and verification."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from time import perf_counter
from typing import TypeVar

from pybnelearn import deadline
from pybnelearn.verification import GLANCE

_Result = TypeVar("_Result")

LEAST_EFFORT = 1 / 16
_EFFORTS = (1.0, 1 / 2, 1 / 4, 1 / 8, LEAST_EFFORT)
_MARGIN = 1.5  # A verification is given this many times its expected cost.
_DISTRUST = 4.0  # The most by which a guess at that cost is taken to be off.
_VERIFIER_SHARE = 0.3  # Of the limit: the most that is set aside for a full verification.
_RESERVED_SHARE = 0.5  # Of the limit: the most that work is abandoned early by, to leave time for verifying.
_TRIAL_SHARE = 0.25  # Of the limit: when to time the verifier, if no step has asked for it.
_PATIENCE = 3.0  # Seconds for the last verification after Ctrl-C.
_GRACE_SHARE, _GRACE_SECONDS = 0.05, 0.4  # Past the limit by the larger of these, work in hand is abandoned.


class Clock:
    """The time of one call. Without a limit it decides nothing, so results do not depend on it.

    Args:
        limit: The seconds that the call may take.
        guess: The seconds that verifying with a given effort might take. Each verification corrects it.
    """

    def __init__(self, limit: float | None, guess: Callable[[float], float]) -> None:
        self._began = perf_counter()
        self._limit = math.inf if limit is None else limit
        self._guesses = {effort: guess(effort) for effort in (*_EFFORTS, GLANCE)}
        self._slowness: float | None = None

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def trial_due(self) -> bool:
        """Whether it is time for a rough verification, to learn how much to set aside for the last one."""
        return self._unsure and self._guesses[LEAST_EFFORT] <= _TRIAL_SHARE * self._limit <= self.seconds

    @property
    def _unsure(self) -> bool:
        """Whether verifying has not been timed, and might take a good part of the limit."""
        return self._slowness is None and self._cost(1.0) * _MARGIN > _VERIFIER_SHARE * self._limit

    def allows(self, step_seconds: float) -> bool:
        """Whether a step this long leaves time for the last verification."""
        if self._unsure:
            return self.seconds < self._limit
        full = min(self._cost(1.0) * _MARGIN, _VERIFIER_SHARE * self._limit)
        return self.seconds + step_seconds + max(full, self._cost(LEAST_EFFORT) * _MARGIN) < self._limit

    def deadline(self, effort: float | None) -> AbstractContextManager[None]:
        """Abandons work that would pass the limit, or leave no time for a verification of this effort after it."""
        reserved = 0.0
        if effort is not None:
            likely = _MARGIN * (self._slowness or _MARGIN) * self._guesses[effort]
            reserved = min(likely, _RESERVED_SHARE * self._limit) + self._guesses[GLANCE] / 2
        grace = max(_GRACE_SHARE * self._limit, _GRACE_SECONDS)
        return deadline.within(self._limit + grace - self.seconds - reserved)

    def effort(self) -> float:
        """The largest share of a full verification for which there is time."""
        left = self._limit - self.seconds
        return next((effort for effort in _EFFORTS if self._cost(effort) <= left), LEAST_EFFORT)

    def timed(self, verify: Callable[[], _Result], effort: float) -> _Result:
        """Run a verification of this effort, and learn what verifying costs."""
        before = self.seconds
        result = verify()
        self._slowness = (self.seconds - before) / self._guesses[effort]
        return result

    def hurry(self) -> None:
        """Leave little time from now on, since the user is waiting."""
        self._limit = min(self._limit, self.seconds + _PATIENCE)

    def _cost(self, effort: float) -> float:
        return (self._slowness or _DISTRUST) * self._guesses[effort]
