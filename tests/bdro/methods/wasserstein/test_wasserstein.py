import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import bdro
import problems
from tests.references import DEMAND, newsvendor_costs, transport_worst_case

ALGORITHMS = ["conic", "decomposition"]
NORMS = [1, 2, np.inf]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_closed_forms(algorithm, unit):
    problem, data, radius = problems.newsvendor(3, 8), DEMAND * unit, 2 * unit
    order = np.quantile(data, 8 / 11, method="inverted_cdf")
    mean = newsvendor_costs(order, data).mean()
    first = problem.solve(bdro.WassersteinDRO(radius), data, algorithm=algorithm)
    assert first.value == pytest.approx(mean + 8 * radius, rel=1e-6)
    assert first.nominal == pytest.approx(mean, rel=1e-6)
    second = problem.solve(bdro.WassersteinDRO(radius, p=2), data, algorithm=algorithm)
    assert second.value == pytest.approx(mean + radius * 24**0.5, rel=1e-6)
    assert second.decisions["order"] == pytest.approx(order + radius * 2.5 / 24**0.5, rel=1e-4)


def check_worst_case(problem, solution, data, method):
    """The moved points give the value, and a transport plan reaches them within the radius."""
    points, weights = solution.worst_case.outcomes[0], solution.worst_case.weights[0]
    assert weights @ problem.cost(points) == pytest.approx(solution.value, rel=1e-6)
    moves = data.reshape(len(data), 1, -1) - points.reshape(1, len(points), -1)
    prices = np.linalg.norm(moves, method.norm, axis=2) ** method.p
    sums = np.vstack(
        [np.kron(np.eye(len(data)), np.ones(len(points))), np.tile(np.eye(len(points)), len(data))]
    )
    totals = np.append(np.full(len(data), 1 / len(data)), weights)
    assert optimize.linprog(
        prices.ravel(), A_eq=sums, b_eq=totals
    ).fun <= method.radius**method.p * (1 + 1e-6)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(
    ("holding", "backorder", "radius"), [(3, 8, 2), (3, 8, 15), (9, 2, 3), (9, 2, 14)]
)
def test_one_item_against_transport_on_a_grid(p, holding, backorder, radius):
    order, demand = cp.Variable(name="order"), bdro.Uncertain(lower=0, upper=46)
    cost = holding * cp.pos(order - demand) + backorder * cp.pos(demand - order)
    problem, method = bdro.Problem(cp.Minimize(cost)), bdro.WassersteinDRO(radius, p=p)
    grid = np.linspace(0, 46, 461)

    def brute(x):
        costs = newsvendor_costs(x, grid, holding, backorder)
        return transport_worst_case(costs, grid[:, None], DEMAND[:, None], radius, p, 2)

    for algorithm in ALGORITHMS:
        solution = problem.solve(method, DEMAND, algorithm=algorithm)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(brute(order.value), rel=2e-4)
        check_worst_case(problem, solution, DEMAND, method)
    assert min(brute(order.value - 0.5), brute(order.value + 0.5)) >= solution.value * (1 - 2e-4)


COSTS = {
    "items": lambda x, u: np.array([6, 1]) @ cp.pos(x - u) + np.array([2, 5]) @ cp.pos(u - x),
    "coupled": lambda x, u: cp.maximum(u @ x - 5, 3 - x[0] * u[1], x[1]) + cp.abs(u[0] - u[1]),
    "nested": lambda x, u: (
        cp.max(cp.abs(x - u)) + cp.pos(cp.sum(cp.pos(u - x)) - 1) + u[0] * x[1] ** 2
    ),
}


@pytest.mark.parametrize(("p", "norm", "name"), list(itertools.product([1, 2], NORMS, COSTS)))
def test_two_entries_against_transport_on_a_grid(p, norm, name):
    x, u = cp.Variable(2), bdro.Uncertain(2, lower=0, upper=[4, 3])
    problem = bdro.Problem(cp.Minimize(COSTS[name](x, u)), [x >= 0.5, x <= 3])
    data, method = (
        np.array([[0.5, 2.5], [3.5, 1], [2, 0.5]]),
        bdro.WassersteinDRO(1.1, p=p, norm=norm),
    )
    grid = np.array(list(itertools.product(np.linspace(0, 4, 49), np.linspace(0, 3, 37))))
    cones, cuts = (problem.solve(method, data, algorithm=algorithm) for algorithm in ALGORITHMS)
    assert (cones.status, cuts.status) == ("optimal", "optimal")
    assert cones.value == pytest.approx(cuts.value, rel=2e-6)
    brute = transport_worst_case(problem.cost(grid), grid, data, 1.1, p, norm)
    assert brute - 1e-7 <= cuts.value <= brute * 1.002
    check_worst_case(problem, cuts, data, method)


@pytest.mark.parametrize(
    ("p", "norm", "premium"), [(1, 1, 16), (2, 2, 2 * 1200**0.5), (1, 2, 16 * 50**0.5)]
)
def test_fifty_items_have_closed_forms(p, norm, premium):
    data = np.random.default_rng(0).uniform(20, 60, (11, 50))
    problem = problems.multi_item_newsvendor(3, 8, items=50)
    solution = problem.solve(bdro.WassersteinDRO(2, p=p, norm=norm), data)
    mean = newsvendor_costs(np.sort(data, axis=0)[7], data).sum(axis=1).mean()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(mean + premium, rel=1e-6)


def test_worst_case_is_absent_when_mass_must_escape():
    x, u = cp.Variable(), bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(cp.pos(u - x)), [x == 10])
    solution = problem.solve(bdro.WassersteinDRO(2), [1, 3])
    assert solution.value == pytest.approx(2) and solution.worst_case is None
    solution = problem.solve(bdro.WassersteinDRO(2), [1, 13])
    check_worst_case(problem, solution, np.array([1, 13]), bdro.WassersteinDRO(2))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("p", "norm"), [(1, 1), (2, 2), (1, np.inf)])
def test_finite_support_takes_any_cost(algorithm, p, norm):
    x, u = cp.Variable(2), bdro.Uncertain(2, values=[0, 1, 2, 5])
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - u) + cp.exp(u[0] - x[1])))
    data = np.array([[0, 1], [2, 2], [2, 2], [1, 5]])
    method = bdro.WassersteinDRO(0.8, p=p, norm=norm)
    solution = problem.solve(method, data, algorithm=algorithm)
    grid = np.array(list(itertools.product([0, 1, 2, 5], repeat=2)))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(
        transport_worst_case(problem.cost(grid), grid, data, 0.8, p, norm)
    )
    check_worst_case(problem, solution, data, method)


def test_cvar_portfolio_matches_the_published_program():
    """Mohajerin Esfahani and Kuhn's linear program, with the box priced for each observation."""
    returns = np.random.default_rng(2).normal(0.01, 0.3, (15, 4)).clip(-1)
    w, tau, price, s = cp.Variable(4, nonneg=True), cp.Variable(), cp.Variable(), cp.Variable(15)
    limits = [cp.sum(w) == 1]
    for a, b in ((-1, 1), (-21, -19)):
        gamma = cp.Variable((15, 4), nonneg=True)
        limits.append(
            b * tau + a * returns @ w + cp.sum(cp.multiply(gamma, 1 + returns), axis=1) <= s
        )
        limits.append(cp.abs(gamma + a * cp.vstack([w] * 15)) <= price)
    for radius in (0.002, 0.5):
        expected = cp.Problem(cp.Minimize(radius * price + cp.mean(s)), limits).solve("HIGHS")
        solution = problems.cvar_portfolio(4).solve(bdro.WassersteinDRO(radius, norm=1), returns)
        assert solution.value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("cost", "named"),
    [
        (lambda x, u: cp.square(x - u), "Power"),
        (lambda x, u: cp.abs(x - cp.log(u)), r"log\(u\)"),
        (lambda x, u: cp.abs(x) + cp.minimum(u, 3), r"minimum\(u"),
        (lambda x, u: cp.abs(x - u * u), r"u [*@] u"),
    ],
)
def test_other_costs_are_refused_by_name(cost, named):
    problem = bdro.Problem(
        cp.Minimize(cost(cp.Variable(name="x"), bdro.Uncertain(name="u", lower=1)))
    )
    with pytest.raises(bdro.ModelError, match=rf"(?i){named}.*EmpiricalDRO"):
        problem.solve(bdro.WassersteinDRO(1), [1, 2])


def test_too_many_pieces_are_refused():
    problem = problems.multi_item_newsvendor(9, 2, items=30)
    with pytest.raises(bdro.ModelError, match=r"limit is 4,096.*norm=1"):
        problem.solve(bdro.WassersteinDRO(1, p=2, norm=1), np.ones((3, 30)))
