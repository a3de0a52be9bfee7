"""p = ∞, and entries that are fixed or scaled."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import bdro
import problems
from tests.bdro.methods.wasserstein.test_wasserstein import COSTS
from tests.bdro.methods.wasserstein.transport_checks import ALGORITHMS, check, circles, grid, primal
from tests.references import DEMAND

INF = np.inf
BALLS = [(1, 1), (1, 2), (2, 2), (2, INF), (INF, 1), (INF, 2), (INF, INF)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_newsvendor_has_a_closed_form(algorithm):
    # The cost is the plain one of an order that is 5r/11 lower, plus 48r/11.
    problem, data = problems.newsvendor(3, 8), DEMAND + 5
    plain = problem.solve(bdro.Empirical(), data)
    solution = problem.solve(bdro.WassersteinDRO(2, p="inf"), data, algorithm=algorithm)
    assert solution.value == pytest.approx(plain.value + 96 / 11, rel=1e-6)
    assert solution.radius_price == pytest.approx(48 / 11, rel=1e-5)


@pytest.mark.parametrize(("case", "ball"), list(enumerate([*BALLS, *BALLS[4:], *BALLS[4:]])))
def test_scaled_box(case, ball):
    x, u = cp.Variable(2), bdro.Uncertain(2, lower=0, upper=[4, 3])
    cost = list(COSTS.values())[(case + case // 7 + case // 10) % 3](x, u)
    problem = bdro.Problem(cp.Minimize(cost), [x >= 0.5, x <= 3])
    data = np.array([[0.5, 2.75], [3.5, 1], [2, 0.25]])
    method = bdro.WassersteinDRO(0.5, p=ball[0], norm=ball[1], scale=[2, 1])
    points = grid(np.linspace(0, 4, 33), np.linspace(0, 3, 49))
    check(problem, method, data, [2, 1], points, slack=0.02 if 2 in ball else 1e-6)


HINGES = [
    lambda f, y, w, b: cp.pos(1 - y * (f @ w + b)),
    lambda f, y, w, b: cp.pos(1 - cp.sum(cp.multiply(y, cp.multiply(f, w))) - y * b),
    lambda f, y, w, b: cp.pos(1 - (y * f) @ w - b * y),
    lambda f, y, w, b: cp.pos(1 - f @ (y * w) - b * y) + (y + 2) * cp.abs(f[0]),
    lambda f, y, w, b: cp.abs(f[0] - w[0]) + cp.pos(f[1] - y * w[1]) + cp.square(y - w[1] - b),
]
LABELLED = np.array([[1, 1.5, 1], [0.5, -1, -1], [-1.75, 0.25, -1], [1.75, -0.5, 1], [0, 1, -1]])


def labelled(rows):
    return {"features": rows[:, :2], "label": rows[:, 2]}


def classifier(loss, **support):
    features = bdro.Uncertain(2, name="features", **support)
    label = bdro.Uncertain(name="label", values=[-1, 1])
    w, b = cp.Variable(2, name="w"), cp.Variable(name="b")
    return bdro.Problem(cp.Minimize(loss(features, label, w, b) + 0.01 * cp.sum_squares(w)))


@pytest.mark.parametrize(("case", "ball"), list(enumerate(BALLS + BALLS[:3])))
def test_fixed_labels_beside_a_box(case, ball):
    problem = classifier(HINGES[case % 5], lower=-2, upper=2)
    method = bdro.WassersteinDRO(0.5, p=ball[0], norm=ball[1], fixed="label")
    points = grid(*[np.linspace(-2, 2, 49)] * 2, [-1, 1])
    points = np.vstack([points, circles(LABELLED, 0.5).clip(-2, 2)])
    check(problem, method, LABELLED, [1, 1, 0], points, labelled, 0.01 if 2 in ball else 1e-6)


@pytest.mark.parametrize("p", [1, 2, INF])
def test_finite_entries_beside_a_fixed_box(p):
    order, price = cp.Variable(name="order"), bdro.Uncertain(name="price", lower=0)
    demand = bdro.Uncertain(name="demand", values=np.arange(8) / 10)
    problem = bdro.Problem(cp.Minimize(price * cp.square(order - demand) + order / 7))
    data = np.array([[1.5, 0.1], [2.5, 0.4], [1.5, 0.7]])
    method = bdro.WassersteinDRO(0.2, p=p, fixed=price, scale={demand: 0.5})
    points = grid([1.5, 2.5], np.arange(8) / 10)
    for algorithm in ALGORITHMS:
        given = {"price": data[:, 0], "demand": data[:, 1]}
        solution = problem.solve(method, given, algorithm=algorithm)
        costs = problem.cost({"price": points[:, 0], "demand": points[:, 1]})
        assert solution.value == pytest.approx(primal(costs, points, data, [0, 0.5], method))
        assert solution.worst_case is not None and (solution.radius_price == 0) == (p == INF)


def test_ways_to_name_entries():
    x, u = cp.Variable(), bdro.Uncertain(2, name="u", labels=["a", "b"])
    v = bdro.Uncertain(name="v")
    problem = bdro.Problem(cp.Minimize(cp.abs(u @ [1, 10] + 100 * v - x)))
    data = {"u": [[0, 0], [2, 4]], "v": [0, 6]}
    for premium, arguments in [
        (111, {}),
        (222, {"scale": 2}),
        (321, {"scale": "std"}),
        (321, {"scale": [1, 2, 3]}),
        (321, {"scale": pd.Series({"v": 3, "b": 2, "a": 1})}),
        (321, {"scale": {u: pd.Series({"b": 2, "a": 1}), "v": 3}}),
        (121, {"scale": {"u": "std"}}),
        (21, {"scale": [1, 2], "fixed": v}),
        (21, {"scale": {"a": 1, "b": 2}, "fixed": ["v"]}),
        (101, {"fixed": "b"}),
        (0, {"fixed": [u, v]}),
    ]:
        method = bdro.WassersteinDRO(1, norm=INF, **arguments)
        copy = pickle.loads(pickle.dumps(replace(method)))
        assert copy == method and hash(copy) == hash(method)
        assert eval(repr(method), {"inf": INF, "WassersteinDRO": bdro.WassersteinDRO}) == method
        solution = problem.solve(method, data)
        assert solution.value - solution.nominal == pytest.approx(premium, abs=1e-6)
        assert solution.radius_price == pytest.approx(premium)
    for message, arguments in [
        ("p must be 1, 2 or inf", {"p": 3}),
        ("names 'w'.*only 'u', 'v', 'a', 'b'", {"fixed": "w"}),
        ("whole Uncertains", {"fixed": u[0]}),
        ("positive", {"scale": [1, 0, 1]}),
        ("std", {"scale": "mad"}),
        ("2 numbers for 3", {"scale": [1, 2]}),
        (r"no number for 'u\[b\]'", {"scale": {"a": 1}}),
    ]:
        with pytest.raises(bdro.ModelError, match=message):
            problem.solve(bdro.WassersteinDRO(1, **arguments), data)


def test_a_label_that_moves_is_refused():
    with pytest.raises(bdro.ModelError, match=r"mixed.*fixed"):
        classifier(HINGES[0]).solve(bdro.WassersteinDRO(1), labelled(LABELLED))
