"""HiGHS, GLPK, SCIP and CBC read the same program from an .mps or .lp file."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from tests.bdro.export.test_names import AWKWARD
from tests.export_models import LINEAR, seeded
from tests.readers import LINEAR_READERS, optimum, read_with_highs

pytestmark = pytest.mark.parametrize("reader", LINEAR_READERS)
DEMAND = np.array([12, 30, 17.5])


def check(reader, folder, problem, data, expected):
    program = problem.compile(bdro.Empirical(), data)
    for extension in LINEAR:
        for scaled in (False, True):
            program.write(path := folder / f"model{extension}", scaled=scaled)
            assert optimum(reader, path) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("constant", [0, 41.5, -41.5])
def test_the_sense_and_the_constant(tmp_path, reader, sense, constant):
    stock, demand = cp.Variable(name="stock", integer=True), bdro.Uncertain(name="demand")
    sign = 1 if sense is cp.Maximize else -1
    gain = 5 * cp.minimum(stock, demand) - 2 * stock
    best = max(5 * np.minimum(k, DEMAND).mean() - 2 * k for k in range(40))
    problem = bdro.Problem(sense(sign * gain + constant))
    check(reader, tmp_path, problem, DEMAND, sign * best + constant)


@pytest.mark.parametrize("integer", [False, True])
def test_every_kind_of_bound(tmp_path, reader, integer):
    # The lower and upper bound, and the target that the column is drawn to.
    boxes = [(-np.inf, np.inf, -4), (-np.inf, -2.5, 0), (-np.inf, -2.5, -9), (-np.inf, 0, -3)]
    boxes += [(0, np.inf, 7), (0, np.inf, -7), (-6.5, -1.5, 0), (-6.5, -1.5, -9), (-3, 0, 2)]
    boxes += [(2.5, np.inf, 0), (2.5, np.inf, 9), (0, 1, 5), (0, 4.5, 9), (-2, -2, 0), (0, 0, 1)]
    lower, upper, target = np.array([*boxes, (0, 0.3 / 0.1, 5)]).T
    x, wanted = cp.Variable(len(target), name="x", integer=integer), bdro.Uncertain(len(target))
    weights = 1 + np.arange(len(target)) / 7
    problem = bdro.Problem(cp.Minimize(weights @ cp.abs(x - wanted)), [x >= lower, x <= upper])
    edges = (np.ceil(lower), np.floor(upper.round(9))) if integer else (lower, upper)
    program = problem.compile(bdro.Empirical(), [target])
    for extension in LINEAR:
        program.write(path := tmp_path / f"model{extension}")
        assert optimum(reader, path) == pytest.approx(weights @ abs(target.clip(*edges) - target))


@pytest.mark.parametrize("integer", [False, True])
def test_idle_columns_and_no_rows_or_costs(tmp_path, reader, integer):
    x, price = cp.Variable(4, name="x", integer=integer), bdro.Uncertain(name="price")
    limits = [x[0] >= 2, x[1] >= 0, x[2] <= -1]
    check(reader, tmp_path, bdro.Problem(cp.Minimize(x[0] + 0 * price), limits), DEMAND, 2)
    check(reader, tmp_path, bdro.Problem(cp.Maximize(0), [x[0] >= price]), DEMAND, 0)


@pytest.mark.parametrize("case", ["crossed", "negative", "no whole number", "empty row"])
def test_an_infeasible_program_stays_infeasible(tmp_path, reader, case):
    x, price = cp.Variable(name="x", integer=case == "no whole number"), bdro.Uncertain(name="p")
    limits = {
        "crossed": [x >= 3, x <= 2],
        "negative": [x >= 0, x <= -2],
        "no whole number": [x >= 2.2, x <= 2.8],
        "empty row": [x >= 0, (price - 12) * x >= 1],
    }
    program = bdro.Problem(cp.Minimize(price * x), limits[case]).compile(bdro.Empirical(), DEMAND)
    for extension in LINEAR:
        program.write(path := tmp_path / f"model{extension}")
        assert optimum(reader, path) is None


def check_names(reader, folder, names, labels):
    demand = bdro.Uncertain(len(labels), name="demand!", labels=labels)
    orders = [cp.Variable(len(labels) if k % 2 else (), name=name) for k, name in enumerate(names)]
    cost = sum(cp.sum(cp.pos(demand - x)) + cp.sum(x) * len(labels) * 2 for x in orders)
    limits = [(x + orders[0] >= k + 2).set_label(names[k]) for k, x in enumerate(orders)]
    problem = bdro.Problem(cp.Minimize(cost), [*limits, *(x >= 0 for x in orders)])
    data = np.arange(2.0 * len(labels)).reshape(2, -1)
    check(reader, folder, problem, data, problem.solve(bdro.Empirical(), data).value)
    for extension in LINEAR:
        problem.compile(bdro.Empirical(), data).write(path := folder / f"model{extension}")
        lp = read_with_highs(path).getLp()
        every = [name.lower() for name in (*lp.col_names_, *lp.row_names_)]
        assert len(set(every)) == len(every) and max(map(len, every)) <= 100
        assert max(map(len, path.read_text("ascii").split("\n"))) <= 255


OURS = ["cost", "def_cost", "minus_obj", "obj.constant", "constraint1", "pos", "e1", "s0", "FREE"]
TEXTS = list(dict.fromkeys(AWKWARD + OURS))


def test_awkward_names_of_variables_and_constraints(tmp_path, reader):
    check_names(reader, tmp_path, TEXTS, ["a" * 99, "a" * 98])


def test_awkward_labels(tmp_path, reader):
    check_names(reader, tmp_path, ["y" * 99, "y" * 98], [*TEXTS, 1, "1", (1, 2), 2.5, None])


texts = st.lists(st.text(max_size=5) | st.sampled_from(TEXTS), min_size=1, max_size=3, unique=True)


@settings(seeded, max_examples=5)
@given(names=texts, labels=texts)
def test_random_names_and_labels(tmp_path_factory, reader, names, labels):
    check_names(reader, tmp_path_factory.mktemp("names"), names, labels)
