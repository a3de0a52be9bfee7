"""The time limit, on a clock that the tests move, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import pytest
import scs
from scipy import stats

import bdro
import problems
from bdro import _clock
from bdro._solvers import ctrl_c
from tests.references import DEMAND

DEAF_SOLVER = """
import os, signal, sys, threading
from bdro._solvers.waiting import interruptible
signal.signal(signal.SIGINT, signal.default_int_handler)
def run(stopped):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()
try:
    interruptible(run, True)
except KeyboardInterrupt:
    sys.exit(130)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="sends a signal")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_clock, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


@pytest.fixture
def released():
    event = threading.Event()
    yield event
    event.set()


def test_mcmc_stops_at_the_limit(clock):
    def prior(loc):
        clock.now += 0.01
        return 0.0

    family = bdro.MCMC(stats.norm, prior, start={"loc": 20})
    with pytest.raises(bdro.SolverError, match="time limit"):
        problems.newsvendor(3, 8).solve(bdro.BayesianAverage(family), DEMAND, time_limit=10)
    assert 10 < clock.now < 12


def test_a_solver_without_a_time_limit_is_left_behind(clock, released, monkeypatch):
    def endless(problem, **options):
        clock.now = 5.0
        assert released.wait(30)

    monkeypatch.setattr(cp.Problem, "solve", endless)
    with pytest.raises(bdro.SolverError, match="time limit"):
        problems.newsvendor(3, 8).solve(bdro.Empirical(), DEMAND, solver="ECOS", time_limit=3)


def test_ctrl_c_that_a_solver_catches_is_raised(monkeypatch):
    solve = scs.solve

    def interrupted(*arguments, **options):
        raw = solve(*arguments, **options)
        raw["info"]["status_val"] = scs.SIGINT
        return raw

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        problems.newsvendor(3, 8).solve(bdro.Empirical(), DEMAND, solver="SCS")


@posix
def test_ctrl_c_is_taken_back_from_compiled_code_and_passed_on():
    heard = []
    ctypes = ctrl_c.ctypes
    theirs = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda number: heard.append("solver"))
    before = signal.signal(signal.SIGINT, lambda *_: heard.append("python"))
    try:
        keys = ctrl_c.CtrlC()
        ctrl_c._set(signal.SIGINT, ctypes.cast(theirs, ctypes.c_void_p).value)
        keys.take_back()
        signal.raise_signal(signal.SIGINT)
        keys.pass_on()
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == ["python", "solver"]


@posix
def test_the_process_exits_although_its_solver_never_returns():
    root = Path(__file__).parents[3]
    assert subprocess.call([sys.executable, "-c", DEAF_SOLVER], cwd=root, timeout=60) == 130
