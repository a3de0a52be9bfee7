"""The routes that are there for speed agree with the whole cone program, and with scipy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import bdro
import problems
from bdro._methods.min_kl import radii
from bdro._solving.recourse.simplex import DualSimplex
from benchmarks.gallery import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_the_dual_simplex_method_follows_changing_sides(seed):
    rng = np.random.default_rng(seed)
    A, c = rng.integers(-1, 3, (4, 6)).astype(float), rng.uniform(0, 2, 6)
    upper = np.r_[rng.choice([3, np.inf], 6), np.full(4, np.inf)]
    simplex = DualSimplex(
        np.r_[c, np.zeros(4)], np.c_[A, -np.eye(4)], np.zeros(10), upper, np.arange(6, 10), False
    )
    for _ in range(2):
        sides = rng.normal(1, 3, (60, 4))
        found = simplex.solve(sides)
        for row in range(0, 60, 13):
            right = optimize.linprog(c, -A, -sides[row], bounds=np.c_[np.zeros(6), upper[:6]])
            assert found.feasible[row] == right.success
            if right.success:
                assert found.points[row, :6] @ c == pytest.approx(right.fun, abs=1e-8)


@pytest.mark.parametrize("name", ["farmer", "shipping", "assemble_to_order"])
def test_min_kl_with_linear_recourse_is_that_of_the_cone_program(name, monkeypatch):
    model = MODELS[name]()
    # With Sobol points neither route takes the sampling noise off.
    method = bdro.BayesianDRO(model.family, n_posterior=4, n_samples=80, sampling="sobol")
    with monkeypatch.context() as patch:
        patch.setattr(radii, "_by_cones", None)
        fast = model.problem.solve(method, model.data, seed=1)
    monkeypatch.setattr(radii, "has_fixed_recourse", lambda sample: False)
    model = MODELS[name]()
    assert fast.radii == pytest.approx(
        model.problem.solve(method, model.data, seed=1).radii, abs=2e-5
    )


def test_a_rehearsal_on_few_scenarios_leaves_the_optimum_where_it_is():
    model = MODELS["farmer"](observations=3000)
    fast, whole = (
        model.problem.solve(bdro.Empirical(), model.data, algorithm=algorithm)
        for algorithm in ("decomposition", "conic")
    )
    assert fast.status == "optimal"
    assert fast.value == pytest.approx(whole.value, rel=2e-6)


@pytest.mark.parametrize("radius", [0, 0.1])
@pytest.mark.parametrize("extra", ["none", "ridge", "lasso", "box", "ball"])
def test_smooth_losses_are_proven_by_cuts(extra, radius):
    rng = np.random.default_rng(0)
    rows = rng.normal(0.1, 1, (300, 15)) * np.geomspace(0.1, 10, 15)
    w = cp.Variable(15)
    penalty = {"ridge": 0.01 * cp.sum_squares(w), "lasso": 0.01 * cp.norm1(w)}.get(extra, 0)
    limits = {"box": [w >= 0, cp.sum(w) <= 1], "ball": [cp.norm(w) <= 0.2]}.get(extra, [])
    problem = bdro.Problem(cp.Minimize(cp.logistic(-bdro.Uncertain(15) @ w) + penalty), limits)
    fast, whole = (
        problem.solve(bdro.EmpiricalDRO(radius / 10), rows, algorithm=algorithm)
        for algorithm in ("decomposition", "conic")
    )
    assert (fast.status, fast.algorithm) == ("optimal", "decomposition")
    assert fast.bound <= whole.value + 1e-12
    assert fast.value == pytest.approx(whole.value, rel=2e-6)


def test_a_cost_whose_numbers_are_all_zero_is_proven():
    solution = problems.newsvendor(3, 8).solve(bdro.Empirical(), [0, 0])
    assert (solution.status, solution.value) == ("optimal", 0)


@pytest.mark.parametrize("observations", [40, 200])
@pytest.mark.parametrize("radius", [0, 0.05])
def test_a_large_mean_variance_portfolio_is_that_of_its_twin(observations, radius):
    model = MODELS["mean_variance"](observations, 90)
    solution = model.problem.solve(bdro.EmpiricalDRO(radius), model.data)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(model.solve_twin(radius, 20)[1], abs=2e-8)
