"""Labelled data in any order gives what plain arrays give in the declared order."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdro
import problems
from bdro._data.files.table import Table

NAMES = ["bread", "milk", "eggs"]
HOLDING, BACKORDER = np.array([1, 5, 9]), np.array([9, 5, 1])
ROWS = np.random.default_rng(1).poisson([40, 10, 100], (30, 3))
FRAME = pd.DataFrame(ROWS, columns=NAMES)
MOVED = FRAME[["eggs", "bread", "milk"]]
AVERAGE = bdro.Empirical()


def costs(order):
    return np.maximum(order - ROWS, 0) @ HOLDING + np.maximum(ROWS - order, 0) @ BACKORDER


BEST = costs(np.sort(ROWS, axis=0)[[26, 14, 2], range(3)]).mean()


def labelled(names=NAMES):
    return problems.multi_item_newsvendor(HOLDING, BACKORDER, items=names)


def unlabelled():
    return problems.multi_item_newsvendor(HOLDING, BACKORDER)


@pytest.mark.parametrize(
    "data",
    [
        MOVED,
        MOVED.convert_dtypes(),
        MOVED.to_dict("list"),
        MOVED.to_dict("records"),
        MOVED.to_records(index=False),
        [row for _, row in MOVED.iterrows()],
        {"demand": MOVED},
        Table(["Eggs", "bread", "MILK"], MOVED),
        ROWS,
        pd.DataFrame(ROWS),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_container_is_matched_by_name(data):
    problem = labelled()
    solution = problem.solve(AVERAGE, data)
    assert solution.value == pytest.approx(BEST) and solution.columns == tuple(NAMES)
    assert problem.cost(data) == pytest.approx(costs(solution.decisions["order"]))
    assert problem.compile(AVERAGE, data).cvxpy.solve("HIGHS") == pytest.approx(BEST)
    assert "order[milk]" in repr(solution)


@pytest.mark.parametrize("names", [[30, 10, 20], [2, 1, 0], pd.RangeIndex(1, 4)])
def test_integer_labels(names):
    frame = pd.DataFrame(ROWS, columns=names).iloc[:, [1, 2, 0]]
    for data in (frame, frame.to_dict("list"), Table(frame.columns, frame), pd.DataFrame(ROWS)):
        solution = labelled(names).solve(AVERAGE, data)
        assert solution.value == pytest.approx(BEST) and solution.columns == tuple(names)
    assert f"order[{names[0]}]" in repr(solution)


@pytest.mark.parametrize("build", [labelled, unlabelled])
def test_cost_follows_the_names_that_were_solved_on(build):
    problem = build()
    right = costs(problem.solve(AVERAGE, FRAME).decisions["order"])
    problem.compile(AVERAGE, MOVED)
    for own in (problem, pickle.loads(pickle.dumps(problem))):
        assert own.cost(MOVED) == pytest.approx(right)
        for row in (MOVED.iloc[4], MOVED.iloc[4].to_dict()):
            assert own.cost(row) == pytest.approx(right[[4]])
    with pytest.raises(bdro.DataError, match="missing 'milk'; unknown 'tea'"):
        problem.cost(MOVED.rename(columns={"milk": "tea"}))


def test_without_labels_other_names_go_by_position():
    problem = unlabelled()
    right = costs(problem.solve(AVERAGE, FRAME).decisions["order"])
    assert problem.cost(FRAME.add_suffix(" next")) == pytest.approx(right)
    solution = problem.solve(AVERAGE, ROWS)
    assert solution.columns is None
    assert problem.cost(FRAME.set_axis(NAMES[::-1], axis=1)) == pytest.approx(right)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FRAME[["bread", "eggs"]], "missing 'milk'"),
        (FRAME.assign(tea=1), "unknown 'tea'"),
        (FRAME[["bread", "milk", "milk"]], "missing 'eggs'; repeated 'milk'"),
        ({"bread": [1], "milk": [1], "egg": [1]}, "missing 'eggs'; unknown 'egg'"),
        ({"bread": [1], "milk": [1, 2], "eggs": [1]}, "milk has 2"),
        ([dict.fromkeys(NAMES, 1), {"bread": 1, "milk": 1}], "row 2.*missing 'eggs'"),
    ],
)
def test_a_mismatch_is_named(data, message):
    with pytest.raises(bdro.DataError, match=message):
        labelled().solve(AVERAGE, data)


@pytest.mark.parametrize("labels", ["ab", ["a"], ["a", "a"], {"a", "b"}, [["a"], ["b"]], 2])
def test_bad_labels(labels):
    with pytest.raises(bdro.ModelError, match="labels"):
        bdro.Uncertain(2, labels=labels)


def test_bounds_are_matched_by_name():
    own = bdro.Uncertain(
        2, labels=["a", "b"], lower={"b": 1, "a": 0}, upper=pd.Series({"b": 5, "a": 3})
    )
    assert (own.lower.tolist(), own.upper.tolist()) == ([0, 1], [3, 5])


@pytest.mark.parametrize("build", [labelled, unlabelled])
@pytest.mark.parametrize(
    ("method", "milk"),
    [
        (AVERAGE, -1),
        (AVERAGE, np.nan),
        (bdro.BayesianDRO(bdro.Poisson()), 0.5),
    ],
)
def test_messages_name_the_column(build, method, milk):
    with pytest.raises(bdro.DataError, match=r"demand\[milk\]"):
        build().solve(method, FRAME.assign(milk=milk))


@pytest.mark.parametrize("build", [labelled, unlabelled])
def test_warnings_name_the_column(build):
    with pytest.warns(bdro.ResultWarning, match=r"never vary: .*demand\[milk\]"):
        build().solve(bdro.BayesianAverage(bdro.MultivariateNormal()), FRAME.assign(milk=3))


def test_a_studys_failures_name_the_column():
    methods = {"counts": bdro.BayesianAverage(bdro.Poisson())}
    with pytest.warns(bdro.ResultWarning, match=r"demand\[milk\]"):
        bdro.backtest(unlabelled(), methods, FRAME.assign(milk=0.5), 28)


def test_several_quantities_and_a_matrix():
    x, shift = cp.Variable(3, name="x"), bdro.Uncertain(name="shift")
    demand = bdro.Uncertain(3, name="demand", labels=NAMES)
    problem = bdro.Problem(cp.Minimize(cp.sum_squares(x - demand - shift)))
    for data in (MOVED.assign(shift=2, other=0), {"demand": MOVED, "shift": [2] * 30}):
        solution = problem.solve(AVERAGE, data)
        assert x.value == pytest.approx(ROWS.mean(axis=0) + 2, abs=0.02)
        assert solution.columns == ("shift", *(f"demand[{name}]" for name in NAMES))
        assert "x[milk]" in repr(solution)
    grid = cp.Variable((2, 2))
    target = bdro.Uncertain((2, 2), labels=list("abcd"))
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.abs(grid - target))))
    problem.solve(AVERAGE, {"d": [4], "b": [2], "a": [1], "c": [3]})
    assert grid.value == pytest.approx(np.array([[1, 2], [3, 4]]), abs=1e-5)


def test_backtest_and_tune(tmp_path):
    def studies(problem, data):
        return (
            bdro.backtest(problem, {0: AVERAGE}, data, 20, step=5, seed=0),
            bdro.tune(problem, bdro.EmpiricalDRO(0), data, [0], folds=2, seed=0).study,
        )

    for found, right in zip(studies(labelled(), MOVED), studies(unlabelled(), ROWS), strict=True):
        assert found[0].costs.tolist() == right[0].costs.tolist()
    found.to_csv(tmp_path / "study.csv")
    assert "decision:order[milk]" in (tmp_path / "study.csv").read_text()


@pytest.mark.parametrize("names", [NAMES, [30, 10, 20]])
def test_truths(names):
    def mean(problem, truth):
        return bdro.simulate(problem, {0: AVERAGE}, truth, 5, replications=2, seed=0)[0].mean

    each = [stats.randint(30, 50), ([5, 15], [0.5, 0.5]), {90: 0.2, 110: 0.8}]
    by_name = dict(zip(names[::-1], each[::-1], strict=True))
    for truth in (by_name, {"demand": by_name}, pd.Series(by_name)):
        assert mean(labelled(names), truth) == mean(unlabelled(), each)
    table, equal = pd.DataFrame(ROWS, columns=names)[names[::-1]], np.full(30, 1 / 30)
    for rows in (table, table.to_dict("list")):
        assert mean(labelled(names), (rows, equal)) == mean(unlabelled(), (ROWS, equal))
    with pytest.raises(bdro.DataError, match=f"missing {names[1]!r}"):
        mean(labelled(names), {names[0]: each[0], names[2]: each[2]})


def test_labelled_costs_are_aligned_and_label_the_demand():
    holding, backorder = pd.Series(HOLDING, NAMES), pd.Series(BACKORDER, NAMES).sort_index()
    limit = {"milk": 99, "eggs": 200, "bread": 20}
    solution = problems.multi_item_newsvendor(holding, backorder, 0, limit).solve(AVERAGE, MOVED)
    right = problems.multi_item_newsvendor(HOLDING, BACKORDER, 0, [20, 99, 200]).solve(
        AVERAGE, ROWS
    )
    assert solution.value == pytest.approx(right.value) and solution.columns == tuple(NAMES)
    assert list(backorder.index) == sorted(NAMES)
    plain = problems.multi_item_newsvendor(pd.Series(HOLDING), pd.Series(BACKORDER))
    assert plain.solve(AVERAGE, FRAME).value == pytest.approx(BEST)
    with pytest.raises(bdro.ModelError, match=r"backorder.*missing \['eggs'\]; unknown \['tea'\]"):
        problems.multi_item_newsvendor(holding, backorder.rename({"eggs": "tea"}))


@pytest.mark.parametrize("build", [problems.portfolio, problems.cvar_portfolio])
def test_portfolios_take_names(build):
    solution = build(["A", "B"]).solve(AVERAGE, pd.DataFrame({"B": [0.1, 0.2], "A": [0, 0.01]}))
    assert solution.decisions["weights"] == pytest.approx([0, 1], abs=1e-5)
