"""Programs with risk limits, robust constraints and sets of distributions."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import bdro
from tests.readers import read_with_highs, solve_file

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
DATA = np.array([[5, 6, 7], [9, 12, 3.0], [4, 8, 11], [7, 2, 6]])


def guarded(integer=False):
    order = cp.Variable(3, name="order", nonneg=True, integer=integer)
    demand = bdro.Uncertain(3, name="demand", lower=0, upper=15, labels=["a", "b", "c"])
    size = bdro.Uncertain(3, name="size", lower=1, upper=2)
    constraints = [
        bdro.cvar(demand - order, 0.5) <= [2.5, np.inf, 1],
        bdro.robust(size @ order <= 150, over=[cp.sum(size) <= 4]).set_label("room"),
        bdro.probability(demand[0] <= order[0] + order[1]) >= 0.9,
        bdro.robust(cp.abs(order - demand) <= [30, 13, np.inf]),
    ]
    return bdro.Problem(cp.Maximize(-cp.sum(order + cp.pos(demand - order) / 2)), constraints)


@pytest.mark.parametrize(
    ("method", "data", "integer", "extensions"),
    [
        (bdro.WorstCase(), None, False, "lp mps cbf json"),
        (bdro.WorstCase(), None, True, "lp mps"),
        (bdro.Empirical(), DATA, False, "lp mps cbf json"),
        (bdro.WassersteinDRO(0.5, norm=1), DATA, False, "lp json"),
        (bdro.EmpiricalDRO(0.1), DATA, False, "cbf json"),
        (bdro.MomentDRO([7, 7, 7], np.eye(3)), None, False, "cbf json"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_file_has_the_optimum_of_solve(tmp_path, method, data, integer, extensions):
    problem = guarded(integer)
    optimum = pytest.approx(problem.solve(method, data).value, rel=1e-5)
    program = pickle.loads(pickle.dumps(problem.compile(method, data)))
    for scaled in (False, True):
        program.write(tmp_path / "model.txt", scaled=scaled)
        for extension in extensions.split():
            program.write(path := tmp_path / f"model.{extension}", scaled=scaled)
            assert solve_file(path)[0] == optimum
    assert program.plain_cvxpy.solve(solver="HIGHS" if integer else "CLARABEL") == optimum


def names(folder, problem, method, data):
    problem.compile(method, data).write(path := folder / "model.lp")
    lp = read_with_highs(path).getLp()
    return list(lp.row_names_), list(lp.col_names_)


def test_hidden_columns_and_rows_are_named_for_their_constraint(tmp_path):
    rows, columns = names(tmp_path, guarded(), bdro.Empirical(), DATA)
    assert {"constraint1_threshold(0)", "constraint3_threshold", "room_dual"} <= set(columns)
    assert {"room", "room_set(0)", "constraint3"} <= set(rows)
    limits = [name for name in rows if name.startswith("constraint1(")]
    assert limits == ["constraint1(0)", "constraint1(2)"]


@pytest.mark.parametrize(("free", "kept"), [(0, "bc"), (1, "ac"), (2, "ab")])
def test_entries_keep_their_numbers_beside_an_infinite_limit(tmp_path, free, kept):
    order = cp.Variable(3, name="order", nonneg=True)
    demand = bdro.Uncertain(3, name="demand", labels=["a", "b", "c"])
    limits = np.where(np.arange(3) == free, np.inf, 50)
    constraints = [order + cp.sum(order) <= limits, cp.multiply(demand, order + order[1]) <= limits]
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.abs(order - demand))), constraints)
    rows, _ = names(tmp_path, problem, bdro.Empirical(), DATA)
    assert [r for r in rows if "constraint1" in r] == [f"constraint1({item})" for item in kept]
    assert f"constraint2(s3,{kept.replace('b', '')[-1]})" in rows
