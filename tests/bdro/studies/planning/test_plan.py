import csv
import functools
import warnings

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bdro
import problems
from bdro._cli.main import main

NEWSVENDOR, EMPIRICAL = problems.newsvendor(3, 8), bdro.Empirical()
WEEK = np.array([1, 1, 1, 1, 1.5, 3, 0.5])
COSTS = ["--set", "holding=3", "--set", "backorder=8"]


def wide(days=61, levels=(20, 100, 300), seed=0):
    """Synthetic, from a Monday."""
    sales = np.random.default_rng(seed).poisson(np.outer(WEEK[np.arange(days) % 7], levels))
    dates = pd.date_range("2024-01-01", periods=days, name="date")
    return pd.DataFrame(sales, dates, [f"p{k}" for k in range(len(levels))])


def long(table):
    return table.reset_index().melt("date", var_name="item", value_name="sales")


def best(values):
    return np.quantile(values, 8 / 11, method="inverted_cdf")


def orders(table, problem=NEWSVENDOR, **options):
    with warnings.catch_warnings(action="ignore"):
        return bdro.plan(problem, table, **options)["order"]


def test_orders_follow_the_weekday_and_are_whole():
    found = bdro.plan(NEWSVENDOR, long(wide()), by="item")
    means = 3 * np.array([20, 100, 300])
    assert found["order"] == pytest.approx(stats.poisson.ppf(8 / 11, means), rel=0.06)
    assert found["expected_demand"] == pytest.approx(means, rel=0.06)
    assert found["chance_of_selling_out"] == pytest.approx([3 / 11] * 3, abs=0.1)
    assert {type(order) for order in found["order"]} == {int}
    assert found.columns[:3] == ("item", "date", "order") and str(found[0]["date"]) == "2024-03-02"
    assert "posterior" not in repr(found) and "gap" not in repr(found)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_every_shape_and_row_order_gives_the_sample_quantile(seed):
    table = wide(17, (2, 9), seed)
    table.iloc[0] += 1
    rows = long(table).sample(frac=1, random_state=seed)
    till = rows.loc[rows.index.repeat(rows.sales)].drop(columns="sales")
    till["date"] += pd.to_timedelta(np.arange(len(till)) % 20, "h")
    dated = table.set_axis(table.index.strftime("%d %b %Y")).T.reset_index()
    numbered = table.set_axis([f"d_{k + 1}" for k in range(17)]).T.reset_index()
    shapes = [(table, {}), (rows, {}), (rows[rows.sales > 0], {}), (till, {"count": True})]
    for shape, options in [
        *shapes,
        (dated, {}),
        (numbered, {}),
        (table.reset_index(drop=True), {}),
    ]:
        found = orders(shape, method=EMPIRICAL, missing_days="zero", **options)
        assert found == [best(table[name]) for name in table]


def test_the_same_orders_whatever_the_row_order_or_the_workers():
    rows = long(wide(30))
    first = list(bdro.plan(NEWSVENDOR, rows))
    assert list(bdro.plan(NEWSVENDOR, rows[::-1], n_jobs=2)) == first


def test_whole_orders_are_chosen_by_the_objective():
    order, demand = cp.Variable(name="order"), bdro.Uncertain(lower=0)
    cost = cp.pos(order - demand - 0.1) + 50 * cp.pos(demand + 0.1 - order)
    problem, table = bdro.Problem(cp.Minimize(cost)), {"sales": [4] * 9}
    assert orders(table, problem, method=EMPIRICAL) == [5]
    assert orders(table, problem, method=EMPIRICAL, whole=False) == pytest.approx([4.1])
    assert order.value is None


def test_only_quantities_are_made_whole():
    share, demand = cp.Variable(name="order", bounds=[0, 1]), bdro.Uncertain(lower=0)
    problem = bdro.Problem(cp.Minimize(cp.abs(10 * share - demand)))
    assert orders({"sales": [4] * 9}, problem, method=EMPIRICAL) == pytest.approx([0.4])
    stock, sold = cp.Variable(name="order"), bdro.Recourse()
    problem = bdro.Problem(cp.Maximize(5 * sold - 2 * stock), [sold <= stock, sold <= demand])
    (row,) = bdro.plan(problem, {"sales": [1, 2, 3, 4, 5, 6]}, method=EMPIRICAL)
    assert (row["order"], row["chance_of_selling_out"], row["expected_gain"]) == (4, 0.333, 7)


def test_absent_rows_days_and_refunds():
    rows = [(1, "a", 5), (2, "a", 9), (2, "a", -3), (3, "b", 8), (5, "a", 1), (5, "a", -4)]
    table = pd.DataFrame(rows, columns=["day", "item", "qty"])
    with pytest.warns(bdro.ResultWarning, match=r"1 day has no sales at all in the file \(4\)"):
        closed = bdro.plan(NEWSVENDOR, table, method=EMPIRICAL)
    assert closed["expected_demand"] == [11 / 4, 8 / 2] and "Refunds" in closed[0]["note"]
    zero = bdro.plan(NEWSVENDOR, table, method=EMPIRICAL, missing_days="zero")
    assert zero["expected_demand"] == pytest.approx([11 / 5, 8 / 3], rel=1e-5)


def test_features_come_from_empty_rows_or_given_and_on_hides_the_future():
    rng = np.random.default_rng(0)
    rows = long(wide(60, (50, 50)))
    rows["promo"] = rng.choice(["on", "off", "off"], len(rows))
    rows["sales"] = rng.poisson(np.where(rows.promo == "on", 200, 50))
    ahead = pd.DataFrame({"date": pd.Timestamp("2024-03-01"), "item": ["p0", "p1"]})
    both = pd.concat([rows, ahead.assign(promo=["on", "off"])])
    found = orders(both, by="item", features="promo")
    assert found == pytest.approx([208, 54], rel=0.06)
    assert orders(rows, by="item", features="promo", given={"promo": "on"})[1] > 190
    assert orders(both.fillna(9999), by="item", features="promo", on="2024-03-01") == found
    with pytest.raises(bdro.DataError, match=r"given=..promo"):
        orders(rows, by="item", features="promo")


def test_sold_out_days_raise_the_order():
    demand = np.random.default_rng(0).poisson(54, 200)
    table = {"sales": np.minimum(demand, 53), "out": np.where(demand >= 53, "yes", "")}
    assert orders(table, sold_out="out") == pytest.approx([58], abs=3)
    assert orders(table)[0] <= 54


def test_costs_by_series_and_a_failure_that_blocks_nothing():
    table = wide(22)
    costs = {"Item": ["p0", "P1", "p2"], "backorder": [1, 40, -1]}
    make = functools.partial(problems.newsvendor, holding=3)
    found = bdro.plan(make, long(table), costs=costs, method=EMPIRICAL)
    wanted = [
        np.quantile(table[n], q, method="inverted_cdf") for n, q in [("p0", 1 / 4), ("p1", 40 / 43)]
    ]
    assert found["order"] == [*wanted, None] and found["status"][2] == "failed"
    assert "backorder" in found[2]["note"] and "1 of 3 series" in repr(found)


def test_costs_set_parameters_on_a_copy():
    order, demand, price = (
        cp.Variable(name="order"),
        bdro.Uncertain(lower=0),
        cp.Parameter(name="b", nonneg=True, value=8),
    )
    problem = bdro.Problem(cp.Minimize(3 * cp.pos(order - demand) + price * cp.pos(demand - order)))
    table = wide(17)
    found = orders(table, problem, costs={"product": ["p0"], "b": [1000]}, method=EMPIRICAL)
    assert found == [table.p0.max(), best(table.p1), best(table.p2)] and price.value == 8


def test_a_problem_of_several_items_is_solved_for_each_store():
    table = wide(17)
    rows = pd.concat([long(table).assign(store="x"), long(2 * table).assign(store="y")])
    holding = {"p2": 1, "p0": 2, "p1": 3}
    problem = problems.multi_item_newsvendor(holding, 8, budget=400)
    found = bdro.plan(problem, rows, by=["store", "item"], method=EMPIRICAL)
    for first, data in [(0, table), (3, 2 * table)]:
        solution = problem.solve(EMPIRICAL, data)
        assert found[first]["expected_cost"] == pytest.approx(solution.value, rel=1e-5)
        problem.variables()[0].value = np.array(found["order"], float)[first + np.array([2, 0, 1])]
        assert problem.cost(data).mean() == pytest.approx(solution.value)


def test_the_backtest_scores_both_rules_on_what_came_next():
    table = wide(31, (30,))
    found = bdro.plan(NEWSVENDOR, table, method=EMPIRICAL, backtest=5)
    sales, saved = table.p0.to_numpy(), 0
    for day in range(26, 31):
        misses = np.array([best(sales[day % 7 : day : 7]), best(sales[:day])]) - sales[day]
        saved += np.maximum(3 * misses, -8 * misses) @ [1, -1]
    assert found["backtest_saving"] == [saved] and f"{abs(saved):,.0f}" in repr(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'by="item"'),
        ({"column": "sales"}, "by="),
        ({"by": "shop"}, "no column"),
        ({"by": "item", "column": "item"}, "two purposes"),
        ({"by": "item", "on": "2020-01-01"}, "no quantities before"),
        ({"by": "item", "given": {"rain": 1}}, "not a feature"),
        ({"by": "item", "sold_out": "store"}, "neither yes nor no"),
    ],
)
def test_doubts_are_refused(options, message):
    with pytest.raises(bdro.DataError, match=message):
        bdro.plan(NEWSVENDOR, long(wide(9)).assign(store=7), **options)


def test_the_command_writes_text_as_text(tmp_path, capsys):
    names = {"p0": "007", "p1": "=1+1", "p2": "Brötchen"}
    long(wide(12).rename(columns=names)).to_csv(
        tmp_path / "s.csv", index=False, date_format="%d/%m/%Y"
    )
    command = ["plan", "newsvendor", str(tmp_path / "s.csv"), "--by", "item", *COSTS]
    assert main(command) == 2 and "--date-order" in capsys.readouterr().err
    command += ["--date-order", "dmy", "--output"]
    assert main([*command, str(tmp_path / "s.csv")]) == 2
    assert main([*command, str(tmp_path / "o.csv"), "--plot", str(tmp_path / "p.png")]) == 0
    assert "Saturday 13 January 2024" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "o.csv").read_text("utf-8").splitlines()))
    assert [row["item"] for row in rows] == ["007", "'=1+1", "Brötchen"]
    assert main([*command, str(tmp_path / "o.xlsx")]) == 0
    cells = list(openpyxl.load_workbook(tmp_path / "o.xlsx").active.iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in cells] == [(n, "s") for n in names.values()]
    assert [row[2].value for row in cells] == [int(row["order"]) for row in rows]


def test_dask_workers_give_the_same_orders():
    import joblib
    from dask.distributed import Client

    table = wide(15)
    with Client(processes=False, dashboard_address=None), joblib.parallel_config("dask"):
        found = orders(table, n_jobs=2)
    assert found == orders(table)
