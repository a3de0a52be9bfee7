"""Compiled programs, read back by other people's readers, give the user's optimum."""

import gzip

import cvxpy as cp
import numpy as np
import pytest

import bdro
import problems
from tests.readers import solve_file, values_by_name
from tests.references import DEMAND

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
SIZE = {"n_posterior": 3, "n_samples": 8}
DATA = np.random.default_rng(0).gamma(3, [[100, 900, 300], [500, 200, 700]], (7, 2, 3))


def profit(**attributes):
    stock = cp.Variable((2, 3), name="stock", **attributes)
    demand = bdro.Uncertain((2, 3), lower=0)
    gain = 5 * cp.sum(cp.minimum(stock, demand)) - 2 * cp.sum(stock) + 1234
    return stock, bdro.Problem(cp.Maximize(gain), [stock >= 0, stock <= 2000])


LINEAR = [
    bdro.Empirical(),
    bdro.WassersteinDRO(20, norm=1),
    bdro.BayesianRisk(bdro.Normal(), **SIZE),
]
CONIC = [
    bdro.BayesianDRO(bdro.Exponential(), 0.2, **SIZE),
    bdro.EmpiricalDRO(0.2, divergence="chi2"),
    bdro.WassersteinDRO(20, p=2),
]


@pytest.mark.parametrize(
    ("method", "extension"),
    [(m, e) for m in LINEAR for e in ("mps.gz", "lp")]
    + [(m, e) for m in [LINEAR[0], *CONIC] for e in ("cbf", "json")],
)
@pytest.mark.parametrize("scaled", [False, True])
def test_the_file_has_the_users_optimum_and_variables(tmp_path, method, extension, scaled):
    stock, problem = profit()
    solution = problem.solve(method, DATA, seed=0, algorithm="conic")
    problem.compile(method, DATA, seed=0).write(
        path := tmp_path / f"model.{extension}", scaled=scaled
    )
    value, columns = solve_file(path)
    if extension == "lp" and not scaled:
        found = values_by_name(path)
        columns = np.array([found[f"stock({i},{j})"] for i, j in np.ndindex(2, 3)])
    assert value == pytest.approx(solution.value, rel=1e-6)
    pinned = bdro.Problem(problem.objective, [stock == columns[:6].reshape(2, 3)])
    assert pinned.solve(method, DATA, seed=0).value == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("extension", ["mps", "cbf"])
def test_integers_and_recourse_are_exported(tmp_path, extension):
    trucks, demand = cp.Variable(integer=True, name="trucks"), bdro.Uncertain(lower=0)
    hired = bdro.Recourse(name="hired", nonneg=True)
    problem = bdro.Problem(cp.Minimize(12 * trucks + 2 * hired), [10 * trucks + hired >= demand])
    solution = problem.solve(bdro.Empirical(), DEMAND)
    problem.compile(bdro.Empirical(), DEMAND).write(path := tmp_path / f"model.{extension}")
    value, columns = solve_file(path)
    assert value == pytest.approx(solution.value, rel=1e-6)
    assert columns[:13] == pytest.approx([2, *(DEMAND - 20).clip(0)], abs=1e-4)


def test_the_cvxpy_program_can_be_solved_and_extended():
    stock, problem = profit(nonneg=True)
    program = problem.compile(CONIC[0], DATA, seed=0).cvxpy
    assert stock.value is None
    assert program.solve("CLARABEL") == pytest.approx(
        problem.solve(CONIC[0], DATA, seed=0).value, rel=1e-6
    )
    more = [cp.sum(stock) <= 1500]
    expected = bdro.Problem(problem.objective, problem.constraints + more).solve(
        CONIC[0], DATA, seed=0
    )
    extended = cp.Problem(program.objective, program.constraints + more)
    assert extended.solve("CLARABEL") == pytest.approx(expected.value, rel=1e-6)


def test_the_calibration_program_is_exported(tmp_path):
    problem, method = problems.newsvendor(3, 8), bdro.BayesianDRO(bdro.Exponential(), n_posterior=4)
    radii = problem.solve(method, DEMAND, seed=0).radii
    problem.compile(method, DEMAND, seed=0).calibration.write(path := tmp_path / "radii.json")
    value, columns = solve_file(path)
    assert [value, *columns[:4]] == pytest.approx([radii.mean(), *radii], abs=1e-6)
    with pytest.raises(bdro.ModelError, match="min-kl"):
        _ = problem.compile(bdro.Empirical(), DEMAND).calibration


def test_the_listing_shows_one_block_at_paper_size_and_a_refusal_loses_nothing(tmp_path):
    program = problems.newsvendor(3, 8).compile(
        bdro.BayesianDRO(bdro.Exponential(), 0.1), DEMAND, seed=0
    )
    program.write(path := tmp_path / "model.txt.gz")
    text = gzip.decompress(path.read_bytes()).decode()
    assert text.startswith(program.summary())
    assert text.count("tilt(b0,") == 100 and "(b1,s0):" not in text and len(text.splitlines()) < 500
    assert all(word in text for word in ("demand", "BayesianDRO", "10,000 exponential", "lambda"))
    (path := tmp_path / "model.mps").write_text("earlier")
    with pytest.raises(bdro.ModelError, match="exponential"):
        program.write(path)
    assert path.read_text() == "earlier"


def test_the_calibration_program_of_several_decisions_gives_the_radii_used(tmp_path):
    data = np.random.default_rng(0).normal(100, 15, (15, 8))
    problem = problems.multi_item_newsvendor(3, 8, items=8)
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=3)
    radii = problem.solve(method, data, seed=0).radii
    problem.compile(method, data, seed=0).calibration.write(path := tmp_path / "radii.json")
    value, columns = solve_file(path)
    assert [value, *columns[:3]] == pytest.approx([radii.mean(), *radii], abs=1e-6)
