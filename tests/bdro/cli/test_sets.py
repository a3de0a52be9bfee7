import json
import sys

import pytest

from bdro._cli import compare
from bdro._cli.main import main
from bdro._studies.candidates import candidates
from tests.readers import solve_file

MODEL = """
import cvxpy as cp, bdro
take, extra = cp.Variable(3, name="take", boolean=True), bdro.Uncertain(3, lower=0, upper=2)
fits = bdro.robust((3 + extra) @ take <= 10, over=[cp.sum(extra) <= 3])
problem = bdro.Problem(cp.Maximize([4, 5, 6] @ take), [fits])
order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=0, upper=60)
served = bdro.Problem(cp.Minimize(order), [bdro.probability(demand <= order) >= 0.95])
"""
SCARF = "solve newsvendor --set holding=2 --set backorder=8 --method moment"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "d.csv").write_text("demand\n20\n24\n22\n18\n31\n19\n23\n35\n")
    (tmp_path / "two.csv").write_text("demand\n120\n80\n")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_robust_model_needs_no_data(run):
    status, out, _ = run("solve model.py --method worst-case --json --plot a.png -o a.csv")
    found = json.loads(out, parse_constant=pytest.fail)
    assert (status, found["value"], found["nominal"]) == (0, 11, None)
    assert run("export model.py --method worst-case -o a.lp")[0] == 0
    assert solve_file("a.lp")[0] == pytest.approx(11)


@pytest.mark.parametrize(
    "flags",
    ["--mean 100 --covariance 400", "--mean 100 --covariance 100 --covariance-factor 4", "two.csv"],
)
def test_moments_give_scarfs_order(run, flags):
    found = json.loads(run(f"{SCARF} {flags} --json")[1])
    assert (found["value"], found["decisions"]["order"]) == pytest.approx((80, 115), rel=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve model.py", "Name a data file"),
        (f"{SCARF} --mean 100", "Name a data file"),
        (f"{SCARF} --mean x --covariance 1", "mean"),
        ("solve model.py --method worst-case --last 3", "--last needs a data file"),
        ("solve model.py --method worst-case --mean 3", "--mean does not apply"),
        ("compare model.py", "required: data"),
    ],
)
def test_mistakes_are_named(run, line, message):
    status, _, err = run(line)
    assert status == 2
    assert message in err


def test_compare_recommends_a_method_that_met_the_limit(run, monkeypatch):
    # Without a family there are no posterior draws, which take long.
    monkeypatch.setattr(compare, "candidates", lambda p, s, w, f, *r: candidates(p, s, w, {}, *r))
    line = "compare model.py:served d.csv --window 4 --step 2 --radii 0.05 --seed 0 --json"
    found = json.loads(run(line)[1], parse_constant=pytest.fail)
    methods, advice = {row["label"]: row for row in found["methods"]}, found["recommendation"]
    assert methods["empirical"]["verdict"] == "breaks a limit"
    assert {"moment", "worst-case"} <= methods.keys()
    assert methods[advice["label"]]["level:probability(demand <= order) >= 0.95"] == 1
    assert run(advice["command"].removeprefix("bdro "))[0] == 0
