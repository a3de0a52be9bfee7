"""How a solve is getting on."""

import contextlib
import math
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import TextIO

from bdro._solving.certificate.certificate import Certificate

_QUIET_SECONDS, _REDRAW_SECONDS = 3.0, 0.25


class Log:
    """Prints the gap as it closes."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        print(f"{'step':>5} {'best value':>17} {'bound':>17} {'gap':>9} {'seconds':>8}")

    def __call__(self, certificate: Certificate) -> None:
        model, elapsed = certificate.sample.model, time.perf_counter() - self._started
        value, bound = (
            model.sign * (v + model.offset) for v in (certificate.value, certificate.bound)
        )
        print(
            f"{certificate.evaluations:5d} {value:17.10g} {bound:17.10g} {certificate.gap:9.1e} "
            f"{elapsed:8.3f}"
        )


class Line:
    """One line that is rewritten in place."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._started, self._width = stream, time.perf_counter(), 0
        self.stage, self._best = "starting", ""

    def __call__(self, certificate: Certificate) -> None:
        if certificate.incumbent is None:
            return
        model, scale = certificate.sample.model, certificate.scale
        # Not `certificate.gap`, which may refine the scale: being watched must change nothing.
        gap = abs(certificate.value - certificate.bound) / scale if scale else math.inf
        best = f", best {model.sign * (certificate.value + model.offset):.7g}"
        self._best = best + f", gap {gap:.1e}" * math.isfinite(gap)

    def draw(self) -> None:
        text = f"bdro: {self.stage}, {time.perf_counter() - self._started:.0f} s{self._best}"
        with contextlib.suppress(OSError, ValueError):
            # A line that wraps cannot be rewritten.
            text = text[: (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1]
        self._write(text)

    def erase(self) -> None:
        if self._width:
            self._write("")

    def _write(self, text: str) -> None:
        # A terminal that has gone must not cost the solve.
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(f"\r{text:{self._width}}\r")
            self._stream.flush()
        self._width = len(text)


@contextlib.contextmanager
def progress_line() -> Iterator[Line | None]:
    """On a terminal, a line that appears after a few seconds and is erased at the end."""
    if not _is_watched():
        yield None
        return
    line, done = Line(sys.stderr), threading.Event()

    def redraw() -> None:
        pause = _QUIET_SECONDS
        while not done.wait(pause):
            line.draw()
            pause = _REDRAW_SECONDS
        line.erase()

    # A thread, because the solve's own may spend minutes in one call.
    thread = threading.Thread(target=redraw, name="bdro progress", daemon=True)
    thread.start()
    try:
        yield line
    finally:
        done.set()
        thread.join()


def _is_watched() -> bool:
    """Workers, whether threads or processes, would write over each other."""
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        return sys.stderr.isatty() and multiprocessing.parent_process() is None
    except (AttributeError, ValueError):
        return False
