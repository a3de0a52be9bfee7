"""Keeping standard output for the result."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Compiled solvers and child processes write to descriptor 1, past `sys.stdout`."""
    _flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    sys.stdout.flush()
    # C keeps a buffer of its own, which it would otherwise empty at exit.
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
