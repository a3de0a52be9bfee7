"""The min-kl radius against closed forms, its primal, and its own cone program."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, special

import bdro
import problems
from bdro._methods.context import setting_for
from bdro._problem import model_of
from benchmarks.sweep.case import draw_case
from benchmarks.sweep.judge import trial
from tests.references import DEMAND

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


def radii(problem, outcomes, data, weights=None):
    return problem.solve(bdro.BayesianDRO(bdro.Scenarios(outcomes, weights)), data).radii


def two_point_kl(a, b):
    return special.rel_entr(a, b) + special.rel_entr(1 - a, 1 - b)


@pytest.mark.parametrize("unit", [1e-5, 1, 1e7])
@pytest.mark.parametrize("ordering", [0, 2])
def test_newsvendor_closed_form_with_and_without_ties(unit, ordering):
    rng = np.random.default_rng(0)
    outcomes = rng.exponential(rng.uniform(15, 35, (20, 1)), (20, 60))
    outcomes[10:] = rng.integers(20, 34, (10, 60))
    share = (8 - ordering) / 11
    order = np.quantile(DEMAND, share, method="inverted_cdf")
    nearest = np.clip(share, (outcomes < order).mean(axis=1), (outcomes <= order).mean(axis=1))
    found = radii(problems.newsvendor(3, 8, ordering), outcomes * unit, DEMAND * unit)
    assert found == pytest.approx(two_point_kl(share, nearest), abs=1e-8)
    assert (found == 0).any() and found.max() > 0.01


def test_an_active_limit_needs_only_an_inequality():
    outcomes = np.random.default_rng(1).exponential(np.linspace(5, 40, 12)[:, None], (12, 80))
    below = (outcomes < 17).mean(axis=1)
    found = radii(problems.newsvendor(3, 8, max_order=17), outcomes, DEMAND)
    assert found == pytest.approx(
        np.where(below > 8 / 11, two_point_kl(8 / 11, below), 0), abs=1e-8
    )


def test_portfolio_vertex_against_the_primal():
    rng = np.random.default_rng(2)
    data, outcomes = rng.normal(size=(10, 4)), rng.normal(size=(4, 30, 4))
    best, expected = data.mean(axis=0).argmax(), []
    for block in outcomes:
        q = cp.Variable(30)
        optimal = [cp.sum(q) == 1, q @ block <= q @ block[:, best]]
        expected.append(
            cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, 1 / 30))), optimal).solve("CLARABEL")
        )
    assert radii(problems.portfolio(4), outcomes, data) == pytest.approx(expected, abs=1e-6)


def test_smooth_cost_on_a_curved_boundary_against_the_primal():
    rng = np.random.default_rng(3)
    data, outcomes = rng.normal(1.5, 1, (10, 2)), rng.normal(0.8, 1, (3, 40, 2))
    x, u = cp.Variable(2), bdro.Uncertain(2)
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - u)), [cp.norm(x) <= 1])
    anchor, expected = data.mean(axis=0) / np.linalg.norm(data.mean(axis=0)), []
    for block in outcomes:
        q, length = cp.Variable(40), cp.Variable()
        optimal = [cp.sum(q) == 1, q @ block == length * anchor, length >= 1]
        expected.append(
            cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, 1 / 40))), optimal).solve("CLARABEL")
        )
    assert radii(problem, outcomes, data) == pytest.approx(expected, abs=1e-4)


def test_blocks_that_no_reweighting_can_fix_are_covered_and_counted():
    outcomes = np.array([[1.0, 2, 3, 4], [10, 20, 40, 50], [70, 80, 90, 99]])
    with pytest.warns(bdro.ResultWarning, match="2 of 3 posterior draws"):
        found = radii(problems.newsvendor(3, 8), outcomes, DEMAND)
    assert found == pytest.approx([np.log(4), two_point_kl(8 / 11, 0.5), np.log(4)])


RNG = np.random.default_rng(4)
FINITE_PORTFOLIO = problems.portfolio(3, values=[-1, 0, 1])


@pytest.mark.parametrize(
    ("problem", "family", "data"),
    [
        (problems.newsvendor(2, 10, 3, values=range(1, 16)), bdro.Categorical(), [3, 9, 7, 7, 14]),
        (FINITE_PORTFOLIO, bdro.Categorical(), RNG.integers(-1, 2, (9, 3))),
        (FINITE_PORTFOLIO, bdro.Categorical(), [[1, 1, 0], [0, 0, -1]]),
        (
            problems.multi_item_newsvendor(3, 8, budget=40, items=3),
            bdro.Poisson(),
            RNG.poisson(14, (8, 3)),
        ),
        (
            problems.multi_item_newsvendor(3, 8, items=3),
            bdro.Exponential(),
            RNG.gamma(2, 9, (8, 3)),
        ),
        (problems.cvar_portfolio(3, level=0.7), bdro.Normal(), RNG.normal(0.01, 0.05, (25, 3))),
    ],
)
def test_fast_route_agrees_with_the_compiled_calibration_program(problem, family, data):
    method = bdro.BayesianDRO(family, n_posterior=6, n_samples=60)
    found = problem.solve(method, data, seed=0).radii
    program = problem.compile(method, data, seed=0).calibration.cvxpy
    assert program.solve("CLARABEL") == pytest.approx(found.mean(), abs=1e-6)
    assert program.var_dict["radius"].value == pytest.approx(found, abs=1e-5)


def test_calibration_draws_its_own_outcomes():
    method = bdro.BayesianDRO(bdro.Exponential(), n_posterior=20)
    solution = problems.newsvendor(3, 8).solve(method, DEMAND, seed=0)
    on_the_same = radii(problems.newsvendor(3, 8), solution.scenarios.outcomes, DEMAND)
    assert np.abs(on_the_same - solution.radii).max() > 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_one_smooth_decision_against_a_scalar_search(seed):
    rng = np.random.default_rng(seed)
    data, outcomes = rng.normal(size=9), rng.exponential(size=(8, 40)) ** 2 - 1
    outcomes[4:] = np.round(outcomes[4:])
    x, u = cp.Variable(), bdro.Uncertain()

    def least(block):
        tilted = lambda t: special.logsumexp(t * (block - data.mean()), b=1 / 40)  # noqa: E731
        return -optimize.minimize_scalar(tilted).fun

    both_sides = outcomes[(outcomes.min(axis=1) < data.mean())]
    found = radii(bdro.Problem(cp.Minimize(cp.square(x - u))), both_sides, data)
    assert found == pytest.approx([least(block) for block in both_sides], abs=1e-4)


def test_whole_outcomes_that_only_reach_the_order_put_all_weight_on_it():
    outcomes = np.array([[3, 4, 5, 5, 4, 3], [5, 6, 7, 7, 6, 6], [6, 6, 7, 7, 6, 6]])
    found = radii(problems.newsvendor(3, 8), outcomes, [5, 5, 5])
    assert found == pytest.approx([0, two_point_kl(8 / 11, 1 / 6), np.log(6)], abs=1e-9)


def drawn(problem, method, data):
    return method._draws(setting_for(model_of(problem), method, data, None, 0))


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("seen", [20, 100])
def test_thirty_independent_items_add_their_two_point_divergences(seen, sampling):
    data = np.random.default_rng(4).normal(100, 15, (seen, 30))
    problem = problems.multi_item_newsvendor(3, 8, items=30)
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=30, sampling=sampling)
    solution = problem.solve(method, data, seed=0)
    outcomes = drawn(problem, method, data).source.random(8000, np.random.default_rng(5))
    below = (outcomes < np.quantile(data, 8 / 11, axis=0, method="inverted_cdf")).mean(axis=1)
    assert solution.radii.mean() == pytest.approx(two_point_kl(8 / 11, below).sum(1).mean(), 0.1)
    assert len(solution.warnings) == (seen == 20)
    assert all("30 decisions" in w and "20 observations" in w for w in solution.warnings)


def test_a_tail_cost_of_twenty_assets_against_very_many_outcomes():
    data = np.random.default_rng(6).normal(0.01, 0.05, (250, 20))
    problem, method = problems.cvar_portfolio(20), bdro.BayesianDRO(bdro.Normal(), n_posterior=12)
    found = problem.solve(method, data, seed=0).radii
    outcomes = drawn(problem, method, data).source.random(15_000, np.random.default_rng(7))
    assert found.mean() == pytest.approx(radii(problem, outcomes, data).mean(), abs=0.02)


def test_too_few_given_outcomes_get_one_warning_that_says_so():
    rng = np.random.default_rng(8)
    method = bdro.BayesianDRO(bdro.Scenarios(rng.normal(100, 15, (4, 20, 30))))
    problem = problems.multi_item_newsvendor(3, 8, items=30)
    (warning,) = problem.solve(method, rng.normal(100, 15, (200, 30))).warnings
    assert "20 outcomes are too few" in warning and "family" not in warning


def test_repeated_equalities_do_not_stall_the_cone_program(monkeypatch):
    # On its own seven outcomes a block, this model's equations are singular.
    monkeypatch.setattr("bdro._methods.min_kl.sampling._EACH_WITH_RECOURSE", 0)
    assert trial(draw_case(385)).outcome == "proven"


@pytest.mark.parametrize("penalty", [1e2, 1e4, 1e7])
def test_a_penalty_that_is_never_paid_leaves_the_radius_alone(penalty):
    rng = np.random.default_rng(9)
    data, outcomes = rng.normal(10, 2, (15, 6)), rng.normal(10.5, 2, (2, 60, 6))
    x, demand = cp.Variable(6), bdro.Uncertain(6)
    made, short = bdro.Recourse(6), bdro.Recourse(6, nonneg=True)
    later = cp.sum_squares(made) + penalty * cp.sum(short)
    staged = bdro.Problem(cp.Minimize(cp.sum(x) + later), [made + short >= demand - x])
    plain = bdro.Problem(cp.Minimize(cp.sum(x) + cp.sum_squares(cp.pos(demand - x))))
    assert radii(staged, outcomes, data) == pytest.approx(radii(plain, outcomes, data), abs=1e-3)


def test_newton_follows_flat_directions_beside_stiff_walls(monkeypatch):
    case = draw_case(499)
    with monkeypatch.context() as patch:
        patch.setattr("bdro._methods.min_kl.radii._by_cones", None)
        patch.setattr("reformulations.min_kl.newton._noise", lambda q, *_: np.zeros(len(q)))
        patch.setattr("bdro._methods.min_kl.sampling._is_settled", lambda *_: True)
        found = case.solve().radii
    monkeypatch.setattr("reformulations.min_kl.newton._MAX_STEPS", 0)
    assert found == pytest.approx(case.solve().radii, abs=1e-4)


def test_an_outcome_on_a_kink_by_accident_needs_no_solver(monkeypatch):
    rng = np.random.default_rng(10)
    problem, data = problems.multi_item_newsvendor(3, 8, items=40), rng.normal(100, 15, (60, 40))
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=2, n_samples=20)
    exact = problem.solve(method, data, seed=0).radii
    # So wide a kink catches an outcome or two in each block.
    monkeypatch.setattr("bdro._methods.min_kl.tangent.NEARNESS", 2e-5)
    monkeypatch.setattr("bdro._methods.min_kl.radii._by_cones", None)
    assert problem.solve(method, data, seed=0).radii == pytest.approx(exact, abs=1e-3)


def test_an_accidental_kink_of_an_atom_without_subgradients_goes_to_the_solver(monkeypatch):
    monkeypatch.setattr("bdro._methods.min_kl.sampling._MOST_FOR_SOLVER", 0)
    monkeypatch.setattr("bdro._methods.min_kl.sampling._CHANCE", 1.0)
    monkeypatch.setattr("bdro._methods.min_kl.tangent.NEARNESS", 1e-2)
    x, data = cp.Variable(3), np.random.default_rng(11).normal(size=(20, 3))
    cost = cp.sum_largest(x + bdro.Uncertain(3), 2) + cp.sum_squares(x)
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=2, n_samples=100)
    assert bdro.Problem(cp.Minimize(cost)).solve(method, data, seed=0).status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_extreme_rays_agree_with_the_primal(seed, monkeypatch):
    """A budget of 1 over four assets. At a vertex, no other asset may have the lower mean loss."""
    monkeypatch.setattr("bdro._methods.min_kl.radii._is_dense", lambda size, outcomes: False)
    monkeypatch.setattr("bdro._methods.min_kl.radii._by_cones", None)
    outcomes = np.random.default_rng(seed).normal(0.01, 0.05, (3, 60, 4))
    found = radii(problems.portfolio(4), outcomes, np.array([[0.0, 0.02, 0.01, -0.01]]))
    for radius, returns in zip(found, outcomes, strict=True):
        q = cp.Variable(60)
        least = cp.Minimize(cp.sum(cp.rel_entr(q, np.full(60, 1 / 60))))
        primal = cp.Problem(least, [cp.sum(q) == 1, q @ returns <= q @ returns[:, 1]])
        assert radius == pytest.approx(primal.solve(cp.CLARABEL), rel=1e-4, abs=1e-7)
    assert found.max() > 0
