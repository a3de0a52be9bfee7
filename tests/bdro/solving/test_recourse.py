import cvxpy as cp
import numpy as np
import pytest

import bdro
import problems
from tests.references import DEMAND

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
SIZE = {"n_posterior": 5, "n_samples": 20}
FAMILY = bdro.Exponential()


def two_stage_newsvendor(**support):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", **support)
    left, short = bdro.Recourse(name="left", nonneg=True), bdro.Recourse(name="short", nonneg=True)
    return bdro.Problem(
        cp.Minimize(3 * left + 8 * short), [left - short == order - demand, order >= 0]
    )


@pytest.mark.parametrize("algorithm", ["auto", "decomposition"])
@pytest.mark.parametrize(
    "method",
    [
        bdro.Empirical(),
        bdro.EmpiricalDRO(0.3, divergence="hellinger"),
        bdro.BayesianDRO(FAMILY, **SIZE),
        bdro.BayesianDRO(FAMILY, 0.2, divergence="chi2", shared_multiplier=True, **SIZE),
        bdro.PosteriorDRO(FAMILY, 0.2, **SIZE),
        bdro.BayesianRisk(FAMILY, level=0.5, **SIZE),
        bdro.BayesianSetDRO(FAMILY, 0.2, kind="expected", **SIZE),
    ],
    ids=lambda method: type(method).__name__,
)
def test_newsvendor_with_recourse_equals_the_direct_one(method, algorithm):
    direct = problems.newsvendor(3, 8).solve(method, DEMAND, seed=1)
    staged = two_stage_newsvendor(lower=0).solve(method, DEMAND, seed=1, algorithm=algorithm)
    assert staged.status == "optimal"
    assert staged.radii == pytest.approx(direct.radii, abs=1e-6)
    assert staged.value == pytest.approx(direct.value, rel=1e-5)


@pytest.mark.parametrize(
    "method", [bdro.BayesianDRO(bdro.Categorical(), **SIZE), bdro.WassersteinDRO(1.5)]
)
def test_finite_support_with_ties(method):
    values, data = range(10), [2, 7, 4, 4, 5, 9]
    direct = problems.newsvendor(3, 8, values=values).solve(method, data, seed=0)
    staged = two_stage_newsvendor(values=values).solve(method, data, seed=0)
    assert staged.radii == pytest.approx(direct.radii, abs=1e-6)
    assert staged.value == pytest.approx(direct.value, rel=1e-5)


def limited_overtime():
    stock, demand = cp.Variable(name="stock"), bdro.Uncertain(name="demand", lower=0)
    overtime = bdro.Recourse(nonneg=True)
    limits = [stock + overtime >= demand, overtime <= 5, stock >= 0]
    return stock, bdro.Problem(cp.Minimize(stock + 1.5 * overtime), limits)


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_the_decision_must_leave_recourse_in_every_scenario(algorithm):
    stock, problem = limited_overtime()
    solution = problem.solve(bdro.Empirical(), DEMAND, algorithm=algorithm)
    assert (solution.status, solution.algorithm) == ("optimal", algorithm)
    assert (stock.value, solution.value) == pytest.approx((39, 39 + 7.5 / 12), rel=1e-6)


def test_cost_reoptimises_and_reports_outcomes_without_recourse():
    stock, problem = limited_overtime()
    stock.value = 10.0
    with pytest.warns(bdro.ResultWarning, match=r"No recourse is feasible for 2 of 5 .*2, 5"):
        costs = problem.cost([3, 30, 14, 15, 15.1])
    assert costs == pytest.approx([10, np.inf, 16, 17.5, np.inf])


def test_shipping_against_a_program_written_scenario_by_scenario():
    rng = np.random.default_rng(0)
    freight, data = rng.uniform(1, 4, (2, 3)), rng.gamma(5, 4, (7, 3))
    make = cp.Variable(2, nonneg=True)

    def second_stage(ship, demand):
        lost = cp.pos(demand - cp.sum(ship, axis=0))
        cost = cp.sum(cp.multiply(freight, ship)) + 9 * cp.sum(lost) + 0.01 * cp.sum_squares(ship)
        return cost, cp.sum(ship, axis=1) <= make

    cost, limit = second_stage(bdro.Recourse((2, 3), nonneg=True), bdro.Uncertain(3))
    problem = bdro.Problem(cp.Maximize(100 - 2 * cp.sum(make) - cost), [limit])
    costs, limits = zip(
        *(second_stage(cp.Variable((2, 3), nonneg=True), d) for d in data), strict=True
    )
    by_hand = cp.Problem(cp.Maximize(100 - 2 * cp.sum(make) - sum(costs) / 7), limits)
    for algorithm in ("conic", "decomposition"):
        solution = problem.solve(bdro.Empirical(), data, algorithm=algorithm)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(by_hand.solve("CLARABEL"), rel=2e-6)


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_infeasible_and_unbounded_recourse_are_named(algorithm):
    x, y, u = cp.Variable(), bdro.Recourse(), bdro.Uncertain()
    with pytest.raises(bdro.InfeasibleError):
        problem = bdro.Problem(cp.Minimize(x + y), [x + y == u, cp.abs(y) <= 1])
        problem.solve(bdro.Empirical(), [0, 5], algorithm=algorithm)
    with pytest.raises(bdro.UnboundedError):
        problem = bdro.Problem(cp.Minimize(cp.abs(x) + y), [y <= u])
        problem.solve(bdro.Empirical(), [0, 5], algorithm=algorithm)


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_uncertain_constraints_hold_in_every_scenario(algorithm):
    data = np.random.default_rng(1).uniform(0.5, 2, (60, 2))
    x, u = cp.Variable(2), bdro.Uncertain(2)
    for limit in (
        lambda row: row @ x <= 3,
        lambda row: cp.norm(x - row) <= 2,
        lambda row: x <= row,
    ):
        by_hand = cp.Problem(cp.Maximize(data.mean(axis=0) @ x), [x >= 0, *map(limit, data)])
        problem = bdro.Problem(cp.Maximize(u @ x), [x >= 0, limit(u)])
        solution = problem.solve(bdro.Empirical(), data, algorithm=algorithm)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(by_hand.solve("CLARABEL"), rel=2e-6)
    with pytest.warns(bdro.ResultWarning, match="breaks"):
        problem.cost([[0, 0]])
