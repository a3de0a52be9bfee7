"""What a release pickled opens, prints and works."""

import functools
import gzip
import importlib
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bdro
from bdro import _migrations, _moved
from tests import readers
from tests.released import programs
from tests.released.programs import FIRST, RELEASES, SECOND, each, stored

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")


@functools.cache
def opened(release):
    return pickle.loads(gzip.decompress(stored(release, "objects.pickle.gz").read_bytes()))


@pytest.mark.parametrize("release", RELEASES)
def test_everything_prints_and_can_be_pickled_again(release):
    objects = opened(release)
    for name, again in pickle.loads(pickle.dumps(objects)).items():
        assert str(again) == str(objects[name]) != "", name
        if hasattr(again, "_repr_html_"):
            assert "<table" in again._repr_html_(), name


@pytest.mark.parametrize(("release", "name"), each(programs.solves))
def test_a_problem_solves_by_its_method(release, name):
    objects, data = opened(release), programs.solves(release)[name][2]
    solution = objects[f"problem {name}"].solve(objects[f"method {name}"], data, seed=0)
    assert solution.value == pytest.approx(stored(release, "values")[name], rel=2e-6)


@pytest.mark.parametrize("release", RELEASES)
def test_a_solution_keeps_its_numbers_and_draws_its_picture(release):
    solution = opened(release)["solution ball"]
    assert solution.value == stored(release, "values")["ball"]
    order, outcomes = solution.decisions["order"], np.ravel(solution.worst_case.outcomes)
    costs = np.maximum(2 * (order - outcomes), 7 * (outcomes - order))
    assert costs @ solution.worst_case.weights[0] == pytest.approx(solution.value, rel=1e-5)
    assert solution.plot().axes


@pytest.mark.parametrize("release", RELEASES)
def test_a_study_and_a_table_keep_their_numbers(release):
    objects = opened(release)
    study = programs.studies(release)["backtest"](seed=0)
    assert objects["study backtest"]["ball"].mean == pytest.approx(study["ball"].mean, rel=1e-3)
    assert objects["study backtest"].plot().axes
    assert objects["study tune"].radius == programs.studies(release)["tune"](seed=0).radius
    assert np.array_equal(objects["table"], bdro.read_data("examples/demand.csv"))


@pytest.mark.parametrize(("release", "name"), each(lambda release: programs.programs()))
def test_a_program_solves_and_writes(release, name, tmp_path):
    program = opened(release)[f"program {name}"]
    problem, method, data = programs.programs()[name]
    solution, linear = problem.solve(method, data), name in ("integer", "recourse")
    value, decisions = pytest.approx(solution.value, rel=1e-5), solution.decisions
    for form in (program.cvxpy, program.plain_cvxpy):
        assert form.solve("HIGHS" if linear else "CLARABEL") == value
        assert decisions.keys() <= form.var_dict.keys()
    first = np.concatenate([np.ravel(each) for each in decisions.values()])
    for scaled in (True, False):
        program.write(tmp_path / "model.txt", scaled=scaled)
        assert "imise\n" in (tmp_path / "model.txt").read_text("utf-8")
        for extension in (".lp", ".mps") if linear else (".json", ".cbf"):
            program.write(path := tmp_path / f"model{extension}", scaled=scaled)
            optimum, columns = readers.solve_file(path)
            assert optimum == value and columns[: len(first)] == pytest.approx(first, rel=1e-2)


def test_programs_with_a_calibration_or_limits_are_whole(tmp_path):
    for name in ("calibrated", "limits"):
        opened(SECOND)[f"program {name}"].write(tmp_path / "model.txt")
        assert "minimise" in (tmp_path / "model.txt").read_text("utf-8")
    assert opened(SECOND)["program calibrated"].calibration.cvxpy.solve("CLARABEL") > 0


def test_a_decision_rule_and_a_conflict_are_whole():
    solution = opened(SECOND)["problem ruled"].solve(bdro.WorstCase())
    assert solution.value == pytest.approx(5 + 2**0.5, rel=1e-5)
    assert len(opened(SECOND)["infeasible"].constraints) == 2
    assert opened(FIRST)["infeasible"].constraints == []


def test_a_history_and_a_plan_are_whole(tmp_path):
    objects, method = opened(SECOND), programs.ONE_ITEM["average"]
    value = programs.NEWSVENDOR.solve(method, objects["history"]).value
    assert value == pytest.approx(stored(SECOND, "values")["weighted"])
    plan = objects["plan"]
    plan.write(tmp_path / "orders.csv")
    assert len((tmp_path / "orders.csv").read_text("utf-8").splitlines()) == len(plan) + 1 == 3
    assert plan.plot().axes


@pytest.mark.parametrize("release", RELEASES)
def test_every_picture_is_drawn_and_every_study_written(release, tmp_path):
    objects = opened(release)
    for name in ("items", "recourse", "sampled", "forecast"):
        if f"solution {name}" in objects:
            assert objects[f"solution {name}"].plot().axes
    for study in (
        objects["study backtest"],
        objects["study simulate"],
        objects["study tune"].study,
    ):
        study.to_csv(tmp_path / "study.csv")
        assert len((tmp_path / "study.csv").read_text("utf-8").splitlines()) == len(study) + 1


def test_new_pickles_name_only_lasting_paths():
    modules = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Watching(io.BytesIO(pickle.dumps([programs.objects(SECOND), opened(FIRST)]))).load()
    own = {name for name in modules if name.startswith(("bdro", "reformulations", "problems"))}
    assert own == {"bdro", "bdro.stored"}


def test_every_released_path_leads_to_a_lasting_name():
    for module, entries in _moved.RELEASED.items():
        for names in (entry.split(":") for entry in entries.split()):
            found = getattr(importlib.import_module(module), names[0])
            assert found.__module__ in ("bdro", "bdro.stored"), (module, names)
            assert pickle.loads(pickle.dumps(found)) is found


# The pickle is opened before bdro is imported.
FRESH = """
import gzip, pickle, sys
objects = pickle.loads(gzip.open(sys.argv[1]).read())
import bdro, reformulations
assert all(map(str, objects.values()))
assert getattr(reformulations, "MINE", False) == (sys.argv[2] == "True")
print(objects["program recourse"].cvxpy.solve("HIGHS"))
print(objects["problem ball"].solve(bdro.Empirical(), [3, 5, 9]).value)
"""


@pytest.mark.parametrize(
    ("release", "shadowed"), [(FIRST, False), (FIRST, True), (SECOND, True), ("today", True)]
)
def test_pickles_open_in_a_fresh_process(release, shadowed, tmp_path):
    path = stored(release, "objects.pickle.gz")
    if release == "today":
        (path := tmp_path / path.name).write_bytes(gzip.compress(pickle.dumps(opened(SECOND))))
    for name in ("reformulations", "problems") if shadowed else ():
        (tmp_path / f"{name}.py").write_text("MINE = True")
    output = subprocess.check_output(
        [sys.executable, "-c", FRESH, path, str(shadowed)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(bdro.__file__).parents[1])},
    )
    shipped = programs.shipping().solve(bdro.Empirical(), programs.PAIRS[:5]).value
    assert list(map(float, output.split())) == pytest.approx([shipped, 20 / 3], rel=1e-5)


@pytest.mark.parametrize(
    "name", ["problem ball", "solution ball", "program ball", "table", "study backtest", "plan"]
)
def test_a_newer_format_is_refused(name, monkeypatch):
    original = opened(SECOND)[name]
    with monkeypatch.context() as newer:
        newer.setattr(_migrations, "PICKLE_FORMAT", _migrations.PICKLE_FORMAT + 1)
        pickled = pickle.dumps(original)
    with pytest.raises(bdro.DataError, match="newer bdro"):
        pickle.loads(pickled)
