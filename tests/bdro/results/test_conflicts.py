"""What the errors say about infeasible and unbounded problems."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro


def refusal(kind, cost, limits, data, method=None, **options):
    with pytest.raises(kind) as caught:
        bdro.Problem(cp.Minimize(cost), limits).solve(method or bdro.Empirical(), data, **options)
    return caught.value


@given(seed=st.integers(0, 10_000))
@settings(max_examples=8, deadline=None, derandomize=True)
def test_the_conflict_is_infeasible_and_none_of_it_is_spare(seed):
    rng, x, xi = np.random.default_rng(seed), cp.Variable(3), bdro.Uncertain(3)
    limits = [rng.normal(size=3) @ x <= rng.normal() for _ in range(8)] + [x >= 1, cp.sum(x) <= 2]
    found = refusal(bdro.InfeasibleError, cp.norm1(x - xi), limits, np.eye(3)).constraints

    def status(some):
        problem = cp.Problem(cp.Minimize(0), some)
        problem.solve(cp.HIGHS)
        return problem.status

    assert status(found) == cp.INFEASIBLE
    assert all(status(found[:k] + found[k + 1 :]) == cp.OPTIMAL for k in range(len(found)))


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_the_outcome_and_the_entry_are_named(algorithm):
    stock = cp.Variable(2, name="stock")
    demand = bdro.Uncertain(2, name="demand", labels=["bread", "milk"])
    rushed = bdro.Recourse(2, name="rushed", nonneg=True)
    limits = [stock >= 0, stock <= 10, stock + rushed >= demand, rushed <= 5, cp.sum(stock) <= 90]
    data = [[1, 2], [3, 14], [4, 16], [5, 6]]
    error = refusal(bdro.InfeasibleError, cp.sum(stock + rushed), limits, data, algorithm=algorithm)
    assert [c.id for c in error.constraints] == [c.id for c in limits[1:4]]
    assert "stock <= 10.0, at [milk]" in str(error)
    assert "demand[milk] = 16 (observation 3)" in str(error)
    assert len(pickle.loads(pickle.dumps(error)).constraints) == 3


def test_a_drawn_outcome_is_named_among_thousands():
    order, demand = (
        cp.Variable(name="order", bounds=[0, 60]),
        bdro.Uncertain(name="demand", lower=0),
    )
    method = bdro.BayesianDRO(bdro.Exponential(), 0.1)
    error = refusal(bdro.InfeasibleError, order, [order >= demand], [20, 30], method, seed=0)
    assert "the upper bound of order" in str(error) and "observation" not in str(error)
    assert float(str(error).split("when demand = ")[1].split(". ")[0]) > 60


def test_whole_numbers_are_blamed_only_where_they_are_the_cause():
    n, xi = cp.Variable(2, name="n", integer=True), bdro.Uncertain(2)
    limits = [n >= 0, n <= 9, 2 * cp.sum(n) == 3]
    error = refusal(bdro.InfeasibleError, cp.norm1(n - xi), limits, np.eye(2))
    assert "whole-number" in str(error) and error.constraints[-1] is limits[2]
    error = refusal(bdro.InfeasibleError, cp.norm1(n - xi), [n >= 1, n[0] + n[1] <= 0], np.eye(2))
    assert "whole-number" not in str(error) and "when" not in str(error)


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_only_the_variables_that_run_away_are_named(algorithm):
    x, idle = cp.Variable(3, name="x"), cp.Variable(name="idle", nonneg=True)
    xi = bdro.Uncertain()
    cost = cp.abs(x[0] - xi) + x[1] + cp.pos(x[2]) + cp.pos(-idle)
    error = refusal(bdro.UnboundedError, cost, [], [1, 2], algorithm=algorithm)
    assert "limit as x[1] falls. " in str(error)


def test_recourse_that_runs_away_is_named():
    x, sold, xi = cp.Variable(name="x"), bdro.Recourse(2, name="sold"), bdro.Uncertain()
    cost, limits = cp.abs(x) - cp.sum(sold), [sold[0] <= xi + x / 2]
    assert "as sold[1] rises. " in str(refusal(bdro.UnboundedError, cost, limits, [1, 2]))
