"""The time limit of the solve that is running, and the turn of the algorithm that has it."""

import math
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Past the limit, this long is left to find a first decision or to check the last one.
_GRACE = 1.0
# A gap that falls to this share of itself is progress.
_PROGRESS = 0.8


class OutOfTimeError(Exception):
    pass


class Turn:
    """Ends at the deadline, or once `patience` seconds pass without progress."""

    def __init__(self, deadline: float = math.inf, patience: float = math.inf) -> None:
        self.deadline, self._patience = deadline, patience
        self._stalls_at = time.perf_counter() + patience
        self._gaps: dict[Hashable, float] = {}

    def note(self, source: Hashable, gap: float) -> None:
        """Tell how far `source` is from its answer. Solvers call this from their own threads."""
        if self._patience < math.inf and gap < _PROGRESS * self._gaps.get(source, math.inf):
            self._gaps[source], self._stalls_at = gap, time.perf_counter() + self._patience

    @property
    def has_stalled(self) -> bool:
        return time.perf_counter() >= self._stalls_at

    @property
    def remaining(self) -> float:
        return min(self.deadline, self._stalls_at) - time.perf_counter()


_ENDLESS = Turn()
_turn = ContextVar("turn", default=_ENDLESS)


@contextmanager
def limited(seconds: float, patience: float = math.inf) -> Iterator[None]:
    token = _turn.set(Turn(time.perf_counter() + seconds, patience))
    try:
        yield
    finally:
        _turn.reset(token)


def turn() -> Turn:
    return _turn.get()


def remaining() -> float:
    return turn().remaining


def expired() -> bool:
    return remaining() <= 0


def overdue() -> bool:
    return remaining() < -_GRACE


def check() -> None:
    """Give up a step that has outlasted the limit and its grace."""
    if overdue():
        raise OutOfTimeError


def allowance() -> float:
    """The seconds that a solver may take, if it makes progress."""
    check()
    return max(turn().deadline - time.perf_counter(), _GRACE / 4)
