"""What a release pickled opens, prints and works."""

import functools
import gzip
import pickle

import numpy as np
import pytest

from tests.released import programs
from tests.released.programs import RELEASES, SECOND, each, stored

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
    assert np.array_equal(objects["table"], programs.bdro.read_data("examples/demand.csv"))


def test_a_program_solves_and_writes(tmp_path):
    program = opened(SECOND)["program recourse"]
    value = programs.shipping().solve(programs.bdro.Empirical(), programs.PAIRS[:5]).value
    assert program.cvxpy.solve("HIGHS") == pytest.approx(value)
    assert program.plain_cvxpy.solve("HIGHS") == pytest.approx(value)
    for name in ("recourse", "calibrated", "limits"):
        opened(SECOND)[f"program {name}"].write(tmp_path / "model.txt")
        assert "minimise" in (tmp_path / "model.txt").read_text("utf-8")
    assert opened(SECOND)["program calibrated"].calibration.cvxpy.solve("CLARABEL") > 0


def test_a_history_and_a_plan_are_whole(tmp_path):
    objects, method = opened(SECOND), programs.ONE_ITEM["average"]
    value = programs.NEWSVENDOR.solve(method, objects["history"]).value
    assert value == pytest.approx(stored(SECOND, "values")["weighted"])
    plan = objects["plan"]
    plan.write(tmp_path / "orders.csv")
    assert len((tmp_path / "orders.csv").read_text("utf-8").splitlines()) == len(plan) + 1 == 3
    assert plan.plot().axes
