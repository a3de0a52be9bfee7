"""Recourse with an uncertain right-hand side, against the primal and the cost written out."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from tests.bdro.methods.wasserstein.transport_checks import ALGORITHMS, check, grid

INF = np.inf
DATA = np.array([[0.5, 2.75], [3.5, 1], [2, 0.25], [0, 1.5]])


def transshipment(shortage=True, **support):
    stock, demand = cp.Variable(2, nonneg=True), bdro.Uncertain(2, name="demand", **support)
    sent, short, left = (bdro.Recourse(2, nonneg=True) for _ in range(3))
    balance = stock - sent + sent[::-1] + shortage * short - left == demand
    cost = cp.sum(stock) + cp.sum(sent) + short @ [4, 5] + left @ [2, 0.5]
    return bdro.Problem(cp.Minimize(cost), [balance])


@pytest.mark.parametrize(("p", "norm"), [(1, 1), (INF, 1), (INF, INF)])
def test_a_box_against_the_primal(p, norm):
    method = bdro.WassersteinDRO(0.5, p=p, norm=norm, scale=[2, 1])
    points = grid(np.linspace(0, 4, 17), np.linspace(0, 3, 25))
    check(transshipment(lower=0, upper=[4, 3]), method, DATA, [2, 1], points)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("p", "norm", "holding", "upper"),
    [(1, 1, 1, INF), (1, 2, 1, INF), (1, INF, 1, INF), (1, 1, 9, [5, INF]), (INF, INF, 0, INF)],
)
def test_the_same_as_the_cost_written_out(p, norm, holding, upper, algorithm):
    stock, demand = cp.Variable(2), bdro.Uncertain(2, lower=0, upper=upper)
    short, rates = bdro.Recourse(2, nonneg=True), np.array([4, 5])
    rest, limit = cp.sum(stock) + holding * cp.pos(stock[0] - demand[0]), stock[1] <= 1.1
    method = bdro.WassersteinDRO(0.7, p=p, norm=norm)
    plain = bdro.Problem(cp.Minimize(rest + rates @ cp.pos(demand - stock)), [limit])
    wanted, price = plain.solve(method, DATA), limit.dual_value
    staged = bdro.Problem(cp.Minimize(rest + rates @ short), [limit, short >= demand - stock])
    solution = staged.solve(method, DATA, algorithm=algorithm)
    assert solution.status == "optimal" and solution.value == pytest.approx(wanted.value, rel=2e-6)
    assert solution.radius_price == pytest.approx(wanted.radius_price, rel=1e-3)
    assert limit.dual_value == pytest.approx(price, rel=1e-3)
    assert (solution.worst_case is None) == (wanted.worst_case is None)


def test_a_cost_that_only_rises_needs_one_vertex():
    stock, demand = cp.Variable(40), bdro.Uncertain(40, lower=0)
    short, data = bdro.Recourse(40, nonneg=True), np.random.default_rng(0).uniform(0, 9, (5, 40))
    problem = bdro.Problem(cp.Minimize(cp.sum(stock + 3 * short)), [short >= demand - stock])
    solution = problem.solve(bdro.WassersteinDRO(2, p=INF, norm=INF), data)
    assert solution.value == pytest.approx(problem.solve(bdro.Empirical(), data + 2).value)


def test_refusals_name_the_remedy():
    for problem, method, cause in [
        (transshipment(lower=0), bdro.WassersteinDRO(1, p=2), "p=1 with norm=1"),
        (transshipment(lower=0, upper=5), bdro.WassersteinDRO(1), "p=1 with norm=1"),
        (transshipment(False, lower=0), bdro.WassersteinDRO(1, norm=1), "an upper bound"),
    ]:
        with pytest.raises(bdro.ModelError, match=rf"{cause}.*decision rule.*bdro\.robust"):
            problem.solve(method, DATA)
    x, y, u = cp.Variable(), bdro.Recourse(nonneg=True), bdro.Uncertain(lower=0, upper=5)
    with pytest.raises(bdro.ModelError, match="must not multiply the recourse"):
        bdro.Problem(cp.Minimize(x - u * y), [y <= x, x <= 1]).solve(bdro.WassersteinDRO(1), [1, 2])
    with pytest.raises(bdro.ModelError, match=r"bdro\.robust\(constraint\)"):
        bdro.Problem(cp.Minimize(x), [x >= u]).solve(bdro.WassersteinDRO(1), [1, 2])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from([1, 2, INF]))
def test_an_open_support_pays_the_longest_dual_vertex(seed, size, norm):
    rng = np.random.default_rng(seed)
    vertices, data = rng.normal(size=(6, size)), rng.normal(size=(5, size))
    x, y, u = cp.Variable(size), bdro.Recourse(), bdro.Uncertain(size)
    problem = bdro.Problem(cp.Minimize(y + cp.sum_squares(x)), [y >= vertices @ (u - x)])
    longest = np.linalg.norm(vertices, {1: INF, 2: 2, INF: 1}[norm], axis=1).max()
    wanted = problem.solve(bdro.Empirical(), data).value + 3 * longest
    assert problem.solve(bdro.WassersteinDRO(3, norm=norm), data).value == pytest.approx(
        wanted, 2e-6
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([(1, 1), (INF, 1), (INF, INF)]))
def test_vertices_agree_with_the_dual_of_the_pieces(seed, ball):
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(3, 4)) + 2 * rng.integers(-1, 2, 4)
    data, upper = rng.integers(0, 5, (3, 4)) / 4, rng.choice([1, 1.5, INF], 4)
    x, y = cp.Variable(4), bdro.Recourse()
    u = bdro.Uncertain(4, lower=rng.choice([0, -0.5, -INF], 4), upper=upper)
    fixed = f"{u.name()}[0]" if seed % 2 else ()
    method = bdro.WassersteinDRO(
        rng.choice([0.25, 1, 3]), p=ball[0], norm=ball[1], fixed=fixed, scale=rng.uniform(0.5, 2, 4)
    )
    pieces, rest = slopes @ (u - x), cp.sum_squares(x)
    wanted = bdro.Problem(cp.Minimize(cp.max(pieces) + rest)).solve(method, data).value
    found = bdro.Problem(cp.Minimize(y + rest), [y >= pieces]).solve(method, data).value
    assert found == pytest.approx(wanted, rel=3e-6)
