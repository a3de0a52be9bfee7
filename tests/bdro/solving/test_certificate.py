"""The certificate holds whatever a solver says, and imports nothing that guesses."""

import ast
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import bdro
import problems
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.certificate.rays import contradiction, descent_ray
from bdro._solving.programs import units
from bdro._solving.solvers import clarabel
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram
from tests.references import DEMAND, newsvendor_costs


@settings(max_examples=60)
@given(st.integers(0, 10**9), st.sampled_from([0, 1e-8, 1e-3, 1]))
def test_no_multipliers_prove_too_much_in_any_units(seed, noise):
    rng = np.random.default_rng(seed)
    matrix, limits = rng.normal(size=(9, 4)), rng.uniform(1, 2, 9)
    costs = -matrix.T @ rng.exponential(size=9)
    best = optimize.linprog(costs, matrix, limits, bounds=(None, None))
    rows, columns = 10 ** rng.uniform(-9, 9, 9), 10 ** rng.uniform(-9, 9, 4)
    slack = Affine.of_matrix(-rows[:, None] * matrix * columns, rows * limits)
    program = ConeProgram(costs * columns, slack, np.full(4, -np.inf), np.full(4, np.inf))
    z = (noise * rng.random(9) - best.ineqlin.marginals) / rows
    bound = lower_bound(program, best.x / columns, z, best.fun, 1e-7).value
    assert bound <= best.fun + 1e-8
    assert noise > 1e-8 or bound >= best.fun - 1e-5
    assert contradiction(program, z) is None
    assert descent_ray(program, rng.normal(size=4) / columns) is None


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize("factor", [1e-15, 1e15])
@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
def test_an_absurd_guess_costs_no_truth(monkeypatch, factor, algorithm):
    monkeypatch.setattr(units, "_medians", lambda groups, values, size: np.full(size, factor))
    x, u, data = cp.Variable(2), bdro.Uncertain(2), DEMAND.reshape(6, 2)
    problem = bdro.Problem(
        cp.Minimize(cp.sum(3 * cp.pos(x - u) + 8 * cp.pos(u - x))), [cp.sum(x) <= 99]
    )
    solution = problem.solve(bdro.Empirical(), data, algorithm=algorithm)
    best = sum(min(newsvendor_costs(v, column).mean() for v in column) for column in data.T)
    assert solution.status == "optimal" and solution.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("claim", ["infeasible", "unbounded"])
def test_a_solver_that_lies_is_not_believed(monkeypatch, claim):
    def lie(program, options, **_):
        return Answer(
            claim,
            np.ones(len(program.c) * (claim == "unbounded")),
            np.ones(program.slack.size),
            True,
        )

    monkeypatch.setattr(clarabel, "solve", lie)
    x, u = cp.Variable(2), bdro.Uncertain()
    problem = bdro.Problem(cp.Minimize(cp.sum_largest(cp.abs(x - u), 1)), [cp.sum(x) >= 1])
    with pytest.raises(bdro.SolverError, match="no feasible decision"):
        problem.solve(bdro.Empirical(), DEMAND)


def test_a_singular_newton_step_leaves_the_radius_to_the_cone_solver(monkeypatch):
    data, calls = np.random.default_rng(0).normal(30, 5, (20, 3)), []
    method = bdro.BayesianDRO(bdro.Scenarios(np.random.default_rng(1).normal(30, 5, (5, 60, 3))))
    expected = problems.multi_item_newsvendor(3, 8, items=3).solve(method, data, seed=0).radii

    def singular(*arguments):
        calls.append(arguments)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "solve", singular)
    solution = problems.multi_item_newsvendor(3, 8, items=3).solve(method, data, seed=0)
    assert calls and solution.status == "optimal"
    assert solution.radii == pytest.approx(expected, abs=1e-5)


def test_imports_go_one_way():
    order = "graph declaring scenarios certificate programs solvers recourse objectives sets"
    order = [
        f"_{name}"
        for name in (*order.split(), "algorithms", "calibration", "methods", "results", "export")
    ]
    allowed = {name: set(order[: place + 1]) for place, name in enumerate(order)}
    allowed["_families"] = allowed["_scenarios"]
    for package, earlier in allowed.items():
        for path in (Path(bdro.__file__).parent / package).rglob("*.py"):
            imports = [
                n
                for n in ast.walk(ast.parse(path.read_text("utf-8")))
                if isinstance(n, ast.ImportFrom)
            ]
            used = {n.module.split(".")[1] for n in imports if n.module.startswith("bdro.")}
            assert used & set(order) <= earlier, path
