"""Workers give the same results on every backend, and end with the process that started them."""

import os
import subprocess
import sys
import time
from pathlib import Path

import joblib
import psutil
import pytest

import bdro
import problems
from bdro._workers import map_tasks

# Two workers are busy, and the third never gets a task.
WORKERS = """
import os, time
from bdro._workers import map_tasks

def busy(_):
    os.write(1, b"busy\\n")
    while True:
        time.time()

list(map_tasks(busy, range(2), 3))
"""
# Like a solver that sets up, `sum` lets no other thread of its process run.
SECOND_PROCESS = """
from functools import partial
from bdro._solving.solvers.apart import solved_apart

solved_apart(partial(exec, "import os; os.write(2, b'busy\\\\n'); sum(range(10**15))", {}))
"""
SALES = {"day": [1, 2, 3] * 2, "item": list("aaabbb"), "sold": [5, 5, 5, 9, 9, 9]}


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("script", "end"),
    [(WORKERS, "terminate"), (WORKERS, "kill"), (SECOND_PROCESS, "kill")],
    ids=["workers-terminate", "workers-kill", "solver-kill"],
)
def test_nothing_outlives_its_parent(script, end):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", script], cwd=root, **pipes) as parent:
        assert parent.stdout.readline().strip() == b"busy"
        children = psutil.Process(parent.pid).children(recursive=True)
        getattr(parent, end)()
        # The parent is not reaped meanwhile, so its process id still answers.
        patience = time.monotonic() + 30
        while any(map(alive, children)) and time.monotonic() < patience:
            time.sleep(0.05)
        left = list(filter(alive, children))
        for child in left:
            child.kill()
    assert len(children) >= 2 and not left


def results(n_jobs):
    problem = problems.newsvendor(3, 8)
    study = bdro.backtest(problem, {"kl": bdro.EmpiricalDRO(0.1)}, SALES["sold"], 2, n_jobs=n_jobs)
    return study["kl"].costs.tolist(), bdro.plan(problem, SALES, by="item", n_jobs=n_jobs)["order"]


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("threading", 2), ("sequential", 2), ("multiprocessing", 1)]
)
def test_a_backend_changes_nothing(backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        found = results(n_jobs)
    assert found == results(1)


def test_the_multiprocessing_backend_is_refused_before_anything_is_written(tmp_path):
    methods, path = {"average": bdro.Empirical()}, tmp_path / "study.jsonl"
    with joblib.parallel_config(backend="multiprocessing"):
        with pytest.raises(bdro.ModelError, match=r'MultiprocessingBackend.*"loky"'):
            bdro.backtest(
                problems.newsvendor(3, 8), methods, [1, 2, 3], 1, n_jobs=2, checkpoint=path
            )
        with pytest.raises(bdro.ModelError, match="MultiprocessingBackend"):
            bdro.plan(problems.newsvendor(3, 8), SALES, by="item", n_jobs=2)
    assert not path.exists()


def test_a_users_initializer_still_runs(tmp_path):
    with joblib.parallel_config(backend="loky", initializer=os.chdir, initargs=(tmp_path,)):
        (folder,) = map_tasks(os.path.abspath, ["."], 2)
    assert tmp_path.samefile(folder)
