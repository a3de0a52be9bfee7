"""Limits, robust constraints and rules, where they meet other features."""

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._methods.min_kl import radii
from bdro._methods.wasserstein import forms
from bdro._solving.decomposition import kelley
from bdro._solving.programs import compiling

SEASON = 1 + 0.5 * np.sin(np.pi * np.arange(9) / 4)


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_a_limit_that_is_listed_twice_counts_once(algorithm):
    order, demand = cp.Variable(), bdro.Uncertain()
    limit = bdro.cvar(demand - order, 0.5) <= 0
    problem = bdro.Problem(cp.Minimize(2 * order), [limit, limit])
    solution = problem.solve(bdro.Empirical(), [1, 2, 3, 4], algorithm=algorithm)
    assert solution.value == pytest.approx(7, rel=1e-5)
    assert limit.dual_value == pytest.approx(2, rel=1e-3)
    assert len(problem.constraints) == 2


def test_a_cvar_on_the_wrong_side_is_explained():
    share, gain = cp.Variable(), bdro.Uncertain()
    with pytest.raises(bdro.ModelError, match="only be minimised"):
        bdro.Problem(cp.Maximize(bdro.cvar(gain * share, 0.9)))
    with pytest.raises(bdro.ModelError, match="only be minimised"):
        bdro.Problem(cp.Minimize(share), [bdro.cvar(gain * share, 0.9) >= 1])


def test_recourse_that_a_ball_cannot_take_names_decision_rules(monkeypatch):
    stock, rush = cp.Variable(2, nonneg=True), bdro.Recourse(2, nonneg=True)
    demand = bdro.Uncertain(2, lower=0, upper=9)
    cost, served = cp.Minimize(cp.sum(stock + 5 * rush)), stock + rush >= demand
    method, data = bdro.WassersteinDRO(1, norm=1), [[2, 3], [5, 4]]
    limit = bdro.expectation(cp.pos(demand[0] - stock[0])) <= 1
    with pytest.raises(bdro.ModelError, match="decision rule"):
        bdro.Problem(cost, [served, limit]).solve(method, data)
    monkeypatch.setattr(compiling, "MAX_COEFFICIENTS", 10)
    monkeypatch.setattr(forms, "has_fixed_recourse", lambda sample: False)
    with pytest.raises(bdro.ModelError, match=r"vertices.*decision rule"):
        bdro.Problem(cost, [served]).solve(method, data)


def production():
    demand = bdro.Uncertain(9, lower=8 * SEASON, upper=12 * SEASON)
    rules = [cp.multiply(np.tri(9, k=-1), cp.Variable((9, 9))) for _ in range(3)]
    made = cp.vstack([cp.Variable(9) + rule @ demand for rule in rules])
    stock = cp.cumsum(cp.sum(made, axis=0) - demand)
    cost = cp.Minimize(cp.sum(cp.multiply(np.outer([1, 1.5, 2], SEASON), made)))
    return bdro.Problem(cost, bdro.robust([made >= 0, made <= 6.7, stock >= 0, stock <= 15]))


def test_min_kl_of_a_rule_is_the_same_by_rays_as_by_newton(monkeypatch):
    rng, problem = np.random.default_rng(0), production()
    data = rng.uniform(8, 12, (8, 9)) * SEASON
    method = bdro.BayesianDRO(bdro.Scenarios(rng.uniform(8, 12, (6, 10, 9)) * SEASON))
    dense = problem.solve(method, data).radii
    assert dense.max() > 0.01
    monkeypatch.setattr(radii, "_is_dense", lambda size, outcomes: False)
    monkeypatch.setattr(radii, "_by_cones", None)
    assert problem.solve(method, data).radii == pytest.approx(dense, abs=1e-5)


@pytest.mark.parametrize("radius", [0.02, 1.0])
def test_cutting_planes_meet_the_cone_program_on_a_rule(radius, monkeypatch):
    outcomes = np.random.default_rng(0).uniform(8, 12, (3, 20, 9)) * SEASON
    method, problem = bdro.BayesianDRO(bdro.Scenarios(outcomes), radius), production()
    whole = problem.solve(method, algorithm="conic")
    monkeypatch.setattr(kelley, "_MANY_DECISIONS", 0)
    monkeypatch.setattr(kelley, "_MANY_CONES", 0)
    cut = problem.solve(method)
    assert (cut.status, cut.algorithm, cut.solver) == ("optimal", "decomposition", "HIGHS")
    assert cut.value == pytest.approx(whole.value, rel=2e-6)
