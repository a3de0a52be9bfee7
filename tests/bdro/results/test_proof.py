"""With integers, the worst case and the radius's price come from the rest of the model."""

import cvxpy as cp
import numpy as np
import pytest

import bdro

SALES = [31, 12, 18, 44, 25, 19, 27, 22, 36, 15, 20, 29]


@pytest.mark.parametrize(
    "method",
    [
        bdro.BayesianRisk(bdro.Normal(), "cvar", level=0.5, n_posterior=6, n_samples=10),
        bdro.BayesianDRO(bdro.Normal(), 0.1, divergence="tv", n_posterior=3, n_samples=20),
    ],
)
def test_the_worst_case_attains_the_value_with_recourse(method):
    x, demand, y = cp.Variable(integer=True), bdro.Uncertain(lower=0), bdro.Recourse()
    limits = [x >= 0, x <= 60, y >= 3 * (x - demand), y >= 8 * (demand - x)]
    solution = bdro.Problem(cp.Minimize(y), limits).solve(method, SALES, seed=0)
    worst = solution.worst_case
    costs = np.maximum(3 * (x.value - worst.outcomes), 8 * (worst.outcomes - x.value))
    assert worst.block_weights @ (worst.weights * costs).sum(1) == pytest.approx(solution.value)


@pytest.mark.parametrize("allowed", [1000, 1])
def test_the_radius_has_its_price_with_a_risk_limit(allowed):
    x, spare, demand = cp.Variable(integer=True), cp.Variable(nonneg=True), bdro.Uncertain(lower=0)
    cost = 3 * cp.pos(x - demand) + 8 * cp.pos(demand - x) + 2 * spare
    limit = bdro.expectation(cp.pos(demand - x - spare)) <= allowed
    problem = bdro.Problem(cp.Minimize(cost), [x >= 0, limit])
    low, middle, high = (problem.solve(bdro.EmpiricalDRO(r), SALES) for r in (0.099, 0.1, 0.101))
    assert middle.radius_price == pytest.approx((high.value - low.value) / 0.002, rel=1e-2)
