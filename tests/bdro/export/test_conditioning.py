"""A solver on its default settings gets the scaled form right."""

import cvxpy as cp
import numpy as np
import pytest

import bdro

SALES = np.array([31, 12, 18, 44, 25, 19, 27, 22, 36, 15, 20, 29])


def newsvendor():
    order, demand = cp.Variable(name="order", nonneg=True), bdro.Uncertain(lower=0)
    return bdro.Problem(cp.Minimize(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)))


@pytest.mark.parametrize("spread", [10, 1, 0.1])
def test_a_steady_demand(spread):
    data = 1000 + spread * np.array([-1, 0, 2, -2, 1])
    x, demand = cp.Variable(2, nonneg=True), bdro.Uncertain(lower=0)
    problem = bdro.Problem(cp.Minimize(8 * cp.pos(demand - cp.sum(x)) + 0.002 * cp.sum_squares(x)))
    best = min(8 * (data - total).clip(0).mean() + 0.001 * total**2 for total in data)
    stated = problem.compile(bdro.Empirical(), data).cvxpy
    assert stated.solve("CLARABEL") == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-4, 1e4, 1e6])
def test_other_units(unit):
    problem, method = newsvendor(), bdro.EmpiricalDRO(0.1)
    solution, stated = problem.solve(method, SALES), problem.compile(method, unit * SALES).cvxpy
    assert stated.solve("CLARABEL") == pytest.approx(unit * solution.value, rel=1e-4)
    order = stated.var_dict["order"].value
    assert order == pytest.approx(unit * solution.decisions["order"], rel=1e-2)


def test_ordinary_numbers_are_left_alone():
    program = newsvendor().compile(bdro.BayesianDRO(bdro.Normal(), 0.1, n_posterior=3), SALES)
    scaled, plain = (
        p.get_problem_data("CLARABEL")[0] for p in (program.cvxpy, program.plain_cvxpy)
    )
    assert (scaled["A"] != plain["A"]).nnz == 0
    assert np.array_equal(scaled["b"], plain["b"]) and np.array_equal(scaled["c"], plain["c"])
