"""How a time limit is shared between steps and verification."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

_Result = TypeVar("_Result")

LEAST_EFFORT = 1 / 16
_MARGIN = 1.5  # A verification is allowed this many times its expected cost.
_DISTRUST = 4  # The same again, while that cost is only a guess.
_VERIFIER_SHARE = 0.3  # Of the limit: the most that is set aside for a full verification.
_PATIENCE = 2.0  # Seconds for the last verification after Ctrl-C.


class Clock:
    """The time of one call. Without a limit it decides nothing, so results do not depend on it.

    Args:
        limit: The seconds that the call may take.
        guess: The seconds that a full verification is expected to take.
    """

    def __init__(self, limit: float | None, guess: float) -> None:
        self._began = perf_counter()
        self._limit = math.inf if limit is None else limit
        self._verification = guess * _DISTRUST

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def tight(self) -> bool:
        """Whether verifying may take so much of the limit that its cost is worth a trial."""
        return self._verification * _MARGIN > 0.1 * self._limit

    def allows(self, step_seconds: float) -> bool:
        """Whether a step this long leaves time for the last verification."""
        full = self._verification * _MARGIN
        set_aside = max(min(full, _VERIFIER_SHARE * self._limit), full * LEAST_EFFORT)
        return self.seconds + step_seconds + set_aside < self._limit

    def effort(self) -> float:
        """The share of a full verification for which there is time."""
        return min(max((self._limit - self.seconds) / self._verification, LEAST_EFFORT), 1.0)

    def timed(self, verify: Callable[[float], _Result], effort: float) -> _Result:
        """Verify with this effort, and learn what verifying costs."""
        before = self.seconds
        result = verify(effort)
        self._verification = max(self.seconds - before, 1e-6) / effort
        return result

    def hurry(self) -> None:
        """Leave little time from now on, since the user is waiting."""
        self._limit = min(self._limit, self.seconds + _PATIENCE)
