"""One clock for both sides. In a peer's Python it times the examples named on standard input."""

import contextlib
import importlib
import json
import statistics
import sys
import time
import warnings

SLOW = 3  # seconds, from which one run is enough


def measure(example):
    """The value, and the median time of three runs after a warm-up; or why there is none."""
    times = []
    try:
        while len(times) < 4 and max(times, default=0) < SLOW:
            with warnings.catch_warnings(action="ignore"):
                started = time.perf_counter()
                value = float(example())
                times.append(time.perf_counter() - started)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}
    return {"value": value, "seconds": statistics.median(times[1:] or times)}


if __name__ == "__main__":
    examples = importlib.import_module(f"benchmarks.peers.with_{sys.argv[1]}")
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            result = measure(getattr(examples, line.strip()))
        print("RESULT", json.dumps(result), flush=True)
