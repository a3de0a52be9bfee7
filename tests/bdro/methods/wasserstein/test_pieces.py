import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from bdro._model.building import build_model
from bdro._model.declaration import Declaration
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.pieces import Structure
from benchmarks import wasserstein
from tests.bdro.methods.wasserstein.test_wasserstein import ALGORITHMS, NORMS, check_worst_case


def expanded(cost):
    model = build_model(Declaration(cp.Minimize(cost), []))
    return model, Structure(model.cost, model.support.lower, model.support.upper).grouped(False)


def waiting(x, u):
    waits = itertools.accumulate(range(x.size), lambda w, i: cp.pos(w + u[i] - x[i]), initial=0)
    return sum(waits)


@pytest.mark.parametrize(
    ("cost", "count"),
    [
        (waiting, 128),
        (lambda x, u: sum(k**0.5 * cp.pos(cp.sum(u - x) - k) for k in range(1, 31)), 31),
        (lambda x, u: cp.sum(cp.pos(u - 60)) + cp.sum(cp.abs(u + 1)) + cp.abs(u[0] - x[0]), 2),
        (lambda x, u: cp.max(cp.hstack([u - x, u - x - 1, u - x])), 7),
    ],
)
def test_only_the_needed_pieces_count(cost, count):
    _, grouped = expanded(cost(cp.Variable(7), bdro.Uncertain(7, lower=0, upper=50)))
    assert grouped.counts == (count,)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**9))
def test_pruned_pieces_give_the_cost(seed):
    rng = np.random.default_rng(seed)
    x, u = cp.Variable(2), bdro.Uncertain(2, lower=[-2, -np.inf], upper=[3, rng.choice([4, 1e7])])
    terms = []
    for _ in range(rng.integers(2, 5)):
        a, b, c = (rng.integers(-2, 3, shape) for shape in ((2, 2), (2, 2), 2))
        piece = a @ u + b @ x * rng.choice([0, 1]) + c + rng.choice([0, 0, 1]) * u[0] * x[1]
        inner = terms[-1] if terms and rng.random() < 0.3 else 0
        terms.append(rng.choice([1, 1, 0.3, 1e-4, 1e4]) * cp.pos(cp.max(piece) + inner))
    model, grouped = expanded(sum(terms) + cp.sum_squares(x))
    outcomes = np.array([rng.uniform(-2, 3, 300), 4 - rng.exponential(5, 300)])
    evaluator = Evaluator([model.cost, grouped.slopes, grouped.intercepts], outcomes)
    for point in rng.normal(0, 3, (5, 2, 1)):
        at = evaluator.forward({model.x: point})
        pieces = at[grouped.slopes].reshape(-1, 2) @ outcomes + at[grouped.intercepts]
        rounding = 1e-12 * np.abs(pieces).max()
        assert pieces.max(axis=0) == pytest.approx(at[model.cost][0], rel=0, abs=rounding)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_pieces_of_one_slope_merge(algorithm):
    """Fourteen tiers make 16,384 pieces, all needed, with 15 slopes."""
    data, prices = np.array([3.0, 8, 11, 17]), np.linspace(0.1, 0.9, 14)
    x, u = cp.Variable(14, nonneg=True), bdro.Uncertain(lower=0, upper=20)
    problem = bdro.Problem(cp.Minimize(prices @ x + cp.sum(cp.pos(u - x))))
    price = cp.Variable(nonneg=True)
    best = [
        cp.maximum(cp.sum(cp.pos(seen - x)), cp.sum(cp.pos(20 - x)) - price * (20 - seen))
        for seen in data
    ]
    dual = cp.Problem(cp.Minimize(prices @ x + 2 * price + sum(best) / 4)).solve("HIGHS")
    solution = problem.solve(bdro.WassersteinDRO(2), data, algorithm=algorithm)
    assert solution.status == "optimal" and solution.value == pytest.approx(dual, rel=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "7 appointments",
        "20 appointments",
        "7 appointments, p=2",
        "production, 52 periods",
        "dispatch",
    ],
)
def test_against_duals_by_hand(name):
    problem, method, data, dual = wasserstein.CASES[name]()
    solution = problem.solve(method, data)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(dual.solve("CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("seed", range(6))
def test_steepest_slopes_against_the_published_program(seed, norm):
    rng = np.random.default_rng(seed)
    a, data = rng.integers(-(seed % 3), 4, (3, 2)), rng.uniform(0, 3, (3, 2))
    x, u = cp.Variable(3), bdro.Uncertain(2, lower=0)
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.maximum(2 * (a @ u - x), x - a @ u))))
    method = bdro.WassersteinDRO(1.5, norm=norm)
    solution = problem.solve(method, data)
    price, best, limits = cp.Variable(), cp.Variable(3), []
    for factors in map(np.array, itertools.product([2, -1], repeat=3)):
        edge = cp.Variable((3, 2), nonneg=True)
        gain = data @ (factors @ a) - factors @ x + cp.sum(cp.multiply(edge, data), axis=1)
        steepness = cp.norm(edge + np.tile(factors @ a, (3, 1)), {1: np.inf, 2: 2}.get(norm, 1), 1)
        limits += [gain <= best, steepness <= price]
    dual = cp.Problem(cp.Minimize(1.5 * price + cp.mean(best)), limits)
    dual = dual.solve("CLARABEL")
    assert solution.status == "optimal" and solution.value == pytest.approx(dual, rel=1e-6)
    if solution.worst_case is not None:
        check_worst_case(problem, solution, data, method)


@pytest.mark.parametrize(("p", "norm"), [(1, 2), (1, np.inf), (2, np.inf)])
def test_boxed_items_agree_with_their_cone_program(p, norm):
    problem, method, data, _ = wasserstein.boxed_items(p, norm, items=5)
    cones, cuts = (problem.solve(method, data[:6], algorithm=name) for name in ALGORITHMS)
    assert (cones.status, cuts.status) == ("optimal", "optimal")
    assert cones.value == pytest.approx(cuts.value, rel=2e-6)
    check_worst_case(problem, cuts, data[:6], method)


def test_thirty_boxed_items_need_no_expansion():
    """From one observation, equal items move equally: each by the radius over √30."""
    x, u = cp.Variable(30), bdro.Uncertain(30, lower=0, upper=20)
    problem = bdro.Problem(cp.Minimize(cp.sum(9 * cp.pos(x - u) + 2 * cp.pos(u - x))), [x == 11])
    data = np.full((1, 30), 10.0)
    solution = problem.solve(bdro.WassersteinDRO(3), data)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(30 * 9 * (1 + 3 / 30**0.5), rel=1e-6)
    with pytest.raises(bdro.ModelError, match="algorithm='decomposition'"):
        problem.solve(bdro.WassersteinDRO(3), data, algorithm="conic")
