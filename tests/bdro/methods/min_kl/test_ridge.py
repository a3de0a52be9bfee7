"""One order against the sum of many normal entries, where the radius has a closed form."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import bdro
from bdro._families.law import Law


@pytest.mark.parametrize("ratio", [0.95, 0.99])
def test_the_radius_in_a_tail_of_a_sum_is_that_between_two_coins(ratio, monkeypatch):
    monkeypatch.setattr(Law, "into_tails", None)
    order, demand = cp.Variable(name="order"), bdro.Uncertain(12, name="demand")
    left = order - cp.sum(demand[:8])
    problem = bdro.Problem(cp.Minimize((1 - ratio) * cp.pos(left) + ratio * cp.neg(left)))
    # So many observations leave the posterior no doubt, and their skew makes the family wrong.
    data = np.random.default_rng(0).gamma(0.3, 10, (20_001, 12))
    solution = problem.solve(bdro.BayesianDRO(bdro.Normal()), data, seed=0)
    anchor = np.quantile(data[:, :8].sum(axis=1), ratio, method="inverted_cdf")
    below = stats.norm.cdf(anchor, data[:, :8].mean() * 8, np.sqrt(data[:, :8].var(axis=0).sum()))
    exact = stats.entropy([ratio, 1 - ratio], [below, 1 - below])
    assert solution.radii.mean() == pytest.approx(exact, rel=0.15, abs=1e-3)
