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
from collections.abc import Callable, Generator, Iterable, Mapping
from functools import partial
from typing import IO, Any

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
# Ends whatever else the process prints as it starts.
_READY = b"bdro is ready\n"


def is_large(program: ConeProgram, options: Mapping[str, Any], coefficients: int) -> bool:
    """A verbose solver stays here, since a notebook would not show another process's log."""
    size = len(program.slack.values) + (0 if program.P is None else len(program.P.values))
    return size > coefficients and not options.get("verbose")


def solved_apart(solve: Callable[[], Answer]) -> Answer:
    with contextlib.closing(answers_apart(partial(_only, solve))) as answers:
        return next(answers)


def _only(solve: Callable[[], Answer]) -> list[Answer]:
    return [solve()]


def answers_apart(solve: Callable[[], Iterable[Answer]]) -> Generator[Answer, None, None]:
    """Call `solve` in a new process, or in this one if none starts. Closing ends the process."""
    _clock.check()
    deadline = time.time() + _clock.allowance()
    with contextlib.ExitStack() as stack:
        replies = _start(solve, deadline, stack)
        while replies and (reply := interruptible(partial(_receive, replies), long=True)):
            if isinstance(reply, BaseException):
                raise reply
            yield reply
    if replies is None:
        yield from solve()


def _start(solve: object, deadline: float, stack: contextlib.ExitStack) -> IO[bytes] | None:
    """The replies of a process that has taken the request, and ends with the `stack`."""
    # In a program that embeds Python, the executable is that program.
    name = os.path.basename(sys.executable or "").lower()
    if not name.startswith(("python", "pypy")) or getattr(sys, "frozen", False):
        return None
    try:
        request = [pickle.dumps(part, protocol=5) for part in (sys.path, (solve, deadline))]
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert process.stdout
        stack.enter_context(process.stdout)
        stack.enter_context(ending_with_caller(process))
    # An option may be a licence's handle, or a local function.
    except (pickle.PicklingError, TypeError, AttributeError, OSError):
        return None
    return process.stdout if interruptible(partial(_send, process, request), long=True) else None


def _send(process: subprocess.Popen[bytes], request: list[bytes], _: object) -> bool:
    """Whether the process confirmed each part."""
    assert process.stdin and process.stdout
    with contextlib.suppress(OSError), process.stdin:
        while request:
            process.stdin.write(request.pop(0))
            process.stdin.flush()
            if not any(line.endswith(_READY) for line in process.stdout):
                return False
        return True
    return False


def _receive(replies: IO[bytes], _: object) -> Answer | BaseException | None:
    """None follows the last answer."""
    try:
        return pickle.load(replies)
    except (OSError, EOFError, pickle.UnpicklingError):
        return SolverError(
            "The solver's process died, perhaps for lack of memory. Use fewer scenarios, or name "
            "no solver."
        )


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: bytes) -> None:
        replies.write(message)
        replies.flush()

    send(_READY)
    try:
        solve, deadline = pickle.load(sys.stdin.buffer)
    # An option's class may exist only in the caller, who then solves the program itself.
    except (AttributeError, ImportError):
        return
    send(_READY)
    try:
        with _clock.limited(deadline - time.time()):
            for answer in solve():
                send(pickle.dumps(answer))
    except BaseException as cause:
        send(pickle.dumps(cause))
    send(pickle.dumps(None))
