"""Each cost against cvxpy's own treatment of it, one outcome at a time."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import bdro
from tests.references import one_by_one

RNG = np.random.default_rng(0)
A, C = RNG.normal(size=(4, 3)), RNG.uniform(0.5, 2, 3)
P = A.T @ A

# x is a vector of 3, X a 2 × 3 matrix, and u a positive uncertain vector of 3.
VECTORISED = {
    "hinges": lambda x, X, u: C @ cp.pos(x - u) + 2 * cp.sum(cp.neg(x - u)),
    "product": lambda x, X, u: cp.abs(u @ x - 2) + cp.sum(cp.abs(cp.multiply(u, x) - C)),
    "matrix product": lambda x, X, u: cp.sum_squares(X @ u - 1) + cp.norm1(u @ X.T - x[:2]),
    "outer": lambda x, X, u: cp.norm(cp.outer(u[:2], x) - X - 1, "fro"),
    "uncertain matrix": lambda x, X, u: cp.norm(cp.vstack([u, u[::-1]]) @ X.T - np.eye(2), 1),
    "constant matrix": lambda x, X, u: (
        cp.norm(A @ (x - u)) + cp.norm_inf(sp.csr_array(A) @ x - u[0])
    ),
    "indexing": lambda x, X, u: cp.sum(cp.abs(x[[2, 0]] - u[1:])) + cp.square(X[1, ::2][1] - u[-1]),
    "stacking": lambda x, X, u: cp.max(cp.hstack([x - u, u[0] - X[0], cp.sum(u - x)])),
    "concatenate": lambda x, X, u: cp.norm(cp.concatenate([x - u, X[1] - 1]), 3),
    "reshape": lambda x, X, u: cp.sum_squares(cp.reshape(X, (3, 2), order="F")[:, 1] - u),
    "reshape C": lambda x, X, u: cp.sum_squares(cp.reshape(X, (3, 2), order="C").T[1] - u),
    "broadcast": lambda x, X, u: cp.sum(cp.abs(X - u)) + cp.sum(cp.maximum(X, u, x[0])),
    "axes": lambda x, X, u: cp.sum(cp.max(X - u, axis=0)) - C[:2] @ cp.min(X + u, axis=1),
    "norm by axis": lambda x, X, u: (
        cp.sum(cp.norm(X - u, 2, axis=0)) + cp.max(cp.norm1(X - u, axis=1))
    ),
    "sum by axis": lambda x, X, u: cp.sum(cp.square(cp.sum(X, axis=0) - u)) + cp.mean(cp.abs(x)),
    "minimum": lambda x, X, u: C @ x - 3 * cp.sum(cp.minimum(x, u, 1.5)),
    "cumsum": lambda x, X, u: cp.sum(cp.abs(cp.cumsum(x - u))) + cp.norm1(cp.diff(x)),
    "diag": lambda x, X, u: cp.abs(cp.trace(cp.diag(x - u))) + cp.sum_squares(x),
    "powers": lambda x, X, u: cp.sum(cp.power(x - u, 4)) + cp.sum(cp.power(x + u, 1.5)),
    "root": lambda x, X, u: cp.sum(x) - u @ cp.sqrt(x + 0.1) + cp.sum(cp.inv_pos(x + u)),
    "quad_form": lambda x, X, u: cp.quad_form(x - u, P) + cp.quad_over_lin(x, u[0]),
    "huber": lambda x, X, u: cp.sum(cp.huber(x - u, 0.3)),
    "exp": lambda x, X, u: cp.exp(-u @ x) + cp.sum(x),
    "log": lambda x, X, u: cp.sum(x) - cp.log(u @ x) - cp.sum(cp.log1p(cp.multiply(u, x))),
    "logistic": lambda x, X, u: cp.sum(cp.logistic(u - x) + cp.logistic(2 * x - u)),
    "log_sum_exp": lambda x, X, u: (
        cp.log_sum_exp(u - x) + cp.sum(cp.log_sum_exp(X + x - u, axis=0))
    ),
    "entropy": lambda x, X, u: -cp.sum(cp.entr(x)) - u @ x,
    "nested": lambda x, X, u: (
        cp.square(cp.sum(cp.pos(x - u)) + cp.norm(u - x)) + cp.abs(cp.exp(x[0]))
    ),
    "nested concave": lambda x, X, u: cp.norm(cp.minimum(x - u, 0)) + cp.huber(-cp.abs(x[1])),
    "signed product": lambda x, X, u: u[0] * cp.sum_squares(x - 1) + cp.sum(x / u),
    "curved data": lambda x, X, u: cp.sum(cp.abs(x - cp.log(u) - cp.multiply(u, u))) + cp.prod(u),
    "decision only": lambda x, X, u: cp.sum_squares(x - C) + cp.sum(u) + 7,
}
GENERAL = {
    "sum_largest": lambda x, X, u: cp.sum_largest(cp.abs(x - u), 2),
    "geo_mean": lambda x, X, u: cp.sum(x) - 2 * cp.geo_mean(x + u),
    "kl_div": lambda x, X, u: cp.sum(cp.kl_div(x + 0.1, u)),
    "lambda_max": lambda x, X, u: cp.lambda_max(cp.diag(x - u) + P) + cp.sum_squares(x - 1),
    "nuclear": lambda x, X, u: cp.normNuc(X - u),
    "variable denominator": lambda x, X, u: cp.quad_over_lin(x[:2] - u[:2], x[2] + 0.5) + x[2],
    "dotsort": lambda x, X, u: cp.dotsort(x - u, C) + cp.sum_squares(x - 2),
    "convolve": lambda x, X, u: cp.norm1(cp.convolve(u, x) - 1),
}
OUTCOMES = RNG.uniform(0.3, 2, (6, 3))


def declare(cost):
    x, X = cp.Variable(3, name="x"), cp.Variable((2, 3), name="X")
    u = bdro.Uncertain(3, name="u", lower=0)
    limits = [x >= 0, x <= 3, X >= -1, X <= 3]
    return x, X, u, limits, bdro.Problem(cp.Minimize(cost(x, X, u)), limits)


@pytest.mark.parametrize("name", VECTORISED | GENERAL)
def test_values_match_cvxpy(name):
    x, X, u, _, problem = declare((VECTORISED | GENERAL)[name])
    x.value, X.value = np.array([0.7, 1.9, 0.2]), A[:2]
    expected = one_by_one(problem.objective.args[0], u, OUTCOMES)
    assert problem.cost(OUTCOMES) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", VECTORISED | GENERAL)
def test_both_algorithms_reach_the_optimum_written_outcome_by_outcome(name):
    cost = (VECTORISED | GENERAL)[name]
    x, X, _, limits, problem = declare(cost)
    mean = sum(cost(x, X, cp.Constant(outcome)) for outcome in OUTCOMES) / len(OUTCOMES)
    expected = cp.Problem(cp.Minimize(mean), limits).solve(solver="CLARABEL")
    for algorithm in ("conic", "decomposition"):
        solution = problem.solve(bdro.Empirical(), OUTCOMES, algorithm=algorithm)
        assert solution.status == "optimal"
        assert solution.algorithm == (algorithm if name in VECTORISED else "conic")
        assert solution.value == pytest.approx(expected, rel=2e-6, abs=1e-7)
        assert solution.bound <= expected + 1e-7 * (1 + abs(expected))


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("name", VECTORISED | GENERAL)
def test_min_kl_is_zero_for_the_data_itself(name):
    """The sample-average decision is optimal for the sample, so no reweighting is needed."""
    problem = declare((VECTORISED | GENERAL)[name])[-1]
    solution = problem.solve(bdro.BayesianDRO(bdro.Scenarios(OUTCOMES[None])), OUTCOMES)
    assert solution.radii == pytest.approx([0], abs=1e-5)


def test_large_matrices_take_the_sparse_route():
    size = 150
    x, u = cp.Variable(size), bdro.Uncertain(size)
    prices = np.linspace(1, 2, size)
    cost = prices @ cp.abs(cp.multiply(prices, x)[::-1] - u) + cp.norm(cp.hstack([x, u]) / 2)
    x.value = np.linspace(-1, 1, size)
    outcomes = np.random.default_rng(1).normal(size=(3, size))
    costs = bdro.Problem(cp.Minimize(cost)).cost(outcomes)
    assert costs == pytest.approx(one_by_one(cost, u, outcomes))


def test_perspective_is_evaluated_without_touching_the_variables():
    x, s = cp.Variable(name="x"), cp.Variable(name="s", nonneg=True)
    u = bdro.Uncertain()
    problem = bdro.Problem(
        cp.Minimize(cp.perspective(cp.square(x), s) + s - u * x), [s <= 2, s >= 0.5]
    )
    solution = problem.solve(bdro.Empirical(), [2.0, 4.0])
    assert (solution.value, x.value, s.value) == pytest.approx((-2.5, 3, 2), abs=1e-3)
