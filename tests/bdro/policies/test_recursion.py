"""Policies against dynamic programming on a grid, and their parts against linear programs."""

import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import bdro
from bdro._policies.cut_simplex import CutSimplex
from bdro._policies.inner import InnerApproximation

DEMANDS = np.array([0, 1, 2, 3, 6])


def inventory(capacity):
    stock, demand = bdro.State(name="stock", initial=1), bdro.Uncertain(name="demand", lower=0)
    order = cp.Variable(name="order", nonneg=True)
    cost = 2 * order + cp.pos(stock.next) + 9 * cp.neg(stock.next)
    balance = stock.next == stock + order - demand
    return bdro.Problem(cp.Minimize(cost), [balance, order <= capacity])


def by_dynamic_programming(capacity, periods, discount):
    stocks, values = np.arange(-300, 60), np.zeros(360)
    places = np.arange(360)
    for _ in range(periods):
        ending = np.maximum(stocks, -9 * stocks) + discount * values
        raised = ending[(places[:, None] - DEMANDS).clip(min=0)].mean(axis=1)
        values = np.min(
            [2 * q + raised[(places + q).clip(max=359)] for q in range(capacity + 1)], 0
        )
    return values[stocks == 1][0]


@pytest.mark.parametrize(("periods", "discount"), [(5, 1), (math.inf, 0.7)])
def test_a_backlog_without_limit_gets_both_bounds(periods, discount):
    policy = inventory(4).policy(
        bdro.Empirical(), DEMANDS, periods=periods, discount=discount, seed=0
    )
    optimum = by_dynamic_programming(4, min(periods, 100), discount)
    assert policy.status == "optimal"
    assert policy.bound - 1e-7 <= optimum <= policy.value + 1e-7


def test_steep_cuts_at_other_states_do_not_loosen_the_gap():
    """With logarithmic utility, each period consumes an equal share of what is left."""
    wealth, eaten, growth = bdro.State(initial=10), cp.Variable(), bdro.Uncertain(lower=0)
    rules = [wealth.next == growth * (wealth - eaten), eaten <= wealth]
    policy = bdro.Problem(cp.Maximize(cp.log(eaten)), rules).policy(
        bdro.Empirical(), [0.9, 1.2], periods=2, seed=0
    )
    optimum = 2 * np.log(5) + np.log([0.9, 1.2]).mean()
    assert policy.status == "optimal"
    assert [policy.value, policy.bound] == pytest.approx([optimum, optimum], rel=1e-3)


def test_an_optimum_of_zero_is_proven():
    stock, order, demand = bdro.State(2, initial=0), cp.Variable(2), bdro.Uncertain(2)
    problem = bdro.Problem(
        cp.Minimize(cp.norm1(stock.next)), [stock.next == stock + order - demand]
    )
    policy = problem.policy(bdro.Empirical(), [[0.3, 1.7]], periods=3, seed=0)
    assert (policy.status, policy.value) == ("optimal", pytest.approx(0, abs=1e-9))


def test_many_states_get_an_estimate_under_another_status():
    stock, demand = bdro.State(7, initial=1), bdro.Uncertain(7, lower=0)
    spare = bdro.Recourse(7, nonneg=True)
    cost = cp.sum(stock.next + 3 * spare)
    problem = bdro.Problem(
        cp.Minimize(cost), [stock.next == stock + spare - demand, stock.next >= 0]
    )
    data = np.random.default_rng(0).uniform(0, 1, (200, 7))
    with pytest.warns(bdro.ResultWarning, match="simulated estimate"):
        policy = problem.policy(bdro.Empirical(), data, periods=2, seed=0, tol=0.1)
    left = 1 - data[:, None] - data[None]
    exact = (1 - data).sum(axis=1).mean() + np.maximum(left, -3 * left).sum(axis=2).mean()
    assert policy.status == "estimated" and policy.bound <= exact + 1e-7
    assert policy.value == pytest.approx(exact, abs=4 * policy.standard_error + 1e-7)


def test_an_outcome_that_nothing_can_serve_is_named_with_its_period():
    water, need = bdro.State(name="water", initial=10), bdro.Uncertain(name="need")
    problem = bdro.Problem(cp.Minimize(water.next), [water.next == water - need, water.next >= 0])
    with pytest.raises(bdro.InfeasibleError, match=r"period \d.*need = 4"):
        problem.policy(bdro.Empirical(), [1, 4], periods=3, seed=0)


def test_a_gain_without_limit_is_reported():
    held, growth, bought = bdro.State(initial=0), bdro.Uncertain(), cp.Variable(nonneg=True)
    problem = bdro.Problem(cp.Minimize(bought), [held.next == held + growth * bought])
    with pytest.raises(bdro.UnboundedError):
        problem.policy(bdro.Empirical(), [1, 2], periods=2, final=-held.next, seed=0)


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.integers(1, 3), st.booleans())
def test_the_inner_approximation_is_its_linear_program(seed, size, has_slopes):
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0, 5, (2, size))
    hull = InnerApproximation(size, slopes if has_slopes else None)
    hull.rows = rng.normal(size=(12, size + 1))
    rays = np.c_[-np.eye(size + 1, size), np.eye(size + 1, size)] * has_slopes
    matrix = np.c_[np.vstack([hull.points.T, np.ones(12)]), rays]
    points = rng.normal(size=(4, size))
    for point, value in zip(points, hull.at(points), strict=True):
        found = linprog(np.append(hull.rows[:, -1], slopes), A_eq=matrix, b_eq=np.append(point, 1))
        assert value == pytest.approx(found.fun if found.success else np.inf, abs=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**31))
def test_the_simplex_method_agrees_with_highs_as_cuts_are_added(seed):
    rng = np.random.default_rng(seed)
    A, c = np.c_[rng.normal(size=(3, 8)), np.zeros(3)], np.append(rng.normal(size=8), 1)
    lower, upper = np.append(np.zeros(8), -np.inf), np.append(rng.uniform(1, 2, 8), np.inf)
    sides, columns = rng.uniform(0, 1, (5, 9)) @ A.T, np.array([0, 1, 8])
    cuts = np.c_[rng.normal(size=(30, 2)), np.ones(30), rng.normal(size=30)]
    edges = np.r_[lower, 0, 0, 0], np.r_[upper, 0, 0, 0]
    simplex = CutSimplex(np.r_[c, 0, 0, 0], np.c_[A, -np.eye(3)], *edges, columns)
    for count in (3, 30):
        found, rows = simplex.solve(sides, cuts[:count]), np.zeros((count, 9))
        rows[:, columns] = -cuts[:count, :-1]
        for side, floor, point in zip(sides, found.floors, found.points, strict=True):
            least = linprog(c, rows, cuts[:count, -1], A, side, np.c_[lower, upper]).fun
            assert [floor, point[:9] @ c] == pytest.approx([least, least], abs=1e-7)
