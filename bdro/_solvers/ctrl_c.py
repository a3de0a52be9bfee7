"""Some solvers put a Ctrl-C handler of their own in Python's place, and SCS then forgets the key."""

import ctypes
import signal

_get = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_int, ctypes.c_size_t)(
    ("PyOS_setsig", ctypes.pythonapi)
)


class CtrlC:
    """Made before the solver starts. The `signal` module cannot see handlers written in C."""

    def __init__(self) -> None:
        self._ours, self._theirs = _get(signal.SIGINT), 0

    def take_back(self) -> None:
        if self._ours > signal.SIG_IGN and (found := _get(signal.SIGINT)) != self._ours:
            self._theirs = found
            _set(signal.SIGINT, self._ours)

    def pass_on(self) -> None:
        """Stop the solver as the key would have."""
        if self._theirs > signal.SIG_IGN:
            ctypes.CFUNCTYPE(None, ctypes.c_int)(self._theirs)(signal.SIGINT)
