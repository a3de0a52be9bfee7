"""The decomposition and the cone program, against each other and against plain references."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import bdro
import problems
from bdro._solving.solvers import clarabel
from tests.references import DEMAND, kl_worst_case, newsvendor_costs

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
ALGORITHMS = ["conic", "decomposition"]

# Each has the units of x and u.
TERMS = [
    lambda x, u, c, unit: c @ cp.pos(x - u) + 4 * cp.sum(cp.pos(u - x)),
    lambda x, u, c, unit: cp.norm(cp.multiply(c, x) - u),
    lambda x, u, c, unit: cp.sum_squares(x - u) / unit,
    lambda x, u, c, unit: cp.sum(cp.huber(x - u, unit / 2)) / unit,
    lambda x, u, c, unit: unit * cp.log_sum_exp(cp.hstack([x - u, u - 2 * x]) / unit),
    lambda x, u, c, unit: cp.max(cp.abs(x - u)) + cp.abs(u @ x / unit - unit),
]
LIMITS = [
    lambda x, c, unit: [],
    lambda x, c, unit: [x >= 0.8 * unit, x <= 1e4 * unit],
    lambda x, c, unit: [x >= 0, c @ x == unit],
    lambda x, c, unit: [cp.norm(x) <= 0.7 * unit],
    lambda x, c, unit: [cp.sum(cp.exp(x / unit)) <= 2 * x.size, x[0] >= 0.1 * unit],
]


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_the_algorithms_agree_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    size, unit = int(rng.integers(1, 5)), 10 ** rng.uniform(-5, 7)
    x, u, c = cp.Variable(size), bdro.Uncertain(size), rng.uniform(0.5, 2, size)
    cost = sum(TERMS[k](x, u, c, unit) for k in rng.choice(len(TERMS), 2))
    problem = bdro.Problem(cp.Minimize(cost), LIMITS[rng.integers(len(LIMITS))](x, c, unit))
    weights = rng.exponential(size=(3, 12)) ** rng.choice([0, 1, 5]) * (np.arange(12) != 3)
    method = bdro.BayesianDRO(
        bdro.Scenarios(unit * rng.exponential(size=(3, 12, size)), weights),
        10 ** rng.uniform(-4, 0.7, 3) * (rng.random(3) < 0.9),
        divergence=rng.choice(["kl", "kl", "chi2", "burg", "hellinger", "tv"]),
        shared_multiplier=rng.random() < 0.15,
    )
    cones, cuts = (problem.solve(method, algorithm=algorithm) for algorithm in ALGORITHMS)
    assert (cones.algorithm, cuts.algorithm) == tuple(ALGORITHMS)
    assert (cones.status, cuts.status) == ("optimal", "optimal")
    assert cones.value == pytest.approx(cuts.value, rel=2e-6)
    assert max(cones.bound, cuts.bound) <= min(cones.value, cuts.value) * (1 + 1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("unit", [1e-3, 1e6])
@pytest.mark.parametrize("radius", [0, 1e-4, 0.3, 5])
def test_bayesian_dro_against_a_scalar_search(algorithm, unit, radius):
    method = bdro.BayesianDRO(bdro.Exponential(), radius, n_posterior=5, n_samples=40)
    solution = problems.newsvendor(3, 8).solve(method, DEMAND * unit, seed=0, algorithm=algorithm)
    blocks, weights = solution.scenarios.outcomes / unit, np.full(40, 1 / 40)
    best = optimize.minimize_scalar(
        lambda x: np.mean([kl_worst_case(newsvendor_costs(x, b), weights, radius) for b in blocks]),
        bounds=(0, 300),
        options={"xatol": 1e-6},
    )
    assert solution.status == "optimal"
    assert solution.value / unit == pytest.approx(best.fun, rel=1e-6)
    worst = solution.worst_case
    costs = newsvendor_costs(solution.decisions["order"], worst.outcomes)
    assert (worst.weights * costs).sum(axis=1).mean() == pytest.approx(solution.value)


@pytest.mark.parametrize(
    ("method", "order", "value"),
    [
        (bdro.Empirical(), 36, 36.45),
        (bdro.EmpiricalDRO(0.1), 37, 51.81627),
        (bdro.EmpiricalDRO(1), 43.4190, 78.60030),
        (bdro.WassersteinDRO(2), 36, 52.45),
        (bdro.WassersteinDRO(2, p=2), 37.02062, 46.24796),
    ],
)
def test_reference_values_on_restaurant_demand(yaz, method, order, value):
    solution = problems.newsvendor(3, 8).solve(method, yaz["steak"][:20])
    assert solution.value == pytest.approx(value, abs=1e-5)
    assert solution.decisions["order"] == pytest.approx(order, abs=1e-3)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cost_with_a_restricted_domain_and_no_constraints(algorithm):
    """Kelly's bet: stake 2p − 1 of one's wealth on an even bet that wins with probability p."""
    stake, gain = cp.Variable(), bdro.Uncertain()
    bdro.Problem(cp.Maximize(cp.log(1 + gain * stake))).solve(
        bdro.Empirical(), [1] * 19 + [-1], algorithm=algorithm, tol=1e-8
    )
    assert stake.value == pytest.approx(0.9, abs=1e-4)
    x, u = cp.Variable(2), bdro.Uncertain(2, lower=0)
    problem = bdro.Problem(cp.Minimize(cp.sum(x) - u @ cp.log(x)))
    solution = problem.solve(
        bdro.Empirical(), [[1, 0.01], [5, 0.03]], algorithm=algorithm, tol=1e-8
    )
    assert solution.algorithm == algorithm and x.value == pytest.approx([3, 0.02], rel=1e-2)


@pytest.mark.parametrize("algorithm", ["auto", *ALGORITHMS])
@pytest.mark.parametrize("size", [1, 2])
def test_infeasible_and_unbounded_are_named(algorithm, size):
    x, u = cp.Variable(size), bdro.Uncertain()
    for limits in ([x >= 1, x <= 0], [x >= 1, cp.sum(x) <= 0.5], [cp.norm(x) <= 1, x >= 2]):
        with pytest.raises(bdro.InfeasibleError, match="infeasible"):
            bdro.Problem(cp.Minimize(u * x[0]), limits).solve(
                bdro.Empirical(), DEMAND, algorithm=algorithm
            )
    for method in (bdro.Empirical(), bdro.EmpiricalDRO(0.1), bdro.WassersteinDRO(0.1)):
        with pytest.raises(bdro.UnboundedError, match="unbounded"):
            bdro.Problem(cp.Maximize(u * cp.sum(x)), [x >= 0]).solve(
                method, DEMAND, algorithm=algorithm
            )
    assert x.value is None


def test_a_generous_bound_does_not_loosen_the_gap():
    x, u = cp.Variable(2), bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x) - u * cp.sum(x)), [x >= 0, x <= 1e9])
    solution = problem.solve(bdro.Empirical(), [1, 3])
    assert solution.status == "optimal" and solution.value == pytest.approx(-2, rel=1e-6)


def test_time_limit_returns_the_best_so_far():
    problem = problems.multi_item_newsvendor(3, 8, budget=50, items=3)
    data = DEMAND.reshape(4, 3)
    with pytest.warns(bdro.ResultWarning, match="Time ran out"):
        early = problem.solve(bdro.EmpiricalDRO(0.1), data, time_limit=0)
    assert early.status == "time_limit" and early.decisions["order"].sum() <= 50 + 1e-6
    assert early.bound <= problem.solve(bdro.EmpiricalDRO(0.1), data).value <= early.value


def test_verbose_shows_the_gap_closing(capsys):
    problems.newsvendor(3, 8).solve(bdro.EmpiricalDRO(0.5), DEMAND, verbose=True)
    gaps = [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert gaps[0] > 1e-2 and gaps[-1] < 1e-6


def test_results_do_not_depend_on_earlier_solves():
    method = bdro.BayesianDRO(bdro.Exponential(), 0.2, n_posterior=5)
    used = problems.newsvendor(3, 8)
    used.solve(bdro.BayesianDRO(bdro.Exponential(), n_posterior=5), DEMAND, seed=3)
    fresh = problems.newsvendor(3, 8)
    assert used.solve(method, DEMAND, seed=3).value == fresh.solve(method, DEMAND, seed=3).value
    assert used.solve(method, 2 * DEMAND, seed=3).value == pytest.approx(
        2 * fresh.solve(method, DEMAND, seed=3).value
    )


@pytest.mark.parametrize("solver", ["Clarabel", "scs", "ECOS"])
def test_cone_solvers(solver):
    problem = problems.newsvendor(3, 8)
    method = bdro.BayesianDRO(bdro.Exponential(), 0.1, n_posterior=3, n_samples=10)
    solution = problem.solve(method, DEMAND, seed=0, solver=solver)
    assert (solution.status, solution.algorithm, solution.solver) == (
        "optimal",
        "conic",
        solver.upper(),
    )
    assert solution.value == pytest.approx(problem.solve(method, DEMAND, seed=0).value, rel=2e-6)


@pytest.mark.parametrize(
    "method", [bdro.Empirical(), bdro.EmpiricalDRO(0.3, divergence="tv"), bdro.WassersteinDRO(2)]
)
def test_highs_on_linear_programs(method):
    problem = problems.newsvendor(3, 8)
    solution = problem.solve(method, DEMAND, solver="highs")
    assert (solution.status, solution.solver) == ("optimal", "HIGHS")
    assert solution.value == pytest.approx(problem.solve(method, DEMAND).value, rel=1e-6)


def test_highs_on_products_with_the_outcome():
    problem, returns = problems.cvar_portfolio(3, level=0.5), DEMAND.reshape(4, 3) / 100 - 0.2
    for method in (bdro.Empirical(), bdro.WassersteinDRO(0.01, norm=np.inf)):
        expected = problem.solve(method, returns).value
        assert problem.solve(method, returns, solver="HIGHS").value == pytest.approx(
            expected, rel=2e-6
        )
        assert problem.compile(method, returns).cvxpy.solve("HIGHS") == pytest.approx(
            expected, rel=2e-6
        )


@pytest.mark.parametrize(("solver", "fault"), [("nope", "not installed"), ("highs", "cannot take")])
def test_an_unfit_solver_lists_those_that_would_work(solver, fault):
    with pytest.raises(bdro.SolverError, match=f"{fault}.*exponential.*CLARABEL") as caught:
        problems.newsvendor(3, 8).solve(bdro.EmpiricalDRO(0.1), DEMAND, solver=solver)
    assert "SCS" in str(caught.value) and "OSQP" not in str(caught.value)


@pytest.mark.parametrize(
    "options", [{"solver": "SCS", "eps": 0.1}, {"solver": "CLARABEL", "max_iter": 2}]
)
def test_a_poor_answer_is_kept_and_marked(options):
    problem = problems.newsvendor(3, 8)
    with pytest.warns(bdro.ResultWarning, match="not proven optimal"):
        solution = problem.solve(bdro.EmpiricalDRO(0.5), DEMAND, **options)
    assert (solution.status, solution.solver) == ("inaccurate", options["solver"])
    costs = newsvendor_costs(solution.decisions["order"], DEMAND)
    assert solution.value == pytest.approx(kl_worst_case(costs, np.full(12, 1 / 12), 0.5))
    assert solution.bound == pytest.approx(
        problem.solve(bdro.EmpiricalDRO(0.5), DEMAND).value, rel=1e-5
    )


def test_the_users_clarabel_settings_win(monkeypatch):
    seen, original = [], clarabel.solve

    def spy(form, options, **more):
        seen.append(options)
        return original(form, options)

    monkeypatch.setattr(clarabel, "solve", spy)
    problems.newsvendor(3, 8).solve(
        bdro.EmpiricalDRO(0.5), DEMAND, max_step_fraction=0.55, max_iter=3
    )
    assert [(o["max_step_fraction"], o["max_iter"]) for o in seen[:1]] == [(0.55, 3)]
    assert sum(o.get("max_iter") == 3 for o in seen) > 2
    with pytest.raises(bdro.SolverError, match="option max_itr"):
        problems.newsvendor(3, 8).solve(bdro.Empirical(), DEMAND, max_itr=3)


def test_a_named_decomposition_leaves_time_for_the_cone_program(monkeypatch):
    allowed = []
    monkeypatch.setattr(
        "bdro._solving.routes.decompose", lambda *_: allowed.append(bdro._clock.remaining())
    )
    x, data = cp.Variable(20), np.random.default_rng(0).normal(size=(5, 20))
    problem = bdro.Problem(cp.Minimize(cp.norm1(x - bdro.Uncertain(20))))
    solution = problem.solve(bdro.Empirical(), data, algorithm="decomposition", time_limit=1000)
    assert max(allowed) <= 500 and solution.status == "optimal"
    assert solution.value == pytest.approx(np.abs(data - np.median(data, axis=0)).sum() / 5)
