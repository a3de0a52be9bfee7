"""The default radius on decision rules, and on models where it is not defined."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import bdro
import problems
from bdro._methods.min_kl import radii

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def said(solution, words):
    return any(words in warning for warning in solution.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_a_rule_with_outcomes_on_kinks_against_the_primal(seed, monkeypatch):
    """Under q and some subgradients, no feasible rule may have a lower linearised cost."""
    monkeypatch.setattr(radii, "_by_cones", None)
    rng, periods, past = np.random.default_rng(seed), 5, np.tri(5, k=-1)
    data, outcomes = rng.poisson(4, (25, periods)), rng.poisson(4, (2, 150, periods)).clip(max=14)
    demand = bdro.Uncertain(periods, lower=0, upper=14)
    base, gain = cp.Variable(periods), cp.Variable((periods, periods))
    order = base + cp.multiply(past, gain) @ demand
    stock = 2 + cp.cumsum(order - demand)
    cost = cp.Minimize(cp.sum(cp.maximum(stock, -4 * stock)))
    problem = bdro.Problem(cost, bdro.robust([order >= 0, order <= 7]))
    anchors, anchor = [], radii.anchor
    monkeypatch.setattr(
        "bdro._methods.min_kl.calibrator.anchor", lambda s: anchors.append(anchor(s)) or anchors[0]
    )
    found = problem.solve(bdro.BayesianDRO(bdro.Scenarios(outcomes)), data).radii
    at = bdro._problem.model_of(problem).split(anchors[0][0])
    b, g = at[base.name()], at[gain.name()] * past
    for radius, block in zip(found, outcomes, strict=True):
        level = 2 + np.cumsum(b + block @ g.T - block, axis=1)
        q, slopes = cp.Variable(150), cp.Variable(block.shape)
        weights = cp.outer(q, np.ones(periods))
        optimal = [
            cp.sum(q) == 1,
            slopes >= cp.multiply(np.where(level > 1e-5, 1, -4), weights),
            slopes <= cp.multiply(np.where(level < -1e-5, -4, 1), weights),
        ]
        by_order = slopes @ np.tri(periods)
        for t in range(periods):
            corners = np.array([[1, *(14 * np.array(c))] for c in np.ndindex(*[2] * t)])
            orders, prices = corners @ [b[t], *g[t, :t]], cp.Variable(len(corners))
            gradient = by_order[:, t] @ np.column_stack([np.ones(150), block[:, :t]])
            optimal += [
                gradient + prices @ corners == 0,
                cp.multiply(orders > 1e-5, prices) >= 0,
                cp.multiply(orders < 7 - 1e-5, prices) <= 0,
            ]
        primal = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, 1 / 150))), optimal)
        assert radius == pytest.approx(primal.solve(cp.CLARABEL), abs=1e-4)


@pytest.mark.parametrize("recourse", [False, True])
def test_outcomes_in_which_the_decision_is_infeasible_get_no_weight(recourse):
    x, demand, bought = cp.Variable(), bdro.Uncertain(), bdro.Recourse(nonneg=True)
    if recourse:
        cost, limits = x + 2.5 * bought, [bought >= demand - x, bought <= 6]
    else:
        cost, limits = x + 2.5 * cp.pos(demand - x), [demand - x <= 6]
    outcomes = np.random.default_rng(0).normal(12, 3, (3, 200))
    method = bdro.BayesianDRO(bdro.Scenarios(outcomes))
    solution = bdro.Problem(cp.Minimize(cost), limits).solve(method, [8, 9, 10, 11, 12, 13])
    below, within = (outcomes < 11).mean(axis=1), ((outcomes > 11) & (outcomes < 17)).mean(axis=1)
    expected = 0.6 * np.log(0.6 / below) + 0.4 * np.log(0.4 / within)
    assert solution.radii == pytest.approx(expected, abs=1e-4)
    assert said(solution, "giving those no weight")


def test_outcomes_without_a_finite_cost():
    x, u = cp.Variable(), bdro.Uncertain()
    outcomes = np.random.default_rng(1).uniform(-1.5, 1.5, (2, 80))
    problem = bdro.Problem(cp.Minimize(x - cp.log(x + u)))
    solution = problem.solve(bdro.BayesianDRO(bdro.Scenarios(outcomes)), [0.0, 0.0])
    assert (solution.radii >= -np.log((outcomes > -1).mean(axis=1))).all()
    assert said(solution, "no finite cost")


@pytest.mark.parametrize("verdict", ["unbounded", "infeasible"])
def test_a_sample_average_without_an_optimum(verdict):
    x, u = cp.Variable(), bdro.Uncertain()
    cost, limits = cp.pos(1 - u * x) - 0.01 * x, []
    if verdict == "infeasible":
        limits = [cp.abs(x - u) <= 3]
    method = bdro.BayesianDRO(bdro.Scenarios([[-1.0, 1.0, 2.0]]))
    solution = bdro.Problem(cp.Minimize(cost), limits).solve(method, [1, 2, 3, 9])
    assert solution.status == "optimal" and solution.radii == pytest.approx([1 / 8])
    assert said(solution, verdict)


def test_a_block_that_cannot_be_solved_takes_the_mean_of_the_others(monkeypatch):
    answers = iter([(0.1, True), (np.nan, False), (0.3, False)])
    monkeypatch.setattr(radii, "_is_dense", lambda size, outcomes: False)
    monkeypatch.setattr(radii.Rays, "radius", lambda *_: np.nan)
    monkeypatch.setattr(radii, "_by_cones", lambda *_: next(answers))
    method = bdro.BayesianDRO(bdro.Scenarios(stats.expon.rvs(size=(3, 9), random_state=0)))
    solution = problems.newsvendor(3, 8).solve(method, [1, 2, 3])
    assert solution.radii == pytest.approx([0.1, 0.2, 0.3])
    assert said(solution, "mean radius, 0.2") and said(solution, "reduced accuracy")


def test_radii_cut_short_by_the_clock_are_said_to_be_and_not_reused(monkeypatch):
    monkeypatch.setattr("bdro._methods.min_kl.calibrator._TIME_SHARE", 1e-9)
    monkeypatch.setattr("bdro._methods.min_kl.radii._SLICE", 1)
    problem, method = problems.newsvendor(3, 8), bdro.BayesianDRO(bdro.Exponential())
    hurried = problem.solve(method, [3, 9, 7, 12], seed=0, time_limit=60)
    assert hurried.status == "optimal" and said(hurried, "share of time_limit")
    assert np.ptp(problem.solve(method, [3, 9, 7, 12], seed=0).radii) > 0


def test_a_maximum_of_three_pieces_agrees_with_the_cone_program(monkeypatch):
    rng, x, u = np.random.default_rng(2), cp.Variable(2), bdro.Uncertain(2)
    cost = cp.sum(cp.maximum(x - u, 3 * (u - x), 6 * (u - x) - 6))
    problem, data = bdro.Problem(cp.Minimize(cost)), rng.poisson(6, (15, 2))
    method = bdro.BayesianDRO(bdro.Scenarios(rng.poisson(7, (4, 60, 2))))
    monkeypatch.setattr(radii, "_by_cones", None)
    found = problem.solve(method, data).radii
    monkeypatch.setattr("bdro._methods.min_kl.tangent.Maximum", type(None))
    program = problem.compile(method, data).calibration.cvxpy
    assert program.solve("CLARABEL") == pytest.approx(found.mean(), abs=1e-5) and found.any()
