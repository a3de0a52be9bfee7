"""Routes take turns. A fake clock makes the seconds exact."""

from types import SimpleNamespace

import numpy as np
import pytest

import bdro
import problems
from bdro import _clock
from bdro._model.scenarios.sample import Sample
from bdro._problem import model_of
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.solvers import clarabel, daqp, highs
from bdro._solving.turns import Route, take_turns


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(_clock, "time", SimpleNamespace(perf_counter=lambda: now.seconds))
    return now


def route(name, clock, log, rate):
    """Each second, the gap shrinks by the factor `rate`."""

    def run(certificate):
        started = clock.seconds
        certificate.offer(Evaluation(np.ones(1), 1.0))
        certificate.prove(0.0)
        while not (certificate.proven or _clock.expired()):
            clock.seconds += 1
            certificate.prove(1 - rate * (1 - certificate.bound))
        log.append((name, clock.seconds - started))
        return "", None

    return Route(name, run)


def certificate():
    return Certificate(Sample.of(model_of(problems.newsvendor(1, 1)), np.ones((1, 1))), 1e-3)


def test_a_route_that_makes_progress_keeps_its_turn(clock):
    log, proof = [], certificate()
    take_turns([route("steady", clock, log, 0.5), route("other", clock, log, 0.1)], proof)
    assert proof.proven and log == [("steady", 10)]


def test_a_route_that_stalls_hands_over_and_comes_back_with_more_patience(clock):
    log, proof = [], certificate()
    take_turns([route("slow", clock, log, 0.95), route("stuck", clock, log, 1.0)], proof)
    assert proof.proven and [name for name, _ in log] == ["slow", "stuck", "slow"]
    assert log[1][1] < log[0][1] < log[2][1]


def test_all_turns_end_at_the_time_limit(clock):
    log = []
    with _clock.limited(30):
        take_turns([route(name, clock, log, 1.0) for name in "ab"], certificate())
    assert clock.seconds == 30 and {name for name, _ in log} == {"a", "b"}


def test_a_solution_names_no_solver_that_did_not_run(monkeypatch):
    for module in (clarabel, daqp, highs):
        monkeypatch.setattr(module, "solve", None)
    solution = problems.newsvendor(3, 8).solve(bdro.EmpiricalDRO(0.1), [3, 9, 4, 7])
    assert solution.solver == "bdro" and "decomposition within bdro" in str(solution)
