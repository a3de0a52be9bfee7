"""The time limit, on a clock that the tests move, and Ctrl-C."""

import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
import scs
from scipy import stats

import bdro
import problems
from bdro import _clock, _problem
from bdro._families.independent import Independent
from bdro._solving.solvers import apart, clarabel
from tests.references import DEMAND, newsvendor_costs

DEAF_SOLVER = """
import os, signal, sys, threading
from bdro._solving.solvers.waiting import interruptible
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
def test_the_process_exits_although_its_solver_never_returns():
    root = Path(__file__).parents[3]
    assert subprocess.call([sys.executable, "-c", DEAF_SOLVER], cwd=root, timeout=60) == 130


def test_a_large_program_is_solved_in_another_process(monkeypatch):
    # The call cannot be made in this process.
    monkeypatch.setattr(clarabel, "interruptible", None)
    monkeypatch.setattr(clarabel, "_LARGE", 0)
    found = problems.newsvendor(3, 8).solve(bdro.Empirical(), DEMAND, solver="CLARABEL")
    best = min(newsvendor_costs(order, DEMAND).mean() for order in DEMAND)
    assert found.status == "optimal" and found.value == pytest.approx(best)


def test_that_process_is_ended_at_the_limit(clock, monkeypatch):
    started, start = [], subprocess.Popen

    def late(*arguments, **options):
        clock.now = 5.0
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", late)
    with _clock.limited(3), pytest.raises(_clock.OutOfTimeError):
        apart.solved_apart(partial(time.sleep, 60))
    assert started[0].returncode not in (None, 0)


def test_that_process_passes_on_its_error_or_its_death():
    with pytest.raises(ValueError, match="many"):
        apart.solved_apart(partial(int, "many"))
    with pytest.raises(bdro.SolverError, match="died"):
        apart.solved_apart(partial(os._exit, 1))


def test_drawing_stops_at_the_limit(clock):
    def slow(levels):
        clock.now += 1
        return levels

    law = Independent([SimpleNamespace(ppf=slow)], 1000)
    with _clock.limited(3), pytest.raises(_clock.OutOfTimeError):
        law.sample(256, "sobol", np.random.default_rng(0))
    assert clock.now <= 5


def test_a_decision_found_at_the_last_moment_is_reported(clock, monkeypatch):
    optimise = _problem.optimise

    def slow(*arguments):
        result = optimise(*arguments)
        clock.now = 9.0
        return result

    monkeypatch.setattr(_problem, "optimise", slow)
    x, y = cp.Variable(), bdro.Recourse(nonneg=True)
    problem = bdro.Problem(cp.Minimize(x + cp.square(y)), [x + y >= bdro.Uncertain()])
    method = bdro.BayesianDRO(bdro.Exponential(), 0.1, n_posterior=3, n_samples=10)
    # Finding that this cost outgrows the tail takes a solver.
    with pytest.warns(bdro.ResultWarning) as caught:
        assert problem.solve(method, DEMAND, seed=0, time_limit=3).status == "optimal"
    assert any("tail" in str(warning.message) for warning in caught)
