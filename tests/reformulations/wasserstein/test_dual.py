"""The dual programs, against the primal transport problem on a grid that holds the worst points."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import bdro

GRID = np.array(list(itertools.product(range(5), repeat=2)), float)


@pytest.mark.parametrize("support", [{"lower": 0, "upper": 4}, {"values": range(5)}])
@pytest.mark.parametrize("terms", [1, 20])
def test_the_dual_meets_the_best_transport_plan(support, terms):
    rng = np.random.default_rng(terms)
    data, slopes = GRID[rng.choice(len(GRID), 4)], rng.normal(size=(3, 2))
    # With many terms, the intercepts get variables of their own.
    loadings = rng.normal(size=(3, terms)) / terms
    x, u = cp.Variable(terms), bdro.Uncertain(2, **support)
    problem = bdro.Problem(cp.Minimize(cp.max(slopes @ u + loadings @ x)), [cp.abs(x) <= 1])
    solution = problem.solve(bdro.WassersteinDRO(0.7, norm=1), data, algorithm="conic")

    plan = cp.Variable((len(data), len(GRID)), nonneg=True)
    costs = (GRID @ slopes.T + loadings @ x.value).max(axis=1)
    spent = cp.sum(cp.multiply(plan, np.abs(data[:, None] - GRID).sum(axis=2)))
    primal = cp.Problem(cp.Maximize(cp.sum(plan @ costs)), [cp.sum(plan, 1) == 1 / 4, spent <= 0.7])
    assert solution.status == "optimal"
    assert solution.bound == pytest.approx(primal.solve(cp.CLARABEL), abs=1e-5)
