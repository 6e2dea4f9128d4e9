"""How a time limit is shared between steps and verification."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

_Result = TypeVar("_Result")

LEAST_EFFORT = 1 / 16
_EFFORTS = (1.0, 1 / 2, 1 / 4, 1 / 8, LEAST_EFFORT)
_MARGIN = 1.5  # A verification is given this many times its expected cost.
_DISTRUST = 4.0  # The most by which a guess at that cost is taken to be off.
_VERIFIER_SHARE = 0.3  # Of the limit: the most that is set aside for a full verification.
_PATIENCE = 3.0  # Seconds for the last verification after Ctrl-C.


class Clock:
    """The time of one call. Without a limit it decides nothing, so results do not depend on it.

    Args:
        limit: The seconds that the call may take.
        guess: The seconds that verifying with a given effort might take. Each verification corrects it.
    """

    def __init__(self, limit: float | None, guess: Callable[[float], float]) -> None:
        self._began = perf_counter()
        self._limit = math.inf if limit is None else limit
        self._guesses = {effort: guess(effort) for effort in _EFFORTS}
        self._slowness = _DISTRUST

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def tight(self) -> bool:
        """Whether verifying may take so much of the limit that its cost is worth a trial."""
        return self._cost(1.0) * _MARGIN > 0.1 * self._limit

    def allows(self, step_seconds: float) -> bool:
        """Whether a step this long leaves time for the last verification."""
        full = min(self._cost(1.0) * _MARGIN, _VERIFIER_SHARE * self._limit)
        return self.seconds + step_seconds + max(full, self._cost(LEAST_EFFORT) * _MARGIN) < self._limit

    def effort(self) -> float:
        """The largest share of a full verification for which there is time."""
        left = self._limit - self.seconds
        return next((effort for effort in _EFFORTS if self._cost(effort) <= left), LEAST_EFFORT)

    def timed(self, verify: Callable[[float], _Result], effort: float) -> _Result:
        """Verify with this effort, and learn what verifying costs."""
        before = self.seconds
        result = verify(effort)
        self._slowness = (self.seconds - before) / self._guesses[effort]
        return result

    def hurry(self) -> None:
        """Leave little time from now on, since the user is waiting."""
        self._limit = min(self._limit, self.seconds + _PATIENCE)

    def _cost(self, effort: float) -> float:
        return self._slowness * self._guesses[effort]
