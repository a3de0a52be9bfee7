"""Waiting for compiled code without going deaf to Ctrl-C or the time limit."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from bdro import _clock

Result = TypeVar("Result")


def interruptible(run: Callable[[Callable[[], bool] | None], Result], long: bool) -> Result:
    """A `long` run gets a thread, and a function that tells it when nobody waits any more."""
    if not long:
        return run(None)
    result: Future[Result] = Future()
    abandoned = threading.Event()

    def work() -> None:
        try:
            result.set_result(run(abandoned.is_set))
        except BaseException as cause:
            result.set_exception(cause)

    threading.Thread(target=work, name="bdro solver").start()
    try:
        while True:
            with contextlib.suppress(TimeoutError):
                return result.result(timeout=0.1)
            _clock.check()
    finally:
        abandoned.set()
