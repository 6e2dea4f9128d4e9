"""A deadline that long computations check, so that a time limit holds inside a step or a verification too."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """The deadline has passed. Like KeyboardInterrupt, it is not an error that `except Exception` catches."""


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Make `check` raise `OutOfTime` in this block, once so many seconds have passed."""
    token = _deadline.set(perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def check() -> None:
    """Raise `OutOfTime` if the deadline has passed. Every kernel launch, sample and Newton step calls this."""
    if perf_counter() > _deadline.get():
        raise OutOfTime
