"""Robust constraints and classical robust optimization, against the primal and closed forms."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro

ROOT = np.array([[1.0, 0.3, 0.0], [0.0, 0.8, -0.4], [0.2, 0.0, 1.2]])


def lifted(z):
    size = cp.Variable(3, nonneg=True)
    return [z <= size, -z <= size, cp.sum(size) <= 1.2]


SETS = {
    "box": lambda z: [z >= -0.5, z <= [1, 0.2, 2]],
    "absolute": lambda z: [cp.abs(z - 0.1) <= 0.7],
    "budget": lambda z: [cp.norm(z, "inf") <= 1, cp.norm1(z) <= 1.5],
    "ball": lambda z: [cp.norm(ROOT @ z) <= 1],
    "quadratic form": lambda z: [cp.quad_form(z - 0.1, ROOT @ ROOT.T) <= 0.8],
    "squares": lambda z: [cp.sum_squares(z) <= 2, z >= -0.3],
    "simplex": lambda z: [z >= 0, cp.sum(z) == 1],
    "three-norm": lambda z: [cp.norm(z, 3) <= 1],
    "entropy": lambda z: [cp.sum(z) == 1, cp.sum(cp.entr(z)) >= 0.9],
    "geometric mean": lambda z: [cp.geo_mean(z) >= 0.5, z <= 1],
    "power cone": lambda z: [cp.PowCone3D(z[0], z[1], z[2], 0.3), z[0] + z[1] <= 1],
    "matrix": lambda z: [cp.bmat([[1 - z[0], z[1]], [z[1], 1 + z[2]]]) >> 0, z[0] >= -1, z[2] <= 1],
    "apart": lambda z: [cp.norm(z[:2]) <= 1, z[2] == 0.5],
    "lifted": lifted,
    "a point": lambda z: [cp.norm(z) <= 0],
}


def largest(function, inside):
    z = cp.Variable(3)
    return cp.Problem(cp.Maximize(function(z)), inside(z)).solve(cp.CLARABEL)


@pytest.mark.parametrize("inside", SETS.values(), ids=SETS)
@given(seed=st.integers(0, 10_000))
@settings(max_examples=2, deadline=None, derandomize=True)
def test_each_entry_meets_its_own_supremum(inside, seed):
    rng = np.random.default_rng(seed)
    slopes, held = rng.normal(size=(2, 3)), rng.normal(size=3)
    x, bound, z = cp.Variable(3), cp.Variable(2), bdro.Uncertain(3)
    rows = slopes @ cp.multiply(x, 1 + z) + z[0]
    limits = [bdro.robust(rows <= bound, over=inside(z)), x == held]
    solution = bdro.Problem(cp.Minimize(10 + cp.sum(bound)), limits).solve(bdro.WorstCase())
    expected = [largest(lambda v, a=a: (a * held) @ (1 + v) + v[0], inside) for a in slopes]
    assert solution.status == "optimal"
    assert bound.value == pytest.approx(expected, abs=3e-5)
    assert limits[0].dual_value == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("inside", SETS.values(), ids=SETS)
def test_the_worst_case_of_a_maximum_is_a_saddle_point(inside):
    x, z = cp.Variable(3, name="x"), bdro.Uncertain(3, within=inside)

    def pieces(x, z):
        return [(1 + z) @ x, 2 - (z - 1) @ x - z[1], z[2] - 3 * x[0]]

    problem = bdro.Problem(cp.Minimize(cp.maximum(*pieces(x, z)) + cp.sum_squares(x)))
    solution = problem.solve(bdro.WorstCase())
    best, worst = x.value, solution.worst_case
    value = max(largest(lambda v, k=k: pieces(best, v)[k], inside) for k in range(3)) + best @ best
    assert solution.status == "optimal" and solution.value == pytest.approx(value, abs=1e-5)
    mean = sum(
        w * cp.maximum(*pieces(x, v))
        for w, v in zip(worst.weights[0], worst.outcomes[0], strict=True)
    )
    reply = cp.Problem(cp.Minimize(mean + cp.sum_squares(x))).solve(cp.CLARABEL)
    assert reply == pytest.approx(value, abs=1e-5)
    assert np.isnan(solution.nominal) and "nan" not in repr(solution)


@pytest.mark.parametrize("budget", [0, 1, 2.5, 6])
def test_a_knapsack_against_enumeration(budget):
    rng = np.random.default_rng(0)
    worth, weight, extra = rng.integers(5, 20, (3, 6))
    take, z = cp.Variable(6, boolean=True), bdro.Uncertain(6, lower=-1, upper=1)
    fits = bdro.robust((weight + cp.multiply(extra, z)) @ take <= 55, over=cp.norm1(z) <= budget)
    solution = bdro.Problem(cp.Maximize(worth @ take), [fits]).solve(bdro.WorstCase())
    choices = np.array(list(itertools.product([0, 1], repeat=6)))
    rises = -np.sort(-choices * extra) @ np.clip(budget - np.arange(6), 0, 1)
    assert solution.value == (choices @ worth)[choices @ weight + rises <= 55].max()


def test_items_take_their_own_worst_case_unless_the_set_links_them():
    order = cp.Variable(3)

    def solved(within):
        demand = bdro.Uncertain(3, lower=10, upper=21, within=within)
        cost = cp.sum(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order))
        return bdro.Problem(cp.Minimize(cost)).solve(bdro.WorstCase()).value

    assert solved(None) == pytest.approx(3 * 24)
    corners = np.vstack([np.full(3, 10), 10 + 11 * np.eye(3)])
    costs = [cp.sum(3 * cp.pos(order - c) + 8 * cp.pos(c - order)) for c in corners]
    expected = cp.Problem(cp.Minimize(cp.maximum(*costs))).solve(cp.CLARABEL)
    assert solved(lambda d: [cp.sum(d) <= 41]) == pytest.approx(expected)


def test_sums_of_maxima_in_a_constraint_against_the_corners():
    x, z = cp.Variable(2), bdro.Uncertain(2, lower=[1, 0], upper=[2, 1])

    def spent(z):
        return cp.hstack([cp.norm1(x - z) + cp.pos(z @ x), z[0] * cp.square(x[1]) + cp.abs(z[1])])

    problem = bdro.Problem(cp.Maximize(x[0] + 2 * x[1]), [bdro.robust(spent(z) <= [9, 2.5])])
    corners = [spent(np.array(c)) <= [9, 2.5] for c in itertools.product([1, 2], [0, 1])]
    expected = cp.Problem(problem.objective, corners).solve(cp.CLARABEL)
    assert problem.solve(bdro.WorstCase()).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("inside", "value"),
    [
        (lambda z: [cp.norm(z) <= 1], 2),
        (lambda z: [z[0] == z[1], cp.norm(z) <= 1], 0),
        (lambda z: [z[0] <= z[1], z[1] <= z[0]], 0),
    ],
)
def test_an_equality_holds_on_the_whole_set(inside, value):
    x, z = cp.Variable(2), bdro.Uncertain(2)
    balance = bdro.robust(x @ z == z[0] - z[1], over=inside(z))
    solution = bdro.Problem(cp.Minimize(1 + cp.norm1(x)), [balance]).solve(bdro.WorstCase())
    assert solution.value == pytest.approx(1 + value)


METHODS = [
    bdro.Empirical(),
    bdro.EmpiricalDRO(0.1),
    bdro.BayesianDRO(bdro.Normal(), 0.1, n_posterior=5, n_samples=30),
    bdro.BayesianDRO(bdro.Scenarios(np.random.default_rng(1).gamma(9, 2, (3, 200, 2)))),
    bdro.WassersteinDRO(0.5),
    bdro.MomentDRO(),
    bdro.WorstCase(),
]


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_quantity_that_only_a_set_describes_needs_no_data(method, algorithm):
    order, demand = cp.Variable(2, name="order", nonneg=True), bdro.Uncertain(2, lower=0, upper=60)
    price, reach = bdro.Uncertain(2), cp.Parameter(value=0.5, nonneg=True)
    cost = cp.Minimize(cp.sum(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)))
    budget = bdro.robust(price @ order <= 50, over=[cp.norm(price - 1) <= reach])
    by_hand = cp.sum(order) + reach * cp.norm(order) <= 50
    ours, theirs = bdro.Problem(cost, [budget]), bdro.Problem(cost, [by_hand])
    data = np.random.default_rng(0).gamma(16, 1.5, (15, 2))
    for reach.value in (0.5, 1.0):
        solution = ours.solve(method, data, seed=0, algorithm=algorithm)
        assert solution.status == "optimal" and list(solution.decisions) == ["order"]
        assert ours.cost(data).mean() > 0
        assert solution.value == pytest.approx(theirs.solve(method, data, seed=0).value, rel=1e-4)
        assert budget.dual_value == pytest.approx(by_hand.dual_value, rel=0.02)
    assert pickle.loads(pickle.dumps(ours)).solve(method, data, seed=0).value == pytest.approx(
        solution.value
    )


def test_a_decision_rule_against_all_corners():
    periods, demand = 4, bdro.Uncertain(4, lower=8, upper=[12, 14, 16, 12])
    base, rule = cp.Variable(periods), cp.Variable((periods, periods))
    prices = np.array([1, 3, 2, 4])

    def model(d):
        made = base + cp.multiply(np.tri(periods, k=-1), rule) @ d
        stock = cp.cumsum(made - d)
        return prices @ made, [made >= 0, made <= 18, stock >= 0, stock <= 15]

    cost, limits = model(demand)
    solution = bdro.Problem(cp.Minimize(cost), bdro.robust(limits)).solve(bdro.WorstCase())
    corners = [
        model(np.array(c)) for c in itertools.product(*zip(demand.lower, demand.upper, strict=True))
    ]
    expected = cp.Problem(
        cp.Minimize(cp.maximum(*(c for c, _ in corners))), [c for _, own in corners for c in own]
    )
    assert solution.value == pytest.approx(expected.solve(cp.HIGHS))
    assert bdro.Problem(cp.Minimize(cost), limits).solve(bdro.WorstCase()).value == pytest.approx(
        solution.value
    )


def test_a_finite_support_takes_any_cost_and_recourse():
    x, y, z = cp.Variable(), bdro.Recourse(nonneg=True), bdro.Uncertain(values=[0, 1, 4])
    solution = bdro.Problem(cp.Minimize(cp.square(x - z) + 2 * y), [y >= z - x]).solve(
        bdro.WorstCase()
    )
    assert solution.value == pytest.approx(2.4**2) and x.value == pytest.approx(2.4, abs=1e-4)


@pytest.mark.parametrize(
    "inside",
    [
        lambda z: [z >= 2],
        lambda z: [cp.norm(z) <= 1, cp.sum(z) >= 1.9],
        lambda z: [cp.norm(z) <= -1],
        lambda z: [0 * z[0] >= 1],
    ],
)
def test_an_empty_set_is_an_error(inside):
    x, z = cp.Variable(2), bdro.Uncertain(2, upper=1)
    problem = bdro.Problem(cp.Minimize(cp.norm(x)), [bdro.robust(z @ x <= 1, over=inside(z))])
    with pytest.raises(bdro.ModelError, match="empty"):
        problem.solve(bdro.WorstCase())


def test_what_cannot_be_exact_is_refused():
    x, z, y = cp.Variable(name="x"), bdro.Uncertain(name="z", lower=0), bdro.Recourse()

    def solved(cost, *limits):
        return bdro.Problem(cp.Minimize(cost), limits).solve(bdro.WorstCase())

    for fault, attempt in {
        "not convex in the uncertain": lambda: bdro.robust(x >= z, over=[cp.abs(z) >= 1]),
        "depend on the decision x": lambda: solved(x, bdro.robust(x >= z, over=[z <= x])),
        "decision rule": lambda: solved(x + y, bdro.robust(x + y >= z)),
        "decision rule in": lambda: solved(x + y, x + y >= z),
        "is not one": lambda: solved(x, bdro.robust(x >= cp.exp(z), over=[z <= 1])),
        "infinite": lambda: solved(cp.abs(x - z)),
        "written with": lambda: bdro.robust(x),
        "finite list": lambda: bdro.Uncertain(values=[1, 2], within=lambda v: [v <= 1]),
    }.items():
        with pytest.raises(bdro.ModelError, match=fault):
            attempt()
    never = bdro.robust(x >= z)
    with pytest.raises(bdro.InfeasibleError, match="robust") as caught:
        solved(x, x <= 5, never)
    assert caught.value.constraints == [never]


def test_data_and_draws_stay_within_the_support():
    x, z = cp.Variable(2), bdro.Uncertain(2, name="z", within=lambda v: [cp.norm(v) <= 1])
    problem, data = bdro.Problem(cp.Minimize(cp.norm1(x - z))), [[0.6, 0.8], [-0.9, 0], [0, -0.5]]
    with pytest.raises(bdro.DataError, match="Observation 4 lies outside"):
        problem.solve(bdro.Empirical(), [*data, [0.8, 0.8]])
    with pytest.warns(bdro.ResultWarning, match="outside the declared support"):
        solution = problem.solve(bdro.BayesianAverage(bdro.Normal(), n_posterior=5), data, seed=0)
    assert np.linalg.norm(solution.scenarios.outcomes, axis=-1).max() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("method", [bdro.Empirical(), bdro.EmpiricalDRO(0.05)], ids=repr)
def test_a_rule_under_sampled_scenarios_against_cvxpy(method):
    data, earlier = np.random.default_rng(0).uniform(8, 12, (12, 8)), np.tri(8, k=-1)
    base, rule, demand = cp.Variable(8), cp.Variable((8, 8), bounds=[0, 0.3]), bdro.Uncertain(8)

    def cost(d):
        stock = cp.cumsum(base + cp.multiply(earlier, rule) @ d - d)
        return cp.sum(cp.maximum(stock, -4 * stock)) + stock[-1] / 2

    solution = bdro.Problem(cp.Minimize(cost(demand))).solve(method, data)
    weights = solution.worst_case.weights[0]
    expected = cp.Problem(cp.Minimize(weights @ cp.hstack([cost(row) for row in data])))
    assert solution.value == pytest.approx(expected.solve(cp.CLARABEL), rel=1e-5)


@pytest.mark.parametrize("periods", [4, 6])
def test_a_rule_on_an_ellipsoid_in_a_box_is_proven(periods):
    season = 1 + 0.5 * np.sin(np.pi * np.arange(periods) / 12)
    earlier, prices = np.tri(periods, k=-1), np.outer([1, 1.5, 2], season)

    def value(within):
        shock = bdro.Uncertain(periods, lower=-1, upper=1, within=within)
        rules = [
            cp.Variable(periods) + cp.multiply(earlier, cp.Variable(earlier.shape)) @ shock
            for _ in prices
        ]
        made = cp.vstack(rules)
        stock = cp.cumsum(cp.sum(made, axis=0) - cp.multiply(season, 1000 + 200 * shock))
        limits = [made >= 0, made <= 567, stock >= 0, stock <= 1500]
        solution = bdro.Problem(cp.Minimize(cp.sum(cp.multiply(prices, made))), limits).solve(
            bdro.WorstCase()
        )
        assert solution.status == "optimal"
        return solution.value

    assert value(lambda z: [cp.norm1(z) <= 1]) < value(lambda z: [cp.norm(z) <= 1]) < value(None)


@pytest.mark.parametrize("constraints", [1, 40])
def test_counterparts_past_the_limit_are_refused(constraints):
    """Each entry takes a copy of the whole budget set, so few numbers declare many."""
    x, shock = cp.Variable(1200), bdro.Uncertain(1200, lower=0, upper=1)
    budget, runs = [cp.sum(shock) <= 10], np.split(np.arange(1200), constraints)
    covered = [bdro.robust(x[run] >= shock[run], over=budget) for run in runs]
    with pytest.raises(bdro.ModelError, match="coefficients; the limit is 5,000,000"):
        bdro.Problem(cp.Minimize(cp.sum(x)), covered).solve(bdro.WorstCase())
