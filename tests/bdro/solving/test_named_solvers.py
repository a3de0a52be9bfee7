"""A named solver's decision is its own, and it is asked for no more than a proof needs."""

import os
import sys
from functools import partial

import ecos
import numpy as np
import pytest
import scs

import bdro
import problems
from bdro._solving import conic
from bdro._solving.solvers import apart, clarabel, through_cvxpy
from bdro._solving.solvers.answer import Answer
from tests.references import DEMAND, kl_worst_case, newsvendor_costs

METHOD = bdro.BayesianDRO(bdro.Normal(), 0.1, n_posterior=10, n_samples=40)
unproven = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


@pytest.fixture(autouse=True)
def few_cones_are_many(monkeypatch):
    monkeypatch.setattr(conic, "_MANY_CONES", 100)
    monkeypatch.setattr(through_cvxpy, "_LEG_WORK", 0)


def solve(method=METHOD, **options):
    return problems.newsvendor(3, 8).solve(method, DEMAND, seed=0, **options)


def calls(monkeypatch, module):
    """The arguments, options and result of each call of the module's `solve`."""
    seen, real = [], module.solve

    def spy(*arguments, **options):
        seen.append((arguments, options, real(*arguments, **options)))
        return seen[-1][-1]

    monkeypatch.setattr(module, "solve", spy)
    return seen


def check_value_and_bound(solution):
    scenarios, order = solution.scenarios, solution.decisions["order"]
    blocks = [
        kl_worst_case(newsvendor_costs(order, outcomes.ravel()), weights, 0.1)
        for outcomes, weights in zip(scenarios.outcomes, scenarios.weights, strict=True)
    ]
    assert solution.value == pytest.approx(np.mean(blocks), rel=1e-6)
    assert np.isfinite(solution.gap) and solution.bound <= solution.value


@pytest.mark.parametrize(("options", "early"), [({}, True), ({"tol_gap_rel": 1e-7}, False)])
def test_clarabel_stops_at_the_bound_unless_it_has_tolerances(monkeypatch, options, early):
    monkeypatch.setattr(clarabel, "LONG", 0)
    monkeypatch.setattr(conic, "lower_bound", None)
    seen = calls(monkeypatch, clarabel)
    solution = solve(solver="CLARABEL", **options)
    assert (solution.status, solution.solver) == ("optimal", "CLARABEL")
    assert (seen[0][-1].status == "CallbackTerminated") == early
    check_value_and_bound(solution)


def test_equal_outcomes_share_a_cone(monkeypatch):
    seen = calls(monkeypatch, clarabel)
    method = bdro.BayesianDRO(bdro.Poisson(), 0.1, n_posterior=10, n_samples=40)
    solution = solve(method, solver="CLARABEL")
    ((_, cones),) = seen[0][0][0].cones
    assert cones == sum(len(np.unique(block)) for block in solution.scenarios.outcomes) < 400
    assert solution.status == "optimal"
    check_value_and_bound(solution)


@unproven
def test_scs_goes_on_from_its_last_leg_within_the_users_limit(monkeypatch):
    seen = calls(monkeypatch, scs)
    solution = solve(solver="SCS", max_iters=130, tol=1e-12)
    assert [options["max_iters"] for _, options, _ in seen[:2]] == [100, 30]
    assert np.array_equal(seen[1][0][0]["x"], seen[0][-1]["x"])
    check_value_and_bound(solution)


def test_scs_stops_once_it_is_proven(monkeypatch):
    seen = calls(monkeypatch, scs)
    assert solve(solver="SCS", tol=1e-2).status == "optimal"
    assert seen[-1][-1]["info"]["iter"] == 100 and len(seen) < 5


@unproven
def test_a_solver_that_no_longer_improves_is_stopped(monkeypatch):
    given = []

    def stuck(program, *_):
        for step in range(100):
            given.append(step)
            yield Answer("inaccurate", np.full(len(program.c), float(step)))

    monkeypatch.setattr(through_cvxpy, "answers", stuck)
    check_value_and_bound(solve(solver="SCS"))
    assert len(given) < 50


@unproven
def test_ecos_has_a_decision_at_its_iteration_limit():
    solution = solve(solver="ECOS", max_iters=3)
    assert (solution.status, solution.solver) == ("inaccurate", "ECOS")
    check_value_and_bound(solution)


def test_ecos_is_timed_first_under_a_time_limit(monkeypatch):
    monkeypatch.setattr(through_cvxpy, "LONG", 0)
    seen = calls(monkeypatch, ecos)
    check_value_and_bound(solve(solver="ECOS", time_limit=1000, tol=1e-4))
    assert [options["max_iters"] for _, options, _ in seen] == [4, 100]


def test_highs_takes_any_number_of_threads_after_other_solves():
    best = min(newsvendor_costs(order, DEMAND).mean() for order in DEMAND)
    for options in ({}, {"threads": 3}, {"highs_options": {"threads": 2}}, {"threads": 1}, {}):
        assert solve(bdro.Empirical(), solver="HIGHS", **options).value == pytest.approx(best)


@pytest.mark.skipif(os.name != "posix", reason="runs a shell script")
@pytest.mark.parametrize("name", ["python", "host"])
def test_this_process_solves_where_no_other_starts(monkeypatch, tmp_path, name):
    (tmp_path / name).write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / name).chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(tmp_path / name))
    assert apart.solved_apart(os.getpid) == os.getpid()


def test_output_at_start_up_does_not_confuse_the_second_process(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('banner ' * 20_000, end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    process, second = apart.answers_apart(partial(map, eval, ["__import__('os').getpid()", "7"]))
    assert process != os.getpid() and second == 7
