"""Reweighting and the level method, against the extensive form written out by hand."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import bdro
from bdro._solving import routes
from bdro._solving.recourse import linear
from bdro._solving.recourse.warm_starts import WarmStarts
from benchmarks.two_stage import models

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
SMALL = {
    "fleet": lambda: models.fleet(3, terminals=6, periods=2),
    "network": lambda: models.network(3, links=24, pairs=10),
    "power": lambda: models.power(3, regions=3, hours=2),
}


@pytest.fixture(params=["reweighting", "levels"])
def route(request, monkeypatch):
    """Small models take the route of large ones, and no other."""
    monkeypatch.setattr(linear, "_MAX_DENSE", 0)
    monkeypatch.setattr(routes, "_by_cones", lambda *_: ("left out", None))
    if request.param == "reweighting":
        monkeypatch.setattr(routes, "_LARGE_RECOURSE", 0)
        monkeypatch.setattr(routes, "decompose", lambda *_: None)
    else:
        monkeypatch.setattr(routes, "suits_reweighting", lambda objective: False)


def by_hand(model, outcomes, radius):
    """The least worst case in a KL ball."""
    count = len(outcomes)
    x, y = (
        cp.Variable((1, len(model.c)), nonneg=True),
        cp.Variable((count, len(model.q)), nonneg=True),
    )
    equal, below = (y @ r.W.T - x @ r.T.T - outcomes @ r.H.T for r in (model.equal, model.below))
    constraints = [model.A @ x[0] <= model.b, equal == 0, below <= 0]
    costs = model.c @ x[0] + y @ model.q + outcomes @ model.d
    unit = model.extensive_form(outcomes)
    lam, mu, u = cp.Variable(nonneg=True), cp.Variable(), cp.Variable(count)
    cones = [cp.ExpCone(costs / unit - mu, lam * np.ones(count), u), cp.mean(u) <= lam]
    return unit * cp.Problem(cp.Minimize(radius * lam + mu), constraints + cones).solve(cp.CLARABEL)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("radius", [0, 0.1])
def test_the_optimum_is_that_of_the_extensive_form(route, name, radius):
    model = SMALL[name]()
    outcomes = model.draw(np.random.default_rng(1), 25)
    problem = model.declare()
    solution = problem.solve(bdro.EmpiricalDRO(radius), outcomes, tol=1e-5)
    right = by_hand(model, outcomes, radius) if radius else model.extensive_form(outcomes)
    assert (solution.status, solution.solver) == ("optimal", "HIGHS")
    assert solution.value == pytest.approx(right, rel=2e-5)
    assert solution.bound <= right * (1 + 1e-6)
    worst = solution.worst_case.weights[0] @ problem.cost(outcomes)
    assert worst == pytest.approx(solution.value, rel=5e-5)


@pytest.mark.parametrize(
    "method",
    [
        bdro.BayesianDRO(bdro.Poisson(), 0.2, divergence="tv", n_posterior=3, n_samples=8),
        bdro.BayesianRisk(bdro.Poisson(), level=0.6, n_posterior=5, n_samples=6),
        bdro.EmpiricalDRO(50),
    ],
    ids=["total variation", "cvar", "maximum"],
)
def test_risks_with_kinks_agree_with_their_linear_program(method, route):
    model = SMALL["fleet"]()
    outcomes = model.draw(np.random.default_rng(2), 12)
    solution = model.declare().solve(method, outcomes, seed=0, tol=1e-5)
    right = model.declare().compile(method, outcomes, seed=0).plain_cvxpy.solve(cp.HIGHS)
    assert solution.status == "optimal" and solution.value == pytest.approx(right, rel=2e-5)


def test_incomplete_recourse_and_its_prices(route):
    """Two stocks must cover each day's total, and a dear third source gives at most 1."""
    stock, demand = cp.Variable(2, nonneg=True), bdro.Uncertain(2)
    used, rush = bdro.Recourse(2, nonneg=True), bdro.Recourse(nonneg=True)
    cap = stock[0] <= 4
    constraints = [cap, used <= stock, rush <= 1, cp.sum(used) + rush >= cp.sum(demand)]
    problem = bdro.Problem(cp.Minimize([1, 2] @ stock + 3 * rush), constraints)
    solution = problem.solve(bdro.Empirical(), [[1, 2], [4, 5], [2, 2], [3, 3]])
    assert solution.status == "optimal" and solution.value == pytest.approx(4 + 2 * 4 + 3 / 4)
    assert cap.dual_value is None or cap.dual_value == pytest.approx(1, rel=1e-4)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_warm_starts_give_optimal_points_and_farkas_rays(seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([rng.integers(-1, 3, (3, 6)), -np.eye(6)[:2], np.eye(6)[[5]], -np.eye(6)[[5]]])
    c, lower = rng.uniform(0, 2, 6), np.r_[np.zeros(5), -np.inf]
    matrix = sp.csr_array(np.c_[A, -np.eye(7)])
    programs = WarmStarts(
        np.r_[c, np.zeros(7)], matrix, np.r_[lower, np.zeros(7)], np.full(13, np.inf)
    )
    for _ in range(2):
        sides = rng.normal([1, 1, 1, -2, -2, -1, -2], 1.5, (6, 7))
        found = programs.solve(sides)
        for side, prices, point, feasible in zip(
            sides, found.prices, found.points, found.feasible, strict=True
        ):
            right = optimize.linprog(c, -A, -side, bounds=np.c_[lower, np.full(6, np.inf)])
            assert feasible == right.success and (prices >= 0).all()
            if feasible:
                assert [point[:6] @ c, prices @ side] == pytest.approx([right.fun] * 2, abs=1e-8)
            else:
                assert prices @ side > 0 and (prices @ A <= 1e-9).all()
