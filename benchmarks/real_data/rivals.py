"""The rivals' orders, as (days, series). Those that need other libraries are cached."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bdro._arrays import Array
from benchmarks.real_data.panels import LEVEL, Panel

PROGRAM = Path(__file__).parents[1] / "peer_programs" / "demand_forecasts.py"


def sample_average(panel: Panel, window: int, days: Array) -> Array:
    return np.array([_best_order(panel.demand[day - window : day]) for day in days])


def same_weekday(panel: Panel, window: int, days: Array) -> Array:
    back = 7 * np.arange(1, min(window // 7, 8) + 1)
    return np.array([_best_order(panel.demand[day - back]) for day in days])


def _best_order(rows: Array) -> Array:
    return np.quantile(rows, LEVEL, axis=0, method="inverted_cdf")


def peer(rival: str, panel: Panel, window: int, python: str | None, cache: Path) -> Array | None:
    """None if the orders are not in the cache and there is no `python` to compute them."""
    task = {"demand": panel.demand, "days": panel.days(window), "window": window, "level": LEVEL}
    task["features"] = np.array(list(panel.features.values()))
    digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in task.values()))
    path = cache / f"{rival}-{panel.name}-{window}-{digest.hexdigest()[:12]}.npy"
    if not path.exists() and python:
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            asked, answered = Path(folder, "task.npz"), Path(folder, "orders.npy")
            np.savez(asked, **task)
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            subprocess.run([python, PROGRAM, rival, asked, answered], check=True, env=one_thread)
            answered.replace(path)
    return np.load(path) if path.exists() else None
