"""Each risk measure, as a number and as cones, against its primal problem."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from bdro._solving.programs.assembly import assemble
from reformulations.bayesian_dro import Balls, SharedBalls
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.standard_form import in_cvxpy, standard_form
from reformulations.divergences import DIVERGENCES
from reformulations.risks import AcrossBlocks, ConditionalValueAtRisk, MeanVariance
from tests.references import kl_worst_case, primal_worst_case


def table(seed, blocks=3, count=6):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(count, 2.0), blocks)
    weights[0, 0] = 0
    return rng.normal(size=(blocks, count)).round(1), weights / weights.sum(axis=1, keepdims=True)


def by_cones(risk, costs):
    builder = ProgramBuilder()
    program = assemble(builder, risk.cones(Affine.of(costs), builder)).program
    if not len(program.c):
        return program.offset
    objective, constraints = in_cvxpy(standard_form(program), cp.Variable(len(program.c)))
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("name", DIVERGENCES)
@pytest.mark.parametrize("kind", [Balls, SharedBalls])
@pytest.mark.parametrize("radius", [0.01, 0.4, 1.9])
def test_ball_matches_its_primal(name, kind, radius):
    costs, weights = table(1)
    radii = radius * np.array([1, 0.5, 2])
    risk = kind(DIVERGENCES[name], weights, radii)
    expected = primal_worst_case(name, costs, weights, radii, shared=kind is SharedBalls)
    found = risk.assess(costs, 1e-10)
    assert (found.floor, found.value) == pytest.approx((expected, expected), abs=1e-6)
    assert (found.weights * costs).sum() == pytest.approx(found.floor)
    assert by_cones(risk, costs) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", DIVERGENCES)
def test_radius_zero_is_the_mean_and_a_huge_one_the_maximum(name):
    costs, weights = table(2, blocks=2)
    risk = Balls(DIVERGENCES[name], weights, np.array([0, 1e3]))
    expected = (weights[0] @ costs[0] + costs[1].max()) / 2
    assert risk.assess(costs, 1e-10).value == pytest.approx(expected, abs=1e-9)
    assert by_cones(risk, costs) == pytest.approx(expected, abs=1e-5)


PHI = {
    "kl": lambda q, p: q * np.log(np.maximum(q, 1e-300) / p),
    "chi2": lambda q, p: (q - p) ** 2 / p,
    "burg": lambda q, p: p * np.log(p / np.maximum(q, 1e-300)),
    "hellinger": lambda q, p: (np.sqrt(q) - np.sqrt(p)) ** 2,
    "tv": lambda q, p: np.abs(q - p),
}


@settings(max_examples=150)
@given(
    st.sampled_from(list(DIVERGENCES)),
    st.integers(0, 10**6),
    st.floats(-10, 1.5),
    st.sampled_from([0, 3, 40]),
)
def test_worst_case_is_feasible_and_tight_with_tiny_weights(name, seed, log_radius, decades):
    rng = np.random.default_rng(seed)
    costs = rng.exponential(size=(4, 12)) * 10 ** rng.uniform(-6, 9)
    weights = 10.0 ** -rng.uniform(0, decades, costs.shape)
    weights /= weights.sum(axis=1, keepdims=True)
    radius = 10**log_radius
    found = Balls(DIVERGENCES[name], weights, np.full(4, radius)).assess(costs, 1e-9)
    q = 4 * found.weights
    assert q.min() >= 0 and q.sum(axis=1) == pytest.approx(1)
    assert PHI[name](q, weights).sum(axis=1).max() <= radius * (1 + 1e-6) + 1e-14
    assert 0 <= found.value - found.floor <= 1e-7 * costs.max()
    if name == "kl":
        expected = np.mean(
            [kl_worst_case(c, p, radius) for c, p in zip(costs, weights, strict=True)]
        )
        assert found.value == pytest.approx(expected, abs=1e-7 * costs.max())


def test_cvar_and_mean_variance_across_blocks():
    costs, weights = table(3, blocks=10)
    means = np.sort((costs * weights).sum(axis=1))
    tail = (means[-1] + means[-2] + 0.5 * means[-3]) / 2.5
    for outer, expected in [
        (ConditionalValueAtRisk(0.75, 0.6), 0.4 * means.mean() + 0.6 * tail),
        (MeanVariance(3.0), means.mean() + 3 * means.var()),
    ]:
        risk = AcrossBlocks(outer, weights)
        assert risk.assess(costs, 1e-9).value == pytest.approx(expected)
        assert by_cones(risk, costs) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("radius", [1e-3, 0.1, 1.5])
def test_a_warm_kl_ball_encloses_the_worst_case(accuracy, radius):
    rng, weights = np.random.default_rng(3), np.full((1, 60), 1 / 60)
    costs, risk = (
        rng.exponential(size=(1, 60)),
        Balls(DIVERGENCES["kl"], weights, np.array([radius])),
    )
    for move in np.logspace(0, -7, 15):
        costs = costs + move * rng.normal(size=costs.shape)
        found = risk.assess(costs, accuracy)

        def dual(log_price, costs=costs):
            price = np.exp(log_price)
            return price * (radius + special.logsumexp(costs / price, b=weights))

        exact = optimize.minimize_scalar(dual, bracket=(-1, 1), tol=1e-10).fun
        assert found.floor - 1e-13 <= exact <= found.value + 1e-13
        assert found.value - found.floor <= 3 * accuracy * np.ptp(costs)
        assert special.rel_entr(found.weights, weights).sum() <= radius + 1e-14
        assert found.weights.sum() == pytest.approx(1, abs=1e-14)
        assert (found.weights * costs).sum() == pytest.approx(found.floor, abs=1e-13)
