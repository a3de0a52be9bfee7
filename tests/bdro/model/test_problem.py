import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import bdro
import problems
from tests.references import DEMAND, newsvendor_costs

SMALL = bdro.BayesianDRO(bdro.Exponential(), 0.05, n_posterior=4)


def test_maximize_with_several_variables_parameters_and_uncertains():
    make, spare = cp.Variable(name="make", bounds=(0, 30)), cp.Variable((2, 1), name="spare")
    cost = cp.Parameter(name="cost", value=2.0)
    demand, price = bdro.Uncertain(name="demand", lower=0), bdro.Uncertain(name="price", lower=0)
    gain = (
        price * cp.minimum(make, demand)
        - cost * make
        - cp.sum_squares(spare - np.array([[1], [2]]))
        + 5
    )
    problem = bdro.Problem(cp.Maximize(gain))
    data = pd.DataFrame({"note": "x", "price": np.linspace(3, 6, 12), "demand": DEMAND})
    for cost.value in (2.0, 0.1):
        solution = problem.solve(bdro.Empirical(), data)
        gains = [
            np.mean(data.price * np.minimum(x, DEMAND)) - cost.value * x + 5 for x in range(31)
        ]
        assert (
            solution.value == pytest.approx(max(gains), rel=1e-6)
            and solution.bound >= solution.value
        )
        assert problem.cost(dict(data)).mean() == pytest.approx(solution.value)
        assert spare.value == pytest.approx(np.array([[1], [2]]), abs=0.02)
    assert solution.scenarios.outcomes.keys() == {"demand", "price"}
    assert problem.solve(bdro.EmpiricalDRO(0.2), data).value < solution.value
    again = problem.solve(bdro.BayesianAverage(solution.scenarios))
    assert again.value == pytest.approx(solution.value, rel=1e-6)


@pytest.mark.parametrize(
    "attributes",
    [
        {"nonneg": True},
        {"nonpos": True},
        {"bounds": (np.array([[0, -np.inf], [1, 0]]), 1.5)},
        {"symmetric": True},
        {"PSD": True},
        {"diag": True},
        {"integer": True},
        {"boolean": [(0, 1), (1, 1)]},
    ],
    ids=lambda attributes: next(iter(attributes)),
)
def test_variable_attributes_are_constraints(attributes):
    data = np.random.default_rng(0).normal([[1.3, -2.4], [0.4, -0.7]], 1, (5, 2, 2))
    X = cp.Variable((2, 2), **attributes)
    by_hand = cp.Problem(cp.Minimize(sum(cp.sum(cp.abs(X - d)) for d in data) / 5))
    expected = by_hand.solve("HIGHS" if by_hand.is_mixed_integer() else "CLARABEL")
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.abs(X - bdro.Uncertain((2, 2))))))
    solution = problem.solve(bdro.Empirical(), data)
    assert solution.status == "optimal" and solution.value == pytest.approx(expected, rel=2e-6)
    assert by_hand.objective.value == pytest.approx(solution.value)


@pytest.mark.parametrize(
    "limit",
    [
        lambda x: cp.SOC(x[0] + 1, x[1:]),
        lambda x: cp.ExpCone(x[1], x[0], x[2]),
        lambda x: cp.PowCone3D(x[0], x[2], x[1], 0.3),
        lambda x: x <= np.array([np.inf, 1, np.inf]),
    ],
)
def test_explicit_cones_and_infinite_bounds(limit):
    x, data = cp.Variable(3), np.array([[1, 3, 2], [0.4, 4, 1]])
    by_hand = cp.Problem(cp.Minimize(sum(cp.sum_squares(x - d) for d in data) / 2), [limit(x)])
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - bdro.Uncertain(3))), [limit(x)])
    solution = problem.solve(bdro.Empirical(), data)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(by_hand.solve("CLARABEL"), rel=2e-6)


@pytest.mark.parametrize(
    "form",
    [list, tuple, pd.Series, pd.DataFrame, lambda d: d[:, None], lambda d: {"demand": d}, np.int32],
)
def test_forms_of_data(form):
    assert problems.newsvendor(3, 8).solve(bdro.Empirical(), form(DEMAND)).value == pytest.approx(
        newsvendor_costs(29, DEMAND).mean()
    )


def test_inputs_are_left_as_they_were_and_names_carry_over():
    frame = pd.DataFrame(DEMAND.reshape(6, 2), columns=["tea", "milk"])
    before = frame.copy()
    solution = problems.multi_item_newsvendor([1, 2], 5).solve(SMALL, frame, seed=0)
    assert frame.equals(before) and solution.columns == ("tea", "milk")
    assert "order[milk]" in repr(solution)


def test_a_seed_fixes_the_scenarios_whatever_else_changes():
    def outcomes(radius=0.05, seed=7, **how):
        method = bdro.BayesianDRO(bdro.Exponential(), radius, n_posterior=4)
        return problems.newsvendor(3, 8).solve(method, DEMAND, seed=seed, **how).scenarios.outcomes

    for other in (outcomes("min-kl"), outcomes(0, solver="highs"), outcomes(algorithm="conic")):
        assert np.array_equal(outcomes(), other)
    assert not np.array_equal(outcomes(), outcomes(seed=8))
    assert np.array_equal(*(outcomes(seed=np.random.default_rng(1)) for _ in range(2)))
    unseeded = problems.newsvendor(3, 8).solve(SMALL, DEMAND)
    assert np.array_equal(unseeded.scenarios.outcomes, outcomes(seed=unseeded.seed))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "needs data"),
        ([], "empty"),
        ([1, np.nan], "Observation 2 of demand is NaN"),
        ([1, None], "NaN"),
        (np.ma.array([1, 2], mask=[0, 1]), "NaN"),
        ([np.inf], "infinite"),
        ([[1, 2], [3, 4]], r"shape \(2, 2\).*\(rows,\)"),
        (5, "one row per observation"),
        ([[1, 2], [3]], "rectangular"),
        (["a"], "real numbers"),
        ([1j], "complex"),
        ([4, -1], "Observation 2 has demand = -1, outside"),
        ("demand.csv", "read_data"),
        ({"sales": [1]}, "no entry named 'demand'"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(bdro.DataError, match=message):
        problems.newsvendor(3, 8).solve(SMALL, data)


X, U = cp.Variable(name="x"), bdro.Uncertain(name="u")
FINE = bdro.Problem(cp.Minimize(cp.abs(X - U)))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: bdro.Problem(cp.abs(X - U)), "cp.Minimize"),
        (lambda: bdro.Problem(cp.Minimize(X)), "no bdro.Uncertain"),
        (lambda: bdro.Problem(cp.Minimize(U)), "no variable"),
        (
            lambda: bdro.Problem(cp.Minimize(X + cp.minimum(X, U))),
            r"not convex.*see minimum\(x, u\)",
        ),
        (lambda: bdro.Problem(cp.Minimize(X + U * cp.abs(X))), r"abs\(x\).*lower=0"),
        (lambda: bdro.Problem(cp.Minimize(U * X), [cp.abs(X) >= 1]), "constraint.*not convex"),
        (lambda: bdro.Problem(cp.Minimize(U * X), [True]), "not a cvxpy constraint"),
        (lambda: bdro.Problem(cp.Minimize(U * X + cp.Variable(name="x"))), "named 'x'"),
        (
            lambda: bdro.Problem(cp.Minimize(U * X * cp.Parameter(name="k"))).solve(SMALL, [1]),
            "k has no",
        ),
        (lambda: bdro.Problem(cp.Minimize(U * X / 0)).solve(SMALL, [1]), "divides by zero"),
        (lambda: bdro.Uncertain(lower=2, upper=1), "empty"),
        (lambda: bdro.Uncertain(3, lower=[1, 2]), "does not fit"),
        (lambda: bdro.Uncertain("demand"), "name="),
        (lambda: bdro.Uncertain(values=[1], lower=0), "not both"),
        (lambda: FINE.cost([1]), "x has no value"),
        (lambda: FINE.solve([1, 2]), "must be a method"),
        (lambda: FINE.solve(SMALL, [1], algorithm="conc"), "Did you mean 'conic'"),
        (lambda: FINE.solve(SMALL, [1], seed=-1), "seed"),
        (lambda: FINE.solve(SMALL, [1], tol=0), "tol"),
        (lambda: FINE.solve(SMALL, [1], solver="SCS", algorithm="decomposition"), "cannot use SCS"),
        (
            lambda: FINE.solve(bdro.BayesianAverage(bdro.Normal(), n_samples=10**9), [1, 2]),
            "limit of",
        ),
        (
            lambda: FINE.compile(bdro.BayesianAverage(bdro.Normal(), n_samples=4000), [1, 2]),
            "cones",
        ),
        (lambda: bdro.EmpiricalDRO(-1), "must not be negative"),
        (lambda: bdro.EmpiricalDRO("kl"), "is a number"),
        (lambda: bdro.BayesianDRO(bdro.Normal(), np.nan), "finite"),
        (lambda: bdro.BayesianDRO(bdro.Normal(), [0.1, 0.2]), "100 posterior draws"),
        (lambda: bdro.BayesianDRO(bdro.Normal), r"write Normal\(\)"),
        (lambda: bdro.BayesianDRO(bdro.Normal(), divergence="tv"), "as a number"),
        (lambda: bdro.WassersteinDRO(1, p=3), "p must be 1, 2 or inf"),
        (lambda: bdro.Exponential(prior=(1, -1)), "rate must not be negative"),
    ],
)
def test_bad_models(action, message):
    with pytest.raises(bdro.ModelError, match=message):
        action()


def test_problems_methods_and_solutions_survive_pickling():
    problem = problems.newsvendor(3, 8)
    solution = problem.solve(SMALL, DEMAND, seed=0)
    problem, method, copy = pickle.loads(pickle.dumps((problem, SMALL, solution)))
    assert method == SMALL and repr(copy) == repr(solution)
    assert problem.solve(method, DEMAND, seed=0).value == solution.value
    with pytest.raises(AttributeError):
        method.radius = 1


def test_import_loads_nothing_optional():
    optional = (
        "problems",
        "pandas",
        "matplotlib",
        "joblib",
        "tqdm",
        "emcee",
        "dask",
        "python_calamine",
    )
    code = (
        "import sys, cvxpy, scipy.stats; before = set(sys.modules); import bdro; "
        f"print([name for name in {optional} if name in sys.modules.keys() - before])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
