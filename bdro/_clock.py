"""The time limit of the solve that is running."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Past the limit, this long is left to find a first decision or to check the last one.
_GRACE = 1.0
_deadline = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    pass


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    token = _deadline.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def remaining() -> float:
    return _deadline.get() - time.perf_counter()


def expired() -> bool:
    return remaining() <= 0


def overdue() -> bool:
    return remaining() < -_GRACE


def check() -> None:
    """Give up a step that has outlasted the limit and its grace."""
    if overdue():
        raise OutOfTimeError


def allowance() -> float:
    """The seconds that a solver may take."""
    check()
    return max(remaining(), _GRACE / 4)
