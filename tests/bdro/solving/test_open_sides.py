"""The bundle method's bound where many decisions have no bounds of their own."""

import cvxpy as cp
import pytest
from numpy.random import default_rng

import bdro


def solved(demand, limits):
    order, outcome = cp.Variable(demand.shape[1]), bdro.Uncertain(demand.shape[1])
    cost = cp.sum(3 * cp.pos(order - outcome) + 8 * cp.pos(outcome - order))
    problem = bdro.Problem(cp.Minimize(cost), limits(order))
    return problem.solve(bdro.EmpiricalDRO(0.1), demand, algorithm="decomposition")


@pytest.mark.parametrize("limits", [lambda x: [], lambda x: [x >= 0], lambda x: [x <= 500]])
def test_bounds_that_do_not_bind_are_not_needed_for_the_proof(limits):
    demand = default_rng(5).gamma(9, 3, (10_000, 30))
    boxed, found = solved(demand, lambda x: [x >= 0, x <= 500]), solved(demand, limits)
    assert found.status == "optimal"
    assert found.value == pytest.approx(boxed.value, rel=1e-6)
