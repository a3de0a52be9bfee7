"""Convex losses of one affine score, against their regularised programs and the primal."""

import cvxpy as cp
import numpy as np
import pytest

import bdro
from bdro._methods.wasserstein import forms
from tests.bdro.methods.wasserstein.test_moves import HINGES, LABELLED, classifier, labelled
from tests.bdro.methods.wasserstein.transport_checks import (
    ALGORITHMS,
    check,
    check_saddle,
    circles,
    grid,
)

INF = np.inf
DUAL = {1: INF, 2: 2, INF: 1}
# Each with its Lipschitz constant.
LOSSES = {
    "huber": (lambda r: cp.huber(r, 0.7), 1.4),
    "quantile": (lambda r: 0.8 * cp.pos(r) + 0.2 * cp.neg(r), 0.8),
    "absolute": (cp.abs, 1),
    "insensitive": (lambda r: cp.pos(cp.abs(r) - 0.3), 1),
    "logistic": (lambda r: 2 * cp.logistic(r) - 0.5 * r, 1.5),
    "square": (lambda r: 3 * cp.square(r), None),
}
RNG = np.random.default_rng(0)
X = RNG.normal(size=(14, 3))
Y = X @ [1, -2, 0] + RNG.normal(size=14)


@pytest.fixture(autouse=True)
def _regularised_first(monkeypatch):
    monkeypatch.setattr(forms, "_FEW_NUMBERS", 0)


def split(rows):
    return {"features": rows[:, :-1], "target": rows[:, -1]}


def regression(loss, **support):
    features = bdro.Uncertain(3, name="features", **support)
    target, w, b = bdro.Uncertain(name="target"), cp.Variable(3, name="w"), cp.Variable(name="b")
    limit = w[0] <= 0.3
    return bdro.Problem(cp.Minimize(loss(target - features @ w - b) + b**2 / 9), [limit]), limit


CASES = [(name, p) for name in LOSSES for p in (2 if name == "square" else 1, INF)]


@pytest.mark.parametrize(("case", "pair"), list(enumerate([*CASES, CASES[-2], CASES[0]])))
def test_regression_against_the_regularised_program(case, pair):
    (loss, lipschitz), p, norm = LOSSES[pair[0]], pair[1], [2, 1, INF][case % 3]
    units = np.array([1, 0.5, 2, 1.5 * (case % 4 < 2)])
    fixed = () if units[3] else "target"
    method = bdro.WassersteinDRO(0.2, p=p, norm=norm, fixed=fixed, scale=[1, 0.5, 2, 1.5])
    w, b, reach, radius = cp.Variable(3), cp.Variable(), cp.Variable(nonneg=True), 0.2
    errors, ours = Y - X @ w - b, w[0] <= 0.3
    if p == 1:
        worst = cp.mean(loss(errors)) + lipschitz * reach
    elif p == 2:
        worst = 3 * cp.square(cp.norm(errors) / 14**0.5 + reach)
    else:
        worst = cp.mean(cp.maximum(loss(errors + reach), loss(errors - reach)))
    length = cp.norm(cp.multiply(units, cp.hstack([w, 1])), DUAL[norm])
    bound = radius * length <= reach
    value = cp.Problem(cp.Minimize(worst + b**2 / 9), [ours, bound]).solve("CLARABEL")
    problem, limit = regression(loss)
    data = np.column_stack([X, Y])
    for algorithm in ALGORITHMS:
        solution = problem.solve(method, split(data), algorithm=algorithm)
        assert solution.status == "optimal" and solution.value == pytest.approx(value, rel=2e-6)
        assert solution.radius_price == pytest.approx(bound.dual_value * length.value, rel=5e-3)
        assert limit.dual_value == pytest.approx(ours.dual_value, rel=1e-2, abs=1e-3)
        assert solution.nominal == pytest.approx(problem.cost(split(data)).mean())
        if pair == ("logistic", 1):
            assert solution.worst_case is None
        else:
            check_saddle(problem, solution, data, units, method, split)


LOGISTIC = [
    lambda f, y, w, b: cp.logistic(-y * (f @ w + b)),
    lambda f, y, w, b: cp.logistic(f @ w + b) - (y + 1) / 2 * (f @ w + b),
    lambda f, y, w, b: cp.logistic(-(y * f) @ w - y * b),
]


@pytest.mark.parametrize("loss", LOGISTIC)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_logistic_regression_pays_the_norm(loss, algorithm):
    w, b = cp.Variable(2), cp.Variable()
    mean = cp.mean(cp.logistic(-cp.multiply(LABELLED[:, 2], LABELLED[:, :2] @ w + b)))
    value = cp.Problem(cp.Minimize(mean + 0.1 * cp.norm(w) + 0.01 * cp.sum_squares(w))).solve(
        "CLARABEL"
    )
    method = bdro.WassersteinDRO(0.1, fixed="label")
    solution = classifier(loss).solve(method, labelled(LABELLED), algorithm=algorithm)
    assert solution.value == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("loss", [*LOGISTIC[:2], *HINGES[:2]])
def test_round_balls_against_the_primal(loss):
    method = bdro.WassersteinDRO(0.5, p=INF, fixed="label")
    check(classifier(loss), method, LABELLED, [1, 1, 0], circles(LABELLED, 0.5), labelled, 1e-4)


@pytest.mark.parametrize(
    ("loss", "p", "norm"),
    [
        (LOGISTIC[0], INF, INF),
        (lambda f, y, w, b: cp.huber(y - f @ w - b), INF, INF),
        (LOGISTIC[0], INF, 1),
        (LOGISTIC[0], 1, 1),
    ],
)
def test_a_box_that_binds_against_the_primal(loss, p, norm):
    method = bdro.WassersteinDRO(0.5, p=p, norm=norm, fixed="label")
    points = grid(*[np.linspace(-2, 2, 17)] * 2, [-1, 1])
    check(classifier(loss, lower=-2, upper=2), method, LABELLED, [1, 1, 0], points, labelled)


@pytest.mark.parametrize(
    ("name", "p", "support", "message"),
    [
        ("square", 1, {}, "Lipschitz. Use p=2"),
        ("huber", 2, {}, "must be a square"),
        ("huber", 1, {"lower": -9}, "leave out lower and upper"),
        ("square", 2, {"upper": 9}, "leave out lower and upper"),
        ("huber", INF, {"lower": X.min()}, "norm=math.inf takes any box"),
    ],
)
def test_what_is_not_exact_is_refused(name, p, support, message):
    problem, _ = regression(LOSSES[name][0], **support)
    with pytest.raises(bdro.ModelError, match=message):
        problem.solve(bdro.WassersteinDRO(1, p=p), {"features": X, "target": Y})


@pytest.mark.parametrize(
    "loss",
    [
        lambda f, y, w, b: (
            cp.logistic(y * (f @ w)) + cp.logistic(f[0] * w[0] + 1.001 * f[1] * w[1])
        ),
        lambda f, y, w, b: cp.square(b) + y * cp.logistic(f[0] + f[1]),
        lambda f, y, w, b: cp.square(b) + cp.huber(cp.abs(f[0] + f[1]) - y),
    ],
)
def test_two_scores_and_losses_that_are_not_convex_are_refused(loss):
    with pytest.raises(bdro.ModelError, match="EmpiricalDRO"):
        classifier(loss).solve(bdro.WassersteinDRO(1, fixed="label"), labelled(LABELLED))


@pytest.mark.parametrize("norm", [1, INF])
def test_many_weights_under_a_norm_with_kinks(norm):
    rng = np.random.default_rng(1)
    data = rng.normal(size=(60, 15))
    data[:, -1] = np.sign(data[:, :3].sum(axis=1) + data[:, -1])
    w, reach = cp.Variable(14), cp.Variable()
    bound = 0.1 * (length := cp.norm(w, DUAL[norm])) <= reach
    losses = cp.logistic(reach - cp.multiply(data[:, -1], data[:, :-1] @ w))
    value = cp.Problem(cp.Minimize(cp.mean(losses)), [bound]).solve("CLARABEL")
    price = bound.dual_value * length.value
    features, target = bdro.Uncertain(14, name="features"), bdro.Uncertain(name="target")
    problem = bdro.Problem(cp.Minimize(cp.logistic(-target * (features @ w))))
    method = bdro.WassersteinDRO(0.1, p=INF, norm=norm, fixed=target)
    for algorithm in ALGORITHMS:
        solution = problem.solve(method, split(data), algorithm=algorithm)
        assert solution.status == "optimal" and solution.value == pytest.approx(value, rel=2e-6)
        assert solution.radius_price == pytest.approx(price, rel=5e-3)
        check_saddle(problem, solution, data, [1] * 14 + [0], method, split)
