"""Waiting for compiled code without going deaf to Ctrl-C or the time limit."""

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from bdro import _clock

Result = TypeVar("Result")
# A solver call with more coefficients than this may outlast a keystroke.
LONG = 5000
_running: set[Future[Any]] = set()


def interruptible(run: Callable[[Callable[[], bool] | None], Result], long: bool) -> Result:
    """A `long` run gets a thread, and a function that tells it when nobody waits any more."""
    if not long:
        return run(None)
    result: Future[Result] = Future()
    abandoned, turn = threading.Event(), _clock.turn()

    def work() -> None:
        try:
            result.set_result(run(lambda: abandoned.is_set() or turn.has_stalled))
        except BaseException as cause:
            result.set_exception(cause)

    _running.add(result)
    result.add_done_callback(_running.discard)
    try:
        # As a daemon, so that a solver which does not listen cannot keep the process alive.
        threading.Thread(target=work, name="bdro solver", daemon=True).start()
        while not wait([result], timeout=0.1).done:
            _clock.check()
        return result.result()
    finally:
        abandoned.set()


@atexit.register
def _let_solvers_stop() -> None:
    """Compiled code that returns while Python shuts down can crash it. Most stops at once."""
    wait(_running.copy(), timeout=0.5)
