"""A solver call in a process of its own, which can be ended at any moment.

While they set up, Clarabel and OSQP let no other thread run, and SCS discards Ctrl-C. On a large
program that takes many seconds.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bdro import _clock
from bdro._errors import SolverError
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.waiting import interruptible
from bdro._workers import ending_with_caller
from reformulations.cones.program import ConeProgram

# Not multiprocessing, which would run the user's script again.
_START = """
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = pickle.load(sys.stdin.buffer)
from bdro._solving.solvers.apart import serve
serve()
"""


def is_large(program: ConeProgram, options: Mapping[str, Any], coefficients: int) -> bool:
    """A verbose solver stays here, since a notebook would not show another process's log."""
    size = len(program.slack.values) + (0 if program.P is None else len(program.P.values))
    return size > coefficients and not options.get("verbose")


def solved_apart(solve: Callable[[], Answer]) -> Answer:
    """Call `solve` in a new process, or in this one if it cannot be pickled or none starts."""
    _clock.check()
    deadline = time.time() + _clock.allowance()
    if not sys.executable or getattr(sys, "frozen", False):
        return solve()
    try:
        request = [pickle.dumps(part, protocol=5) for part in (sys.path, (solve, deadline))]
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
    # An option may be a licence's handle, or a local function.
    except (pickle.PicklingError, TypeError, AttributeError, OSError):
        return solve()
    with ending_with_caller(process):
        reply = interruptible(partial(_exchange, process, request), long=True)
    if reply is None:
        raise SolverError("The solver's process died, perhaps for lack of memory.")
    if isinstance(reply, BaseException):
        raise reply
    return reply


def _exchange(
    process: subprocess.Popen[bytes], request: list[bytes], _: object
) -> Answer | BaseException | None:
    assert process.stdin and process.stdout
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):  # noqa: SIM117
        with process.stdin, process.stdout:
            while request:
                process.stdin.write(request.pop(0))
            process.stdin.flush()
            return pickle.load(process.stdout)
    return None


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    solve, deadline = pickle.load(sys.stdin.buffer)
    reply: Answer | BaseException
    try:
        with _clock.limited(deadline - time.time()):
            reply = solve()
    except BaseException as cause:
        reply = cause
    with replies:
        pickle.dump(reply, replies)
