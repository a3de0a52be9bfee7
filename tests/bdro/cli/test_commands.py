import io
import json
import sys

import numpy as np
import pytest

import bdro
import problems
from bdro._cli.main import main
from tests.readers import solve_file
from tests.references import DEMAND, newsvendor_costs

COSTS = "--set holding=3 --set backorder=8"
MODEL = """
import cvxpy as cp, bdro
print("loading")
x, k = cp.Variable(name="x"), cp.Parameter(name="k", nonneg=True)
tea, milk = bdro.Uncertain(name="tea"), bdro.Uncertain(name="milk")
problem = bdro.Problem(cp.Minimize(cp.square(x - tea) + k * cp.square(x - milk)))
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    rows = "".join(f"2026-01-{day + 1:02};{d + 1:.0f};{d:.0f}\n" for day, d in enumerate(DEMAND))
    (tmp_path / "d.csv").write_text(f"Day;milk;tea\n{rows}")
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "broken.py").write_text("x = 1\nx / 0\n")
    (tmp_path / "leaves.py").write_text("raise SystemExit(1)")

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


@pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
@pytest.mark.parametrize(
    ("flags", "method"),
    [
        (
            "--family exponential --prior 1,1 --radius min-kl",
            bdro.BayesianDRO(bdro.Exponential((1, 1))),
        ),
        (
            "--family poisson --radius 0.1 --divergence chi2 --shared-multiplier --n-posterior 5",
            bdro.BayesianDRO(
                bdro.Poisson(), 0.1, divergence="chi2", shared_multiplier=True, n_posterior=5
            ),
        ),
        (
            "--method bayesian-average --family lognormal --sampling quadrature",
            bdro.BayesianAverage(bdro.LogNormal(), sampling="quadrature"),
        ),
        (
            "--method posterior-dro --family normal --radius 0.2",
            bdro.PosteriorDRO(bdro.Normal(), 0.2),
        ),
        (
            "--method bayesian-risk --family normal --level 0.8",
            bdro.BayesianRisk(bdro.Normal(), level=0.8),
        ),
        (
            "--method bayesian-set-dro --family normal --kind expected --radius 0.3",
            bdro.BayesianSetDRO(bdro.Normal(), 0.3, kind="expected"),
        ),
        ("--method empirical --solver highs", bdro.Empirical()),
        ("--method empirical-dro --radius 1 --solver-option max_iter=99", bdro.EmpiricalDRO(1)),
        (
            "--method wasserstein --radius 2 --p 2 --norm inf",
            bdro.WassersteinDRO(2, p=2, norm=np.inf),
        ),
    ],
)
def test_every_method_gives_what_python_gives(run, flags, method):
    status, out, _ = run(
        f"solve newsvendor d.csv --column TEA --last 10 {COSTS} --seed 4 --json {flags}"
    )
    found, expected = json.loads(out), problems.newsvendor(3, 8).solve(method, DEMAND[-10:], seed=4)
    assert (status, found["status"], found["columns"]) == (0, "optimal", ["tea"])
    assert found["value"] == pytest.approx(expected.value, rel=2e-6)
    assert found["radii"] == pytest.approx(expected.radii) and found["worst_case"]["weights"]
    assert found.keys() >= {
        "bound",
        "gap",
        "decisions",
        "scenarios",
        "algorithm",
        "solver",
        "seed",
        "seconds",
    }


@pytest.mark.parametrize(
    ("problem", "columns"),
    [("newsvendor", ["steak"]), ("multi-item-newsvendor", ["chicken", "lamb", "steak"])],
)
def test_restaurant_demand_in_a_planners_words(run, yaz_path, problem, columns):
    chosen = " ".join(f"--column {column}" for column in columns)
    status, out, err = run(
        f"solve {problem} {yaz_path} {chosen} --last 20 {COSTS} --method bayesian-dro "
        "--family exponential --radius min-kl --seed 0"
    )
    assert (status, err) == (0, "") and "warning" not in out
    assert all(
        words in out for words in ("order", "worst-case cost", "calibrated", "checked gap", "steak")
    )


def test_a_users_model_with_several_uncertains_and_a_parameter(run):
    status, out, _ = run("solve model.py:problem d.csv --set k=3 --method empirical --json")
    assert status == 0 and json.loads(out)["decisions"]["x"] == pytest.approx(
        DEMAND.mean() + 0.75, abs=1e-3
    )


def test_a_files_columns_are_matched_to_labels(run, tmp_path):
    (tmp_path / "named.py").write_text(
        "import problems\n"
        "problem = problems.multi_item_newsvendor({'tea': 3, 'Milk': 8}, {'Milk': 3, 'tea': 8})"
    )
    found = json.loads(run("solve named.py d.csv --method empirical --json")[1])
    assert found["columns"] == ["tea", "Milk"]
    right = np.sort(DEMAND)[[8, 3]] + [0, 1]
    assert found["decisions"]["order"] == pytest.approx(right, abs=1e-3)
    status, _, err = run("solve named.py d.csv --column tea")
    assert status == 2 and "missing 'Milk'" in err


@pytest.mark.parametrize("failure", [MemoryError(), KeyError("two\nlines"), BaseException("panic")])
def test_an_unexpected_failure_is_one_line_and_has_status_three(run, monkeypatch, failure):
    def fail(*args, **options):
        raise failure

    monkeypatch.setattr(bdro.Problem, "solve", fail)
    status, out, err = run(f"solve newsvendor d.csv --column tea {COSTS}")
    assert (status, out, len(err.splitlines())) == (3, "", 1)


def test_standard_input_a_finite_support_and_a_picture(run, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"sold\n3\n5\n4\n")))
    status, out, _ = run(f"solve newsvendor - {COSTS} --set values=1:9 --seed 0 --plot p.svg")
    assert status == 0 and "Categorical" in out and "<svg" in (tmp_path / "p.svg").read_text()


def test_an_unproven_answer_has_status_one(run):
    status, out, _ = run(
        f"solve multi-item-newsvendor d.csv {COSTS} --method empirical --time-limit 0"
    )
    assert status == 1 and "NOT proven optimal" in out


@pytest.mark.parametrize(
    ("flag", "form"), [("", "Plain"), ("--plain", "Plain"), ("--scaled", "Scaled")]
)
def test_export(run, tmp_path, flag, form):
    status, out, _ = run(
        f"export newsvendor d.csv --column tea {COSTS} --method empirical --output m.lp {flag}"
    )
    assert f"{form} form" in (tmp_path / "m.lp").read_text()
    assert status == 0 and "m.lp" in out
    assert solve_file(tmp_path / "m.lp")[0] == pytest.approx(newsvendor_costs(29, DEMAND).mean())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve newsboy d.csv", "newsvendor"),
        ("solve newsvendor none.csv", "none.csv"),
        ("solve newsvendor d.csv --column tea --set holding=3", "--set backorder="),
        (f"solve newsvendor d.csv {COSTS}", "--column"),
        (f"solve newsvendor d.csv {COSTS} --column coffee", "tea"),
        (f"solve newsvendor d.csv {COSTS} --column tea --last 99", "from 1 to 12"),
        (f"solve newsvendor d.csv {COSTS} --column tea --set colour=3", "no setting 'colour'"),
        (f"solve newsvendor d.csv {COSTS} --column tea --set holding=x", "holding"),
        (f"solve newsvendor d.csv {COSTS} --column tea --radius -1", "negative"),
        (
            f"solve newsvendor d.csv {COSTS} --column tea --method empirical --radius 1",
            "does not apply",
        ),
        (f"solve newsvendor d.csv {COSTS} --column tea --method empirical-dro", "needs --radius"),
        (f"solve newsvendor d.csv {COSTS} --column tea --plot p.doc", ".png"),
        (f"export newsvendor d.csv {COSTS} --column tea --output d.csv", "is the data file"),
        (f"export newsvendor d.csv {COSTS} --column tea --output m.xyz", ".cbf"),
        ("solve broken.py:problem d.csv", "line 2: ZeroDivisionError"),
        ("solve leaves.py d.csv", "line 1: SystemExit"),
    ],
)
def test_a_mistake_is_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and message in err
