"""What shows only in a process of its own: file descriptors, and the import path."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
MODULE = ["-m", "bdro"]
# As the installed command runs: without the working directory on the path.
COMMAND = ["-P", "-c", "import sys; from bdro._cli.main import main; sys.exit(main())"]
NEWSVENDOR = "solve newsvendor d.csv --set holding=1 --set backorder=1 --method empirical --json"
MODEL = """
import bdro, cvxpy as cp, os
from problems import Demand
from reformulations import FACTOR
from helpers import SHIFT
os.write(1, b"noise")
x = cp.Variable(name="x")
problem = bdro.Problem(cp.Minimize(cp.abs(x - FACTOR * Demand(name="d") - SHIFT)))
"""


@pytest.fixture
def python(tmp_path):
    def python(files, *arguments):
        for name, text in {"d.csv": "sold\n3\n7\n20\n5\n9\n", **files}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return json.loads(done.stdout)

    return python


@pytest.mark.parametrize("solver", ["HIGHS", "SCS", "CLARABEL", "ECOS"])
def test_a_verbose_solver_leaves_the_json_valid(python, solver):
    found = python({}, *MODULE, *NEWSVENDOR.split(), "--verbose", "--solver", solver)
    assert found["value"] == pytest.approx(4.2, rel=1e-5)


@pytest.mark.parametrize("form", ["{}.py", "{}/__init__.py"])
def test_namesakes_in_the_working_directory_are_not_run(python, form):
    files = {form.format(name): "1 / 0" for name in ("problems", "reformulations")}
    assert python(files, *MODULE, *NEWSVENDOR.split())["value"] == pytest.approx(4.2)


@pytest.mark.parametrize("imports", ["bdro, reformulations", "reformulations, bdro"])
def test_a_script_keeps_its_own_reformulations(python, imports):
    script = f"""
import pickle, cvxpy as cp, {imports}
from reformulations.bayesian_dro import Balls
problem = bdro.Problem(cp.Minimize(cp.abs(cp.Variable() - bdro.Uncertain())))
assert pickle.loads(pickle.dumps(Balls)) is Balls
print([reformulations.OWN, problem.solve(bdro.EmpiricalDRO(0.1), [1, 3]).value])
"""
    found = python({"reformulations.py": "OWN = 5", "script.py": script}, "script.py")
    assert found == pytest.approx([5, 1], rel=1e-5)


@pytest.mark.parametrize("launch", [MODULE, COMMAND], ids=["module", "command"])
def test_a_model_imports_its_neighbours_in_workers_too(python, launch):
    files = {
        "problems.py": "1 / 0",
        "own/model.py": MODEL,
        "own/problems.py": "import bdro\nclass Demand(bdro.Uncertain): pass",
        "own/reformulations.py": "FACTOR = 2",
        "own/helpers.py": "SHIFT = 1",
    }
    line = "compare own/model.py d.csv --window 3 --radii 0.1 --jobs 2 --seed 0 --json"
    rows = {row["label"]: row for row in python(files, *launch, *line.split())["methods"]}
    # Both windows have the median 7, and are followed by 5 and by 9.
    assert rows["empirical"]["mean"] == pytest.approx(4, rel=1e-5)
    assert rows["empirical"]["decision:x"] == pytest.approx(15, rel=1e-5)


def test_a_model_file_named_problems_imports_the_ready_made_ones(python):
    files = {"problems.py": "import problems\nproblem = problems.newsvendor(1, 1)"}
    line = "solve problems.py d.csv --method empirical --json"
    assert python(files, *MODULE, *line.split())["value"] == pytest.approx(4.2)
