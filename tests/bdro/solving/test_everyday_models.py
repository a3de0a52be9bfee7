"""Ordinary models, and changes that cannot move their optimum, against plain cvxpy."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import bdro
import problems
from bdro import _clock
from bdro._solving.solvers.through_cvxpy import merged_options
from tests.references import DEMAND, newsvendor_costs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALGORITHMS = ["auto", "conic", "decomposition"]
PRICES = np.random.default_rng(3).gamma(5, 2, (25, 4))


def by_hand(cost, limits, data):
    mean = sum(cost(cp.Constant(row)) for row in data) / len(data)
    return cp.Problem(cp.Minimize(mean), limits).solve("CLARABEL")


def check(cost, limits, data, expected=None, **how):
    expected = by_hand(cost, limits, data) if expected is None else expected
    problem = bdro.Problem(cp.Minimize(cost(bdro.Uncertain(np.shape(data)[1:]))), limits)
    solution = problem.solve(bdro.Empirical(), data, **how)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(expected, rel=2e-6)
    assert solution.bound <= expected + 1e-7 * abs(expected)
    assert solution.value - solution.bound <= 1e-6 * abs(solution.value)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("curvature", [0, 0.05])
@pytest.mark.parametrize(
    "extra",
    [
        lambda x, u: cp.pos(x[0] - 1e12),
        lambda x, u: cp.pos(1e-20 * x[1] - u[0] - 100),
        lambda x, u: 1e-20 * cp.pos(x[2] - 1e-20 * u[0]),
        lambda x, u: 1e-20 * cp.norm1(x - u) + 1e-39 * cp.square(x[3]),
    ],
)
def test_a_negligible_term_changes_nothing(extra, curvature, algorithm):
    x = cp.Variable(4)
    limits = [x >= 0, cp.sum(x) <= 32]

    def cost(u):
        return 100 - u @ x / 10 + curvature * cp.sum_squares(x)

    expected = by_hand(cost, limits, PRICES)
    check(lambda u: cost(u) + extra(x, u), limits, PRICES, expected, algorithm=algorithm)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cash_column_is_held(algorithm):
    returns = np.random.default_rng(0).normal(0.0005, 0.01, (100, 4))
    returns[:, 3] = 0.0001
    w, r = cp.Variable(4, nonneg=True), bdro.Uncertain(4)
    problem = bdro.Problem(
        cp.Minimize(5 * cp.quad_form(w, np.cov(returns.T)) - r @ w), [cp.sum(w) == 1]
    )
    solution = problem.solve(bdro.EmpiricalDRO(0.05), returns, algorithm=algorithm)
    assert solution.status == "optimal" and solution.value == pytest.approx(-0.0001, rel=2e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_mean_that_rounds_to_zero_is_not_unbounded(algorithm):
    x, u = cp.Variable(2), bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(u * x[0] + cp.abs(x[1] - u) + 1))
    solution = problem.solve(bdro.Empirical(), [0.1, 0.2, -0.3], algorithm=algorithm)
    assert solution.value == pytest.approx(1 + 0.5 / 3, rel=2e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("far", [1e6, 1e12])
def test_a_faint_price_pays_off_at_a_far_bound(algorithm, far):
    x, y = cp.Variable(), cp.Variable()
    expected = np.abs(DEMAND - np.median(DEMAND)).mean() - 3
    check(lambda u: cp.abs(x - u) - 3 / far * y, [y <= far], DEMAND, expected, algorithm=algorithm)


@pytest.mark.parametrize("how", [{}, {"solver": "HIGHS"}, {"algorithm": "decomposition"}])
@pytest.mark.parametrize("unit", [3e5, 1e9])
def test_integers_in_millions(how, unit):
    x, data = cp.Variable(integer=True), DEMAND * unit
    expected = min(newsvendor_costs(order, data).mean() for order in data)
    check(lambda u: 3 * cp.pos(x - u) + 8 * cp.pos(u - x), [x >= 0], data, expected, **how)
    check(lambda u: cp.sum_largest(cp.hstack([3 * (x - u), 8 * (u - x)]), 1), [], data, expected)


@pytest.mark.parametrize(
    "term",
    [
        lambda x, u: cp.sum(cp.power(cp.abs(x - u), 1.5)),
        lambda x, u: cp.sum(cp.pos(u - x) ** 1.5) + cp.sum(x),
        lambda x, u: cp.sum(cp.abs(x - u) ** 3) + cp.norm(x - 9) ** 3,
        lambda x, u: cp.sum(cp.power((cp.square(x - u) + cp.abs(x - 9)) / 10, 3)),
        lambda x, u: cp.sum(cp.power(x, 0.3, approx=False)) * -9 + cp.norm1(x - u),
        lambda x, u: cp.sum(cp.huber(x - u, np.array([2.0]))),
        lambda x, u: cp.abs(0 * x[0] - 3) + cp.norm1(x - u),
    ],
)
def test_atoms_of_every_kind(term):
    x = cp.Variable(4)
    for algorithm in ALGORITHMS[1:]:
        check(lambda u: term(x, u), [], PRICES[:5], algorithm=algorithm)


def test_infinite_constants_never_bind():
    x = cp.Variable(4)

    def cost(u, far):
        sold = cp.minimum(x, u, np.array([far, 5, far, 8]))
        return cp.sum(cp.maximum(x, np.array([-far, 6, 0, -far]))) - 3 * cp.sum(sold)

    expected = by_hand(lambda u: cost(u, 100), [], PRICES)
    check(lambda u: cost(u, np.inf), [], PRICES, expected)


def test_a_support_function_leaves_its_variable_alone():
    x, point = cp.Variable(4), cp.Variable(4)
    support = cp.suppfunc(point, [cp.norm(point) <= 2])
    expected = by_hand(lambda u: 2 * cp.norm(x - u), [], PRICES[:3])
    check(lambda u: support(x - u), [], PRICES[:3], expected)
    assert point.value is None


def test_stacks_of_matrices():
    data = np.random.default_rng(2).uniform(-0.5, 2.5, (3, 2, 2, 2))
    for attribute in ("PSD", "symmetric"):
        stack, each = (
            cp.Variable((2, 2, 2), **{attribute: True}),
            cp.Variable((2, 2), **{attribute: True}),
        )
        expected = sum(
            by_hand(lambda u, m=each: cp.sum(cp.abs(m - u)), [], data[:, k]) for k in range(2)
        )
        check(lambda u, m=stack: cp.sum(cp.abs(m - u)), [], data, expected)
        assert stack.value == pytest.approx(stack.value.mT)


def test_power_cones_on_matrices():
    x, y, z = (cp.Variable((2, 2)) for _ in range(3))
    shares, data = np.array([[0.2, 0.5], [0.7, 0.4]]), PRICES[:4].reshape(4, 2, 2)
    # By the weighted AM-GM inequality, x + y ≤ 1 allows z up to aᵃ(1 − a)¹⁻ᵃ.
    expected = -(data.mean(axis=0) * shares**shares * (1 - shares) ** (1 - shares)).sum()
    limits = [cp.PowCone3D(x, y, z, shares), x + y <= 1]
    check(lambda u: -cp.sum(cp.multiply(u, z)), limits, data, expected)


def test_a_power_of_data_takes_the_exact_exponent():
    x, u = cp.Variable(), bdro.Uncertain(lower=0)
    problem = bdro.Problem(cp.Minimize(cp.abs(x - cp.power(u, np.pi))))
    x.value = 0.0
    assert problem.cost(DEMAND) == pytest.approx(DEMAND**np.pi, rel=1e-13)


def test_solver_options_merge_with_ours():
    problem = problems.newsvendor(3, 8)
    expected = problem.solve(bdro.Empirical(), DEMAND).value
    for options in (
        {"solver": "HIGHS", "highs_options": {"solver": "ipm"}, "time_limit": 20},
        {"warm_start": True},
        {"solver": "SCS", "warm_start": True, "canon_backend": "SCIPY"},
    ):
        assert problem.solve(bdro.Empirical(), DEMAND, **options).value == pytest.approx(expected)
    with _clock.limited(100):
        merged = merged_options("SCIP", {"scip_params": {"limits/gap": 0.1}})
    assert merged["scip_params"].keys() == {"limits/gap", "limits/time"}


@pytest.mark.parametrize("integer", [False, True])
def test_highs_never_leaves_infeasible_or_unbounded_open(integer):
    x, u = cp.Variable(3, integer=integer), bdro.Uncertain()
    clash = [x[1] + x[2] >= 2, x[1] + x[2] <= 1]
    for limits, error in ((clash, bdro.InfeasibleError), (clash[:1], bdro.UnboundedError)):
        with pytest.raises(error):
            bdro.Problem(cp.Maximize(u * x[0]), limits).solve(
                bdro.Empirical(), DEMAND, solver="HIGHS"
            )


def test_a_quadratic_cost_of_many_normal_assets_has_a_finite_worst_case():
    returns = np.random.default_rng(0).normal(4e-4, 0.02, (200, 60))
    w, mean, r = cp.Variable(60, nonneg=True), cp.Variable(), bdro.Uncertain(60)
    problem = bdro.Problem(cp.Minimize(5 * cp.square(r @ w - mean) - r @ w), [cp.sum(w) == 1])
    method = bdro.BayesianDRO(bdro.MultivariateNormal(), 0.01, n_posterior=3, n_samples=30)
    assert not [
        text for text in problem.solve(method, returns, seed=0).warnings if "infinite" in text
    ]
    quartic = bdro.Problem(cp.Minimize(cp.power(r @ w, 4)), [cp.sum(w) == 1])
    assert [text for text in quartic.solve(method, returns, seed=0).warnings if "infinite" in text]


def test_a_program_can_be_pickled():
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=3, n_samples=100)
    problem = problems.newsvendor(3, 8)
    program = pickle.loads(pickle.dumps(problem.compile(method, DEMAND, seed=0)))
    solution = problem.solve(method, DEMAND, seed=0)
    # On its defaults Clarabel stops some 1e-5 short of these exponential cones' optimum.
    value = program.cvxpy.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert value == pytest.approx(solution.value, rel=1e-6)
    assert program.calibration.cvxpy.solve("CLARABEL") == pytest.approx(
        solution.radii.mean(), abs=1e-6
    )
