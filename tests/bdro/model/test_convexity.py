import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import bdro

AVERAGE = bdro.Empirical()


def covariance(size):
    return np.cov(np.random.default_rng(0).normal(0, 0.1, (size, 20)))


def mean_variance(matrix):
    weights = cp.Variable(matrix.shape[0])
    cost = cp.quad_form(weights, matrix) - bdro.Uncertain(weights.size) @ weights
    return bdro.Problem(cp.Minimize(cost), [weights >= 0, cp.sum(weights) == 1])


@pytest.fixture(autouse=True)
def without_arpack(monkeypatch):
    monkeypatch.delattr("scipy.sparse.linalg.eigsh")


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, lambda m: 2 * cp.Constant(m)])
@pytest.mark.parametrize("matrix", [covariance(50).astype("float32"), covariance(500).round(6)])
def test_a_rounded_covariance_gives_its_least_eigenvalue(form, matrix):
    least = np.linalg.eigvalsh(matrix.astype(float))[0]
    with pytest.raises(bdro.ModelError, match=f"least eigenvalue is {least:.3g},.*psd_wrap.*clip"):
        mean_variance(form(matrix))


@pytest.mark.parametrize("scale", [1, 1e10])
def test_a_large_singular_covariance_passes(scale):
    mean_variance(scale * covariance(500))


def test_the_remedies_work():
    matrix, returns = covariance(30).round(6), np.linspace(0, 0.01, 30)[None]
    values, vectors = np.linalg.eigh(matrix)
    root, weights = vectors * np.sqrt(values.clip(0)), cp.Variable(30, nonneg=True)
    cost = cp.sum_squares(weights @ root) - returns[0] @ weights
    right = cp.Problem(cp.Minimize(cost), [cp.sum(weights) == 1]).solve("CLARABEL")
    for mended in (cp.psd_wrap(matrix), root @ root.T):
        assert mean_variance(mended).solve(AVERAGE, returns).value == pytest.approx(right, rel=1e-5)


def nested(levels, step=lambda inner, x, level: cp.maximum(inner, x - level)):
    x = cp.Variable(name="x")
    cost = cp.abs(x - bdro.Uncertain(name="u"))
    for level in range(levels):
        cost = step(cost, x, level + 10)
    return cost


def twice(inner, x, level):
    return cp.maximum(inner, inner - level)


@pytest.mark.parametrize(
    "build", [lambda: nested(300), lambda: nested(5000), lambda: nested(60, twice)]
)
def test_too_deep_a_declaration_is_refused(build):
    cost = build()
    with pytest.raises(bdro.ModelError, match=r"The objective .*nest"):
        bdro.Problem(cp.Minimize(cost))
    with pytest.raises(bdro.ModelError, match=r"Constraint 1 .*nest"):
        bdro.Problem(cp.Minimize(0), [cost <= 1])
    with pytest.raises(bdro.ModelError, match=r"maximum\(.*not a cvxpy constraint"):
        bdro.Problem(cp.Minimize(0), [cost])


@pytest.mark.parametrize("build", [lambda: nested(195), lambda: nested(9, twice)])
def test_a_deep_declaration_within_the_limit_works_throughout(build, tmp_path):
    problem, limit = bdro.Problem(cp.Minimize(build())), sys.getrecursionlimit()
    assert "maximum(" in repr(problem)
    for algorithm in ("conic", "decomposition"):
        assert problem.solve(AVERAGE, [1, 2, 6], algorithm=algorithm).value == pytest.approx(5 / 3)
    assert sys.getrecursionlimit() == limit
    study = bdro.backtest(problem, {0: AVERAGE}, [1, 2, 6], 1, checkpoint=tmp_path / "study.jsonl")
    assert study[0].costs == pytest.approx([1, 4], rel=1e-5)
    with pytest.raises(bdro.ModelError, match="not concave"):
        bdro.Problem(cp.Maximize(build()))
