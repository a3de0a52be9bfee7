"""Moment sets, and Wasserstein balls on a convex support, against closed forms and grids."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro


def newsvendor(demand, over=3, short=8):
    order = cp.Variable(demand.shape, name="order")
    cost = cp.sum(over * cp.pos(order - demand) + short * cp.pos(demand - order))
    return bdro.Problem(cp.Minimize(cost)), order


@given(
    over=st.floats(0.5, 9),
    short=st.floats(0.5, 9),
    spread=st.floats(0.05, 2),
    unit=st.sampled_from([1e-3, 1, 1e4]),
)
@settings(max_examples=25, deadline=None, derandomize=True)
def test_scarfs_closed_form(over, short, spread, unit):
    problem, _ = newsvendor(bdro.Uncertain(lower=0), over, short)
    solution = problem.solve(bdro.MomentDRO(unit, (spread * unit) ** 2))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(
        unit * min(spread * np.sqrt(over * short), short), rel=2e-6
    )


def test_scarfs_order_and_two_point_worst_case():
    problem, order = newsvendor(bdro.Uncertain(lower=0), 2, 8)
    solution = problem.solve(bdro.MomentDRO(), [80, 120])
    assert order.value == pytest.approx(100 + 10 * (2 - 0.5), abs=1e-2)
    assert sorted(solution.worst_case.outcomes[0]) == pytest.approx([90, 140], abs=1e-2)
    assert solution.nominal == pytest.approx(problem.cost([80, 120]).mean())


@pytest.mark.parametrize("assets", [2, 6])
def test_worst_case_cvar_is_mean_and_deviation(assets):
    data = np.random.default_rng(0).normal(0.001, 0.02, (40, assets))
    weights, returns = cp.Variable(assets, nonneg=True), bdro.Uncertain(assets)
    problem = bdro.Problem(cp.Minimize(bdro.cvar(-returns @ weights, 0.9)), [cp.sum(weights) == 1])
    root = np.linalg.cholesky(np.cov(data.T, bias=True))
    closed = -data.mean(axis=0) @ weights + 3 * cp.norm(root.T @ weights)
    expected = cp.Problem(cp.Minimize(closed), problem.constraints).solve(cp.CLARABEL)
    solution = problem.solve(bdro.MomentDRO(), data)
    assert solution.status == "optimal" and solution.value == pytest.approx(expected, rel=1e-5)


def grid(count=61):
    points = np.stack(np.meshgrid(*[np.linspace(0, 6, count)] * 2), axis=-1).reshape(-1, 2)
    return points[points.sum(axis=1) <= 8 + 1e-9]


def triangle():
    return bdro.Uncertain(2, lower=0, upper=6, within=lambda d: [cp.sum(d) <= 8])


def test_the_moment_set_against_distributions_on_a_grid():
    mean, covariance = np.array([3.0, 2.5]), np.array([[2.0, -0.6], [-0.6, 1.5]])
    problem, _ = newsvendor(triangle())
    solution = problem.solve(
        bdro.MomentDRO(mean, covariance, mean_radius=0.3, covariance_factor=1.4)
    )
    points = grid()
    q, whitened = (
        cp.Variable(len(points), nonneg=True),
        np.linalg.solve(np.linalg.cholesky(covariance), (points - mean).T),
    )
    second = cp.reshape(
        np.einsum("is,js->ijs", whitened, whitened).reshape(4, -1) @ q, (2, 2), order="C"
    )
    allowed = [cp.sum(q) == 1, cp.norm(whitened @ q) <= 0.3, second << 1.4 * np.eye(2)]
    on_grid = cp.Problem(cp.Maximize(problem.cost(points) @ q), allowed).solve(cp.CLARABEL)
    assert on_grid - 1e-5 <= solution.value <= on_grid * 1.002


def test_labelled_moments_are_matched_by_name():
    demand = bdro.Uncertain(2, labels=["a", "b"])
    problem, order = newsvendor(demand, 1, 1)
    covariance = pd.DataFrame([[0, 1], [9, 0]], index=["a", "b"], columns=["b", "a"])
    solution = problem.solve(bdro.MomentDRO(pd.Series({"b": 20, "a": 10}), covariance))
    assert order.value == pytest.approx([10, 20], abs=1e-2) and solution.value == pytest.approx(4)


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        (bdro.MomentDRO([1, 2, 3], np.eye(2)), "3 entries"),
        (bdro.MomentDRO([1, 2], [1, 1]), "2 × 2"),
        (bdro.MomentDRO([1, 2], [[1, 2], [2, 1]]), "semidefinite"),
        (bdro.MomentDRO([5, 5], np.eye(2)), "outside"),
        (bdro.MomentDRO([1, 2]), "needs both"),
    ],
)
def test_bad_moments_are_named(method, fault):
    with pytest.raises(bdro.Error, match=fault):
        newsvendor(triangle())[0].solve(method)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_a_wasserstein_ball_respects_the_support(p, norm):
    data, radius = np.array([[3.0, 4.5], [5.0, 2.0], [1.0, 1.0]]), 1.5
    problem, order = newsvendor(triangle())
    solution = problem.solve(bdro.WassersteinDRO(radius, p=p, norm=norm), data)
    worst = solution.worst_case
    points = np.vstack([grid(25), worst.outcomes[0]])
    assert solution.status == "optimal" and points.sum(axis=1).max() <= 8 + 1e-5
    distances = np.linalg.norm(points - data[:, None], norm, axis=2)
    plan = cp.Variable(distances.shape, nonneg=True)
    spent = cp.sum(cp.multiply(plan, distances > radius + 1e-5 if p == np.inf else distances**p))
    allowed = [cp.sum(plan, axis=1) == 1 / 3, spent <= (0 if p == np.inf else radius**p)]
    primal = cp.Problem(cp.Maximize(cp.sum(plan @ problem.cost(points))), allowed).solve(cp.HIGHS)
    assert solution.value == pytest.approx(primal, rel=1e-5)
    costs = [cp.sum(3 * cp.pos(order - d) + 8 * cp.pos(d - order)) for d in worst.outcomes[0]]
    reply = cp.Problem(cp.Minimize(worst.weights[0] @ cp.hstack(costs))).solve(cp.HIGHS)
    assert reply == pytest.approx(solution.value, rel=1e-5)
    less, more = (
        problem.solve(bdro.WassersteinDRO(radius + h, p=p, norm=norm), data, tol=1e-8).value
        for h in (-0.01, 0.01)
    )
    slopes = sorted([(solution.value - less) / 0.01, (more - solution.value) / 0.01])
    assert slopes[0] - 0.01 <= solution.radius_price <= slopes[1] + 0.01
