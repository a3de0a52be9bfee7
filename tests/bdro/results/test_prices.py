"""Shadow prices, against cvxpy's and against finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro

ALGORITHMS = ["conic", "decomposition"]
pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def slope(problem, parameter, method, data, step=1e-3, **options):
    """Of the optimal value in each entry of the parameter, from below and from above."""
    start, found = np.array(parameter.value), []
    for move in np.eye(parameter.size).reshape(-1, *parameter.shape):
        values = []
        for sign in (-1, 0, 1):
            parameter.value = start + sign * step * move
            values.append(problem.solve(method, data, seed=0, tol=1e-9, **options).value)
        found.append(np.diff(values) / step)
    parameter.value = start
    return np.array(found).T


def assert_between(prices, slopes, slack=0.01):
    room = slack * np.abs(slopes).max()
    assert room > 0
    assert (slopes.min(axis=0) - room <= prices).all()
    assert (prices <= slopes.max(axis=0) + room).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("items", [1, 3])
@pytest.mark.parametrize(
    "method",
    [
        bdro.Empirical(),
        bdro.EmpiricalDRO(0.2),
        bdro.WassersteinDRO(1.0, p=2),
        bdro.BayesianDRO(bdro.Exponential(), 0.1, n_posterior=5, n_samples=20),
    ],
    ids=repr,
)
def test_a_budget_is_priced_at_the_slope_of_the_value(algorithm, items, method):
    order, demand = cp.Variable(items, nonneg=True), bdro.Uncertain(items, lower=0)
    budget = cp.Parameter(value=21.3 * items)
    limits = [np.arange(2, 2 + items) @ order <= budget, order <= 1000]
    cost = cp.sum(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order))
    problem = bdro.Problem(cp.Minimize(cost), limits)
    data = np.random.default_rng(0).gamma(4, 5, (20, items))
    solution = problem.solve(method, data, seed=0, algorithm=algorithm)
    price, idle = limits[0].dual_value, limits[1].dual_value
    assert np.shape(price) == () and np.abs(idle).max() < 1e-6
    assert [text for text, _ in solution._context.binding] == [str(limits[0])]
    assert_between(-price, slope(problem, budget, method, data))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("size", [3, 14])
@given(seed=st.integers(0, 10_000))
@settings(max_examples=4, deadline=None, derandomize=True)
def test_signs_and_values_are_cvxpys(algorithm, size, seed):
    rng = np.random.default_rng(seed)
    data, x, xi = rng.normal(1, 1, (30, size)), cp.Variable(size), bdro.Uncertain(size)

    def limits():
        return [cp.sum(x) == 1, x[0] >= 0.9, x[1:] <= np.append(-0.2, np.full(size - 2, np.inf))]

    ours, theirs = limits(), limits()
    problem = bdro.Problem(cp.Maximize(-cp.sum_squares(x - xi)), ours)
    problem.solve(bdro.Empirical(), data, algorithm=algorithm)
    cp.Problem(cp.Maximize(-cp.sum_squares(x - data.mean(axis=0))), theirs).solve(cp.CLARABEL)
    for one, other in zip(ours, theirs, strict=True):
        assert one.dual_value == pytest.approx(other.dual_value, abs=0.02)


CONES = {
    "second-order": lambda x: cp.SOC(x[0] / 4 + 0.1, x[1:]),
    "by columns": lambda x: cp.SOC(x[:2] / 9, cp.reshape(x[2:], (2, 2), order="C")),
    "semidefinite": lambda x: cp.reshape(x[:4], (2, 2), order="C") << 0,
    "exponential": lambda x: cp.ExpCone(x[:2], x[2:4], x[4:] / 3),
    "power": lambda x: cp.PowCone3D(x[:2] / 4, x[2:4], x[4:], np.array([0.3, 0.6])),
}


@pytest.mark.parametrize("cone", CONES.values(), ids=CONES)
def test_cone_constraints_get_cvxpys_duals(cone):
    data = np.random.default_rng(1).normal(2, 1, (5, 6))
    x, xi = cp.Variable(6), bdro.Uncertain(6)
    ours, theirs = cone(x), cone(x)
    bdro.Problem(cp.Minimize(cp.sum_squares(x - xi)), [ours]).solve(bdro.Empirical(), data)
    cp.Problem(cp.Minimize(cp.sum_squares(x - data.mean(axis=0))), [theirs]).solve(cp.CLARABEL)
    for one, other in zip(ours.dual_variables, theirs.dual_variables, strict=True):
        assert np.ravel(one.value) == pytest.approx(np.ravel(other.value), abs=2e-3)
        assert np.abs(one.value).max() > 0.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("curved", [0, 0.05])
@pytest.mark.parametrize("items", [1, 2])
def test_constraints_in_every_scenario_get_the_sum_of_their_prices(algorithm, curved, items):
    stock, demand = cp.Variable(items, nonneg=True), bdro.Uncertain(items, lower=0)
    sold, rushed = bdro.Recourse(items, nonneg=True), bdro.Recourse(items, nonneg=True)
    shift = cp.Parameter(3, value=np.zeros(3))
    limits = [sold <= stock + shift[0], sold + rushed == demand + shift[1], rushed <= 4 + shift[2]]
    cost = cp.sum(5 * stock + 6 * rushed) + (curved and curved * cp.sum_squares(rushed))
    problem, method = bdro.Problem(cp.Minimize(cost), limits), bdro.EmpiricalDRO(0.1)
    data = np.random.default_rng(2).gamma(4, 5, (15, items))
    problem.solve(method, data, algorithm=algorithm)
    prices = np.array([limit.dual_value.sum() for limit in limits])
    assert prices[2] > 0.1
    assert_between(-prices, slope(problem, shift, method, data))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_with_integers_the_rest_is_priced_as_they_stand(algorithm):
    order, opened = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    demand, room = bdro.Uncertain(2), cp.Parameter(value=0.0)
    limits = [order <= 12 * opened + room, cp.sum(opened) <= 1]
    cost = cp.sum(opened + 3 * cp.pos(order - demand) + 8 * cp.pos(demand - order))
    problem, method = bdro.Problem(cp.Minimize(cost), limits), bdro.EmpiricalDRO(0.1)
    data = np.random.default_rng(3).gamma(4, 5, (15, 2))
    problem.solve(method, data, algorithm=algorithm)
    assert limits[1].dual_value is None
    price = limits[0].dual_value[np.argmax(opened.value)]
    room.value = 0.001
    problem.solve(method, data, algorithm=algorithm)
    assert limits[0].dual_value[np.argmax(opened.value)] == pytest.approx(price, rel=0.01)
    total = limits[0].dual_value.sum()
    assert_between(-total, slope(problem, room, method, data, step=5e-4))


def test_recourse_is_what_would_be_done():
    stock, demand = cp.Variable(2, name="stock"), bdro.Uncertain(2, name="demand")
    rushed, spare = bdro.Recourse(2, name="rushed", nonneg=True), bdro.Recourse(name="spare")
    limits = [stock + rushed >= demand, rushed <= 5, spare == 10 - cp.sum(rushed)]
    problem = bdro.Problem(cp.Minimize(cp.sum(stock + 2 * rushed)), limits)
    with pytest.raises(bdro.ModelError, match="stock has no value"):
        problem.recourse([[1, 2]])
    stock.value = np.array([3.0, 4.0])
    with pytest.warns(bdro.ResultWarning, match="1 of 3 outcomes .counting from 1: 2"):
        found = problem.recourse([[5, 1], [20, 1], [3.5, 8]])
    np.testing.assert_allclose(found["rushed"], [[2, 0], [np.nan] * 2, [0.5, 4]], atol=1e-8)
    np.testing.assert_allclose(found["spare"], [8, np.nan, 5.5], atol=1e-8)
    with pytest.raises(bdro.ModelError, match=r"no bdro\.Recourse"):
        bdro.Problem(cp.Minimize(cp.norm(stock - demand))).recourse([[1, 2]])
