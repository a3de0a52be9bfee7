"""The shortcuts of evaluation, against numpy and against problems that have kept nothing."""

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._model.scenarios.sample import Sample
from bdro._problem import model_of


@pytest.mark.parametrize("under", [[8, 1, 0.5], [8, 0, 1], [1e13, 1, 1]])
@pytest.mark.parametrize("level", [0, 1e9])
@pytest.mark.parametrize("shift", [0, 1])
def test_mirrored_hinges_keep_their_digits(under, level, shift):
    rng, over, under = np.random.default_rng(0), np.array([3, 2, 1]), np.array(under)
    x, u = cp.Variable(3), bdro.Uncertain(3)
    cost = over @ cp.pos(x - u) + under @ cp.pos(u - x + shift) + cp.abs(x[0] - u[1])
    rows, weights = level + rng.normal(size=(50, 3)), rng.dirichlet(np.ones(50))
    point = level + np.array([2.1, 0.3, -0.2])
    found = Sample.of(model_of(bdro.Problem(cp.Minimize(cost))), rows).costs.at(point)

    excess, apart = point - rows, point[0] - rows[:, 1]
    values = excess.clip(0) @ over + (shift - excess).clip(0) @ under + np.abs(apart)
    slopes = (excess > 0) * over - (excess < shift) * under + np.outer(np.sign(apart), [1, 0, 0])
    # Adding the shift to an outcome of 1e9 rounds it.
    assert found.values == pytest.approx(values, rel=1e-6 if shift and level else 1e-13)
    assert found.gradient(weights) == pytest.approx(weights @ slopes, rel=1e-12)


@pytest.mark.parametrize("uncertain_limit", [False, True])
@pytest.mark.parametrize("product", [False, True])
def test_earlier_data_leave_no_trace(uncertain_limit, product):
    def declare():
        x, u = cp.Variable(2, name="x"), bdro.Uncertain(2)
        excess = cp.multiply(u, x) - 1 if product else x - u
        limits = [x >= 0, x[0] <= u[0] if uncertain_limit else x[0] <= 40]
        return bdro.Problem(cp.Minimize(cp.sum(cp.pos(excess) + 4 * cp.neg(excess))), limits)

    rng, method, used = np.random.default_rng(1), bdro.EmpiricalDRO(0.1), declare()
    used.solve(method, rng.uniform(1e-3, 2e-3, (30, 2)), algorithm="decomposition")
    rows = rng.uniform(20, 60, (40, 2))
    again, fresh = (p.solve(method, rows, algorithm="decomposition") for p in (used, declare()))
    assert again.status == "optimal"
    assert (again.value, again.bound) == (fresh.value, fresh.bound)
