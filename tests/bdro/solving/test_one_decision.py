"""The search on an interval, against enumeration."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import bdro
import problems

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def worst(costs, radius):
    """The KL worst case, from its dual."""
    if not radius:
        return costs.mean()

    def dual(t):
        return np.exp(t) * (radius + special.logsumexp(costs / np.exp(t), b=1 / len(costs)))

    return optimize.minimize_scalar(dual, bounds=(-20, 12), options={"xatol": 1e-9}).fun


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.02, 0.3]), st.sampled_from([1, 0.1, 1000]))
def test_an_optimal_kink_is_returned_exactly(seed, radius, unit):
    data = np.random.default_rng(seed).poisson(30, 40) * unit
    method = bdro.BayesianDRO(bdro.Scenarios(data[None]), radius)
    solution = problems.newsvendor(3, 8).solve(method, data)

    def value(x):
        return worst(np.maximum(3 * (x - data), 8 * (data - x)) / unit, radius)

    kink = min(np.unique(data), key=value)
    assert solution.status == "optimal" and solution.value <= unit * value(kink) * (1 + 1e-6)
    if min(value(kink - 1e-3 * unit), value(kink + 1e-3 * unit)) > value(kink):
        assert solution.decisions["order"] == kink


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.2]), st.booleans())
def test_one_integer_is_the_best_whole_number(seed, radius, curved):
    rng = np.random.default_rng(seed)
    data, low = rng.gamma(4, 2, 25), rng.uniform(0, 12)
    high = low + rng.uniform(1, 8)
    x, u = cp.Variable(name="x", integer=True), bdro.Uncertain()
    cost = cp.pos(x - u) + 9 * cp.pos(u - x) + (cp.square(x - u) if curved else 0)
    problem = bdro.Problem(cp.Minimize(cost), [x >= low, x <= high])
    solution = problem.solve(bdro.BayesianDRO(bdro.Scenarios(data[None]), radius), data)
    best = min(
        worst(np.maximum(k - data, 9 * (data - k)) + curved * (k - data) ** 2, radius)
        for k in np.arange(np.ceil(low), np.floor(high) + 1)
    )
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=1e-6)
    assert solution.bound <= best * (1 + 1e-9)
