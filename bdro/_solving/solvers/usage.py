"""Which solvers have run, so that a solution names none that did not."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_used: ContextVar[set[str] | None] = ContextVar("used", default=None)


@contextmanager
def recording() -> Iterator[set[str]]:
    names: set[str] = set()
    token = _used.set(names)
    try:
        yield names
    finally:
        _used.reset(token)


def record(solver: str) -> None:
    if (names := _used.get()) is not None:
        names.add(solver)
