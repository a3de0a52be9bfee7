import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
import problems
from bdro._solving.integer.branching import BranchAndBound
from reformulations.cones.affine import zeros
from reformulations.cones.program import ConeProgram
from tests.references import DEMAND, kl_worst_case, newsvendor_costs


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.05, 0.8]), st.sampled_from([1e-3, 1, 1e5]))
def test_cases_with_fixed_charges_against_enumeration(seed, radius, unit):
    rng = np.random.default_rng(seed)
    data, charge = rng.gamma(3, 6, (10, 3)), rng.uniform(0, 90, 3)
    cases, ordered = cp.Variable(3, integer=True, name="cases"), cp.Variable(3, boolean=True)
    excess = 6 * cases - bdro.Uncertain(3)
    cost = unit * (charge @ ordered + cp.sum(3 * cp.pos(excess) + 8 * cp.neg(excess)))
    problem = bdro.Problem(
        cp.Minimize(cost), [cases >= 0, cases <= 4 * ordered, cp.sum(cases) <= 7]
    )
    solution = problem.solve(bdro.EmpiricalDRO(radius), data)

    def value(plan):
        costs = newsvendor_costs(6 * plan, data).sum(axis=1)
        return charge @ (plan > 0) + kl_worst_case(costs, np.full(10, 0.1), radius)

    plans = [np.array(p) for p in itertools.product(range(5), repeat=3) if sum(p) <= 7]
    best = unit * min(map(value, plans))
    assert (solution.status, solution.solver) == ("optimal", "HIGHS")
    assert solution.value == pytest.approx(best, rel=1e-6) and solution.bound <= best * (1 + 1e-8)
    assert (cases.value == cases.value.round()).all()


@pytest.mark.parametrize("curved", [False, True])
def test_depots_with_continuous_stock_against_enumeration(curved):
    data = np.random.default_rng(0).gamma(4, [5, 2, 4], (12, 3))
    method = bdro.EmpiricalDRO(0.2)

    def declare(is_open):
        stock, demand = cp.Variable(3, nonneg=True), bdro.Uncertain(3)
        cost = np.array([30, 45, 35]) @ is_open + cp.sum(stock + 6 * cp.pos(demand - stock))
        limit = cp.norm(stock) <= 22 if curved else cp.sum(stock) <= 35
        return bdro.Problem(cp.Minimize(cost), [stock <= 30 * is_open, limit])

    best = min(
        declare(np.array(plan)).solve(method, data, algorithm="conic").value
        for plan in itertools.product([0, 1], repeat=3)
    )
    solution = declare(cp.Variable(3, boolean=True)).solve(method, data)
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=2e-6)


def test_integers_within_a_ball_against_enumeration():
    x, u = cp.Variable(2, integer=True), bdro.Uncertain(2)
    data = np.random.default_rng(1).normal([7, 4], 1, (8, 2))
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - u)), [cp.norm(x) <= 5.5])
    points = [p for p in itertools.product(range(-5, 6), repeat=2) if np.hypot(*p) <= 5.5]
    solution = problem.solve(bdro.Empirical(), data)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(
        min(((p - data) ** 2).sum(axis=1).mean() for p in points)
    )


def whole_cases():
    cases, demand = cp.Variable(integer=True, name="cases"), bdro.Uncertain(lower=0)
    return bdro.Problem(
        cp.Minimize(3 * cp.pos(7 * cases - demand) + 8 * cp.pos(demand - 7 * cases))
    )


@pytest.mark.parametrize("how", [{}, {"solver": "highs"}, {"algorithm": "conic"}])
def test_wasserstein_with_integers(how):
    solution = whole_cases().solve(bdro.WassersteinDRO(2), DEMAND, **how)
    best = min(newsvendor_costs(7 * cases, DEMAND).mean() for cases in range(10)) + 16
    assert solution.status == "optimal" and solution.value == pytest.approx(best)


def test_integers_with_recourse():
    trucks, demand = cp.Variable(integer=True, name="trucks"), bdro.Uncertain(lower=0)
    hired = bdro.Recourse(nonneg=True)
    limits = [10 * trucks + hired >= demand, hired <= 17, trucks >= 0]
    solution = bdro.Problem(cp.Minimize(12 * trucks + 2 * hired), limits).solve(
        bdro.EmpiricalDRO(0.1), DEMAND
    )
    weights = np.full(12, 1 / 12)
    best = min(
        12 * k + kl_worst_case(2 * (DEMAND - 10 * k).clip(0), weights, 0.1) for k in (3, 4, 5)
    )
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=1e-6)


def test_min_kl_is_calibrated_on_the_relaxation():
    method = bdro.BayesianDRO(bdro.Exponential(), n_posterior=5)
    with pytest.warns(bdro.ResultWarning, match="continuous relaxation"):
        solution = whole_cases().solve(method, DEMAND, seed=0)
    relaxed = problems.newsvendor(3, 8).solve(method, DEMAND, seed=0)
    assert solution.radii == pytest.approx(relaxed.radii) and solution.status == "optimal"
    assert solution.decisions["cases"] % 1 == 0


def test_refusals_name_an_alternative():
    with pytest.raises(bdro.SolverError, match=r"CLARABEL cannot take.*HIGHS"):
        whole_cases().solve(bdro.Empirical(), DEMAND, solver="clarabel")


def test_no_whole_number_fits():
    x = cp.Variable(2, integer=True)
    problem = bdro.Problem(
        cp.Minimize(cp.norm1(x - bdro.Uncertain())), [2 * cp.sum(x) == 3, cp.abs(x) <= 4]
    )
    with pytest.raises(bdro.InfeasibleError, match="whole-number"):
        problem.solve(bdro.Empirical(), DEMAND)


def test_an_unbounded_integer_problem_is_named():
    problem = bdro.Problem(cp.Maximize(cp.Variable(integer=True) * bdro.Uncertain()))
    with pytest.raises(bdro.UnboundedError):
        problem.solve(bdro.EmpiricalDRO(0.1), DEMAND)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.05]))
def test_a_few_returns_near_zero_against_enumeration(seed, radius):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.01, 0.2, (30, 12))
    returns[np.arange(12), np.arange(12)] = 10 ** rng.uniform(-8, -4, 12)
    held = cp.Variable(12, boolean=True)
    shortfall = cp.pos(0.3 - bdro.Uncertain(12) @ held)
    problem = bdro.Problem(cp.Minimize(shortfall), [cp.sum(held) == 2])
    solution = problem.solve(bdro.EmpiricalDRO(radius), returns)
    best = min(
        kl_worst_case((0.3 - returns[:, pair].sum(axis=1)).clip(0), np.full(30, 1 / 30), radius)
        for pair in itertools.combinations(range(12), 2)
    )
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=1e-6)
    assert solution.bound <= best * (1 + 1e-8)


def test_the_master_leaves_out_exactly_the_excluded_choices():
    costs, lower, upper = np.array([1.0, 4.1]), np.array([-1.0, 0]), np.array([2.0, 2])
    program = ConeProgram(costs, zeros(0), lower, upper, 0, (), None, 0.0)
    master = BranchAndBound(program, np.arange(2), np.zeros(2), np.ones(2), False, {})
    for choice in sorted(itertools.product(range(-1, 3), range(3)), key=costs.dot):
        best = master.solve(1e-9)[0]
        assert tuple(best) == choice and master.bound == pytest.approx(costs @ best)
        assert master.exclude(best, 50 + costs @ best)
    assert master.solve(1e-9) == [] and master.bound == 49
