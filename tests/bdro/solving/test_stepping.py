"""One integer decision, against enumeration and against the search that it spares."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, special

import bdro
from bdro._solving.integer import cutting

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def worst_case(costs, radius):
    """The dual of a KL ball around equal weights."""
    if not radius:
        return costs.mean()

    def dual(log_price):
        price = np.exp(log_price)
        return price * (radius + special.logsumexp(costs / price, b=1 / len(costs)))

    return optimize.minimize_scalar(dual, bounds=(-25, 15), options={"xatol": 1e-9}).fun


def declared(rng, level, entries):
    order, demand = cp.Variable(name="order", integer=True), bdro.Uncertain(entries, name="demand")
    over, under, price, stock = rng.uniform([0.1, 0.1, 0, 0], [5, 40, 1, level])
    low, high = np.sort(rng.uniform(-level, 4 * level * entries, 2)) + np.array([0, 1])
    left = order + stock - cp.cumsum(demand)
    cost = price * order + cp.sum(over * cp.pos(left) + under * cp.neg(left))

    def by_hand(x, outcomes):
        rest = x + stock - outcomes.cumsum(axis=1)
        return price * x + np.maximum(over * rest, -under * rest).sum(axis=1)

    problem = bdro.Problem(cp.Minimize(cost), [order >= low, order <= high])
    return problem, by_hand, np.arange(np.ceil(low), np.floor(high) + 1)


@pytest.mark.parametrize("seed", range(24))
def test_no_whole_number_beats_the_decision_or_the_bound(seed):
    rng = np.random.default_rng(seed)
    entries, radius = rng.choice([1, 3]), rng.choice([0, 0.02, 0.5, 5])
    problem, by_hand, allowed = declared(rng, 6, int(entries))
    data = rng.gamma(2, 3, (30, entries)).round(seed % 2)
    solution = problem.solve(bdro.EmpiricalDRO(radius=radius), data)
    values = {x: worst_case(by_hand(x, data), radius) for x in allowed}
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(values[float(solution.decisions["order"])], rel=1e-6)
    assert solution.value == pytest.approx(min(values.values()), rel=1e-6)
    assert solution.bound <= min(values.values()) * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_it_gives_what_the_relaxation_and_rounding_give(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    level = 10 ** rng.uniform(0.5, 4)
    problem, data = declared(rng, level, 1)[0], rng.gamma(4, level / 4, 25)
    method = bdro.BayesianDRO(bdro.Normal())
    with monkeypatch.context() as patch:
        patch.setattr(cutting, "minimise", None)
        stepped = problem.solve(method, data, seed=seed)
    monkeypatch.setattr(cutting, "step_to_minimum", lambda *_: None)
    rounded = problem.solve(method, data, seed=seed)
    assert stepped.status == rounded.status == "optimal"
    assert stepped.warnings == rounded.warnings
    assert stepped.value == pytest.approx(rounded.value, rel=1e-6)
