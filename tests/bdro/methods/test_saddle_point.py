"""The worst case lies in the set, gives the value, and no decision does better against it."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import rel_entr

import bdro
from bdro._solving.decomposition import cuts
from tests.bdro.methods.wasserstein.test_wasserstein import check_worst_case

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
ALGORITHMS = ["conic", "decomposition"]
DATA = np.random.default_rng(0).gamma(4, 5, (11, 2)).round()
FEW = {"n_posterior": 4, "n_samples": 9}
FAMILY = bdro.Exponential()
DIVERGENCES = {
    "kl": rel_entr,
    "chi2": lambda q, p: (q - p) ** 2 / p,
    "burg": lambda q, p: rel_entr(p, q),
    "hellinger": lambda q, p: (q**0.5 - p**0.5) ** 2,
    "tv": lambda q, p: np.abs(q - p),
}


# Each model gives the cost of each row of outcomes `u`, or of one outcome, and the constraints.
def newsvendor(x, u):
    return (cp.pos(x - u) + 3 * cp.pos(u - x)) @ np.arange(1, x.size + 1), [x >= 0]


def risk(x, u):
    """Mean plus conditional value at risk, whose threshold is x[-1]."""
    loss = u @ x[:-1]
    return loss + x[-1] + 4 * cp.pos(loss - x[-1]), [x[:-1] >= 0, cp.sum(x[:-1]) == 1]


def yields(x, u):
    made = u @ cp.diag(x)
    return cp.maximum(20 - made, 2 * (made - 20)) @ np.ones(x.size), [x >= 0]


def linear(x, u):
    return u @ x, [x >= 0, cp.sum(x) == 1]


def check_saddle(model, method, data, algorithm, **support):
    """Returns the problem and its solution."""
    size = data.shape[1]
    x, u = cp.Variable(size + (model is risk)), bdro.Uncertain(size, **support)
    cost, constraints = model(x, u)
    problem = bdro.Problem(cp.Minimize(cost), constraints)
    solution = problem.solve(method, data, algorithm=algorithm, seed=1)
    assert solution.status == "optimal"
    worst = solution.worst_case
    weights = worst.weights * worst.block_weights[:, None]
    points = np.broadcast_to(worst.outcomes, (*weights.shape, size)).reshape(-1, size)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights.ravel() @ problem.cost(points) == pytest.approx(solution.value, rel=2e-6)
    rival = cp.Variable(x.size)
    costs, constraints = model(rival, points)
    plain = cp.Problem(cp.Minimize(weights.ravel() @ costs), [*constraints, cp.abs(rival) <= 200])
    least = plain.solve("CLARABEL", canon_backend="SCIPY")
    assert least == pytest.approx(solution.value, rel=3e-6)
    return problem, solution


def distances(solution, name):
    nominal = solution.scenarios.weights
    return DIVERGENCES[name](solution.worst_case.weights, nominal).sum(axis=1)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", DIVERGENCES)
@pytest.mark.parametrize(("model", "radius"), [(linear, 0.3), (newsvendor, 0.5), (risk, 20)])
def test_one_ball(model, radius, name, algorithm):
    method = bdro.EmpiricalDRO(radius, divergence=name)
    _, solution = check_saddle(model, method, DATA, algorithm)
    assert distances(solution, name) <= radius * (1 + 1e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", ["kl", "tv"])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("family", [FAMILY, bdro.Categorical()])
def test_a_ball_for_each_block(family, shared, name, algorithm):
    radii, data = np.array([0, 0.1, 0.6, 3]), DATA[:, :1].round(-1)
    method = bdro.BayesianDRO(family, radii, divergence=name, shared_multiplier=shared, **FEW)
    support = {"lower": 0} if family is FAMILY else {"values": np.unique(data)}
    _, solution = check_saddle(newsvendor, method, data, algorithm, **support)
    excess = distances(solution, name) - radii
    assert (excess.mean() if shared else excess.max()) <= 1e-6


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_sets_and_risks_over_the_posterior(algorithm):
    def solved(method):
        return check_saddle(linear, method, DATA, algorithm, lower=0)[1]

    for kind in ("predictive", "expected"):
        solution = solved(bdro.BayesianSetDRO(FAMILY, 0.9, kind=kind, **FEW))
        assert distances(solution, "kl") <= solution.radii + 1e-6
    for radius in (0.3, 5):
        shares = solved(bdro.PosteriorDRO(FAMILY, radius, **FEW)).worst_case.block_weights
        assert rel_entr(shares, 1 / 4).sum() <= radius + 1e-6
    shares = solved(bdro.BayesianRisk(FAMILY, level=0.6, **FEW)).worst_case.block_weights
    assert shares.max() <= 1 / 4 / 0.4 + 1e-6
    solved(bdro.BayesianAverage(FAMILY, **FEW))
    solved(bdro.Empirical())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("p", "norm"), [(1, 1), (1, 2), (1, math.inf), (2, 2), (2, math.inf)])
@pytest.mark.parametrize(
    ("model", "support"),
    [
        (risk, {}),
        (risk, {"lower": 0}),
        (risk, {"lower": 0, "upper": 50}),
        (newsvendor, {"lower": 0}),
        (newsvendor, {"values": range(0, 60, 10)}),
        (yields, {"lower": 0, "upper": 50}),
    ],
)
def test_transport(model, support, p, norm, algorithm):
    data = (DATA.round(-1) if "values" in support else DATA)[:, [0, 0]] + [0, 10]
    data[::2, 1] -= 10
    method = bdro.WassersteinDRO(3, p=p, norm=norm)
    problem, solution = check_saddle(model, method, data, algorithm, **support)
    check_worst_case(problem, solution, data, method)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(ALGORITHMS), st.sampled_from([0.1, 2, 30]))
def test_items_that_only_the_norm_links(seed, algorithm, radius):
    data = np.random.default_rng(seed).integers(0, 40, (4, 5)).astype(float)
    method = bdro.WassersteinDRO(radius, norm=2 if seed % 2 else math.inf)
    problem, solution = check_saddle(newsvendor, method, data, algorithm, lower=0, upper=45)
    check_worst_case(problem, solution, data, method)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_order_at_the_largest_demand_keeps_some_mass_there(algorithm):
    data, method = np.array([[1.0], [4], [9]]), bdro.WassersteinDRO(2)
    problem, solution = check_saddle(newsvendor, method, data, algorithm)
    check_worst_case(problem, solution, data, method)
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.worst_case.weights == solution.worst_case.weights).all()


@pytest.mark.parametrize("method", [bdro.EmpiricalDRO(1, divergence="tv"), bdro.WassersteinDRO(3)])
def test_worst_cases_too_large_to_keep_are_found_again(method, monkeypatch):
    monkeypatch.setattr(cuts, "_STORED_NUMBERS", 50)
    check_saddle(risk, method, DATA, "decomposition")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_recourse(algorithm):
    x, u, miss = cp.Variable(), bdro.Uncertain(), bdro.Recourse()
    problem = bdro.Problem(cp.Maximize(-miss), [miss >= 3 * (u - x), miss >= x - u])
    solution = problem.solve(bdro.EmpiricalDRO(2, divergence="tv"), [1, 2, 5], algorithm=algorithm)
    assert solution.value == pytest.approx(-3, rel=1e-6)
    assert solution.worst_case.weights[0] == pytest.approx([0.75, 0, 0.25], abs=1e-6)


def test_many_smooth_decisions():
    data = np.random.default_rng(1).normal(1, 1, (40, 15))
    check_saddle(linear, bdro.EmpiricalDRO(0.2), data, "decomposition")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("method", [bdro.EmpiricalDRO(5), bdro.WassersteinDRO(1, p=2)])
def test_whole_decisions_get_a_distribution_that_gives_the_value(method, algorithm):
    x, u = cp.Variable(2, integer=True), bdro.Uncertain(2)
    problem = bdro.Problem(cp.Minimize(newsvendor(x, u)[0]))
    solution = problem.solve(method, DATA + 0.4, algorithm=algorithm)
    worst = solution.worst_case
    assert worst.weights[0] @ problem.cost(worst.outcomes[0]) == pytest.approx(solution.value)


def test_mean_variance_is_the_worst_case_of_no_set():
    x, u = cp.Variable(2), bdro.Uncertain(2, lower=0)
    cost, constraints = linear(x, u)
    method = bdro.BayesianRisk(FAMILY, "mean-variance", weight=0.01, **FEW)
    assert (
        bdro.Problem(cp.Minimize(cost), constraints).solve(method, DATA, seed=1).worst_case is None
    )
