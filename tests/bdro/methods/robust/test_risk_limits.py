"""Limits on expectations, conditional values at risk and probabilities."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
ALGORITHMS = ["conic", "decomposition"]


def worst_mean(costs, radius):
    """By hand: the KL worst case of one block, and the constraints that it needs."""
    count = costs.size
    if not radius:
        return cp.sum(costs) / count, []
    price, level, terms, bounds = (
        cp.Variable(nonneg=True),
        cp.Variable(),
        *(cp.Variable(count) for _ in "ab"),
    )
    cones = cp.ExpCone(bounds - level, price * np.ones(count), terms)
    return price * radius + level, [bounds >= costs, cones, cp.sum(terms) / count <= price]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("radius", [0, 0.05])
@given(seed=st.integers(0, 10_000))
@settings(max_examples=4, deadline=None, derandomize=True)
def test_several_limits_against_the_program_by_hand(algorithm, radius, seed):
    data = np.random.default_rng(seed).gamma(8, 3, (30, 2))
    order, demand = cp.Variable(2, name="order", nonneg=True), bdro.Uncertain(2)
    limits = [
        bdro.expectation(cp.pos(demand - order)) <= [0.5, 3],
        bdro.cvar(cp.sum(demand - order), 0.8) <= 2,
    ]
    problem = bdro.Problem(cp.Minimize([1, 2] @ order + cp.sum(cp.pos(order - demand))), limits)
    # Prices converge like the square root of the gap, so they need a smaller one than the value.
    solution = problem.solve(bdro.EmpiricalDRO(radius), data, algorithm=algorithm, tol=1e-7)
    assert solution.status == "optimal" and solution.algorithm == algorithm
    assert list(solution.decisions) == ["order"]

    short, start = data - order[None], cp.Variable()
    tail = start + cp.pos(cp.sum(short, axis=1) - start) / 0.2
    each = [cp.sum(cp.pos(-short), axis=1), cp.pos(short[:, 0]), cp.pos(short[:, 1]), tail]
    values, needs = zip(*(worst_mean(costs, radius) for costs in each), strict=True)
    theirs = cp.hstack(values[1:]) <= [0.5, 3, 2]
    by_hand = cp.Problem(
        cp.Minimize([1, 2] @ order + values[0]), [theirs, *(c for own in needs for c in own)]
    )
    assert solution.value == pytest.approx(
        by_hand.solve(cp.CLARABEL, max_step_fraction=0.8), rel=2e-6
    )
    prices = np.append(limits[0].dual_value, limits[1].dual_value)
    assert prices == pytest.approx(theirs.dual_value, rel=0.02, abs=0.02)


SMALL = {"n_posterior": 6, "n_samples": 30}
METHODS = [
    bdro.EmpiricalDRO(0.1, divergence="tv"),
    bdro.EmpiricalDRO(0.1, divergence="chi2"),
    bdro.BayesianDRO(bdro.Normal(), 0.05, **SMALL),
    bdro.BayesianDRO(bdro.Normal(), 0.05, shared_multiplier=True, **SMALL),
    bdro.BayesianAverage(bdro.Normal(), **SMALL),
    bdro.PosteriorDRO(bdro.Normal(), 0.2, **SMALL),
    bdro.BayesianRisk(bdro.Normal(), level=0.5, **SMALL),
    bdro.BayesianSetDRO(bdro.Normal(), 0.05, **SMALL),
    bdro.WassersteinDRO(0.3),
    bdro.WassersteinDRO(0.3, p=2),
    bdro.MomentDRO(),
    bdro.WorstCase(),
]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_binding_limit_is_the_methods_own_worst_case(method, algorithm):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(lower=-50, upper=90)
    data, short = np.random.default_rng(1).gamma(8, 3, 20), cp.pos(demand - order)
    limit = bdro.expectation(short) <= 1.5
    solution = bdro.Problem(cp.Minimize(2 * order), [limit]).solve(
        method, data, seed=0, algorithm=algorithm
    )
    held = order == order.value
    assert solution.status == "optimal"
    worst = bdro.Problem(cp.Minimize(short), [held]).solve(method, data, seed=0)
    assert worst.value == pytest.approx(1.5, rel=2e-4) and worst.value <= 1.5 * (1 + 1e-6)
    assert limit.dual_value * held.dual_value == pytest.approx(2, rel=0.02)
    if worst.radius_price is not None:
        assert solution.radius_price == pytest.approx(
            limit.dual_value * worst.radius_price, rel=0.02
        )


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("whole", [False, True])
def test_a_service_level_is_the_mean_of_the_tail(algorithm, whole):
    order, demand = cp.Variable(integer=whole), bdro.Uncertain()
    data = np.random.default_rng(2).gamma(8, 3, 40)
    service = np.float64(0.9) <= bdro.probability(demand <= order)
    solution = bdro.Problem(cp.Minimize(order), [service]).solve(
        bdro.Empirical(), data, algorithm=algorithm
    )
    tail = np.sort(data)[-4:].mean()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(np.ceil(tail) if whole else tail)
    assert "conservative" in solution.warnings[0] and str(service).startswith("probability(")


def test_entries_of_a_probability_hold_together():
    order, demand = cp.Variable(2), bdro.Uncertain(2)
    data = np.random.default_rng(3).gamma(8, 3, (50, 2))
    values = []
    for event in (demand <= order, [demand[0] <= order[0], order[1] >= demand[1]]):
        problem = bdro.Problem(cp.Minimize(cp.sum(order)), [bdro.probability(event) >= 0.8])
        values.append(problem.solve(bdro.Empirical(), data).value)
        assert np.sort((data - order.value).max(axis=1))[-10:].mean() == pytest.approx(0, abs=1e-5)
    assert values[0] == pytest.approx(values[1])


def test_min_kl_is_the_least_tilt_at_which_the_limit_binds():
    order, demand = cp.Variable(), bdro.Uncertain()
    rng = np.random.default_rng(4)
    data, outcomes = rng.gamma(8, 3, 20), rng.normal([[20], [24], [30]], 8, (3, 200))
    method = bdro.BayesianDRO(bdro.Scenarios(outcomes))
    limits = [bdro.expectation(cp.pos(demand - order)) <= 1, bdro.expectation(order - demand) <= 99]
    problem = bdro.Problem(cp.Minimize(order), limits)
    start = problem.solve(bdro.Empirical(), data).value
    q, expected = cp.Variable(200), []
    for block in outcomes:
        exact = [cp.sum(q) == 1, q @ np.maximum(block - start, 0) == 1]
        expected.append(
            cp.Problem(cp.Minimize(np.log(200) - cp.sum(cp.entr(q))), exact).solve(cp.CLARABEL)
        )
    assert problem.solve(method, data).radii == pytest.approx(expected, abs=1e-5)


def test_min_kl_ignores_a_limit_that_does_not_bind():
    order, demand = cp.Variable(), bdro.Uncertain()
    cost = cp.Minimize(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order))
    data, method = (
        np.random.default_rng(5).gamma(8, 3, 20),
        bdro.BayesianDRO(bdro.Normal(), **SMALL),
    )
    free, limited = (
        bdro.Problem(cost, own).solve(method, data, seed=0)
        for own in ([], [bdro.cvar(demand - order, 0.9) <= 500])
    )
    assert limited.radii == pytest.approx(free.radii, abs=1e-6) and free.radii.any()


def test_a_limit_may_tie_the_recourse_together():
    stock, rushed, demand = cp.Variable(), bdro.Recourse(nonneg=True), bdro.Uncertain()
    limits = [stock + rushed >= demand, bdro.expectation(rushed) <= 1]
    problem = bdro.Problem(cp.Minimize(2 * stock + rushed), limits)
    assert problem.solve(bdro.Empirical(), [8, 12]).value == pytest.approx(21)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_limits_that_conflict_are_named(algorithm):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand")
    limits = [
        bdro.expectation(cp.pos(demand - order)) <= 0.1,
        order <= 100,
        bdro.cvar(order - demand, 0.5) <= 1,
    ]
    with pytest.raises(bdro.InfeasibleError, match="cvar") as caught:
        bdro.Problem(cp.Minimize(order), limits).solve(
            bdro.EmpiricalDRO(0.1), [5, 9, 20], algorithm=algorithm
        )
    assert [c.id for c in caught.value.constraints] == [limits[0].id, limits[2].id]


def test_what_is_no_limit_on_an_expectation_is_refused():
    x, z = cp.Variable(), bdro.Uncertain()
    mean = bdro.expectation(x - z)
    for fault, limit in {
        "only be added": lambda: cp.square(mean) <= 1,
        "may only be": lambda: bdro.expectation(cp.abs(x - mean)) <= 1,
        "outside the expectation": lambda: mean <= z,
        "plain": lambda: bdro.robust(mean <= 1),
        "lower limit only": lambda: bdro.probability(x >= z) <= 0.1,
        "below 1": lambda: bdro.probability(x >= z) >= 95,
        "written with": lambda: bdro.probability(x == z) >= 0.5,
        "convex": lambda: bdro.cvar(x - z, 0.9) >= 1,
    }.items():
        with pytest.raises(bdro.ModelError, match=fault):
            bdro.Problem(cp.Minimize(x), [limit()])
