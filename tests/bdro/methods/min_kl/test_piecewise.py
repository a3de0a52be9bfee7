"""The shortcuts for one decision, against the general method."""

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._methods.min_kl import radii

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def solved(seed):
    rng = np.random.default_rng(seed)
    level, entries = 10 ** rng.uniform(0, 4), int(rng.choice([1, 1, 3]))
    order, demand = cp.Variable(name="order"), bdro.Uncertain(entries, name="demand")
    over, under = rng.choice([1, 2, 3.7, 19], 2)
    price = 0.1 * under * (seed % 2)
    left = order + level * rng.choice([0, 0.5, 3]) - cp.cumsum(demand)
    cost = price * order + cp.sum(over * cp.pos(left) + under * cp.neg(left))
    limits = [order >= 0, order <= level * rng.choice([1, 100])][: rng.integers(3)]
    data = rng.gamma(4, level / 4, (rng.integers(8, 200), entries)).round(rng.choice([0, 6]))
    family = bdro.Poisson() if entries == 1 and not (data % 1).any() else bdro.Normal()
    method = bdro.BayesianDRO(family, n_posterior=20)
    return bdro.Problem(cp.Minimize(cost), limits).solve(method, data, seed=seed)


@pytest.mark.parametrize("seed", range(20))
def test_the_radii_and_warnings_are_those_of_the_general_method(seed, monkeypatch):
    quick = solved(seed)
    monkeypatch.setattr(radii, "least_kink", lambda *_: None)
    monkeypatch.setattr(radii, "radii_by_slopes", lambda *_: None)
    general = solved(seed)
    assert quick.radii == pytest.approx(general.radii, rel=1e-7, abs=1e-10)
    assert quick.warnings == general.warnings


def test_a_plain_case_needs_no_general_method(monkeypatch):
    monkeypatch.setattr(radii, "optimise", None)
    monkeypatch.setattr(radii, "Tangent", None)
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand")
    problem = bdro.Problem(cp.Minimize(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)))
    assert problem.solve(bdro.BayesianDRO(bdro.Normal()), [12, 30, 17, 22, 9], seed=0).radii.any()
