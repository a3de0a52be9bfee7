"""Dates, features, censoring and weights, from the user's containers to a method."""

import datetime
import math
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
import problems
from bdro._data.calendar import next_date
from bdro._methods.context import setting_for
from bdro._problem import model_of

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")

FORECAST = bdro.BayesianAverage(bdro.Regression(), n_posterior=10, n_samples=20)
FREQUENCIES = ["15min", "h", "bh", "D", "2D", "B", "W", "2W", "4W"]
FREQUENCIES += ["SMS", "SME", "MS", "ME", "BME", "BMS", "QS", "QE", "YS", "YE"]
DAYS = pd.date_range("2024-01-01", periods=4)


def past_of(data, given=None, problem=None):
    return setting_for(
        model_of(problem or problems.newsvendor(3, 8)), FORECAST, data, given, 0
    ).past


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.sampled_from(FREQUENCIES),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
    st.integers(90, 120),
    st.sets(st.integers(1, 88), max_size=3),
)
def test_the_next_date_is_that_of_pandas_calendar(frequency, start, count, gaps):
    dates = pd.date_range(start, periods=count + 1, freq=frequency).to_numpy()
    assert next_date(np.delete(dates[:-1], list(gaps))[::-1]) == dates[-1]


@pytest.mark.parametrize("mask", ["1111110", "1010100", "0111111", "0000011"])
def test_closed_weekdays_are_skipped(mask):
    dates = np.busday_offset("2024-01-01", np.arange(30), "forward", weekmask=mask)
    assert all(next_date(dates[:n]) == dates[n] for n in range(18, 30))


def test_one_missed_day_is_not_a_closed_weekday():
    dates = np.datetime64("2024-01-01") + np.array([0, 1, 3, 4, 5, 6, 7, 8]).astype("m8[D]")
    assert next_date(dates) == np.datetime64("2024-01-10")


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        pd.Series(DAYS.tz_localize("America/Lima")),
        DAYS.to_period("D"),
        DAYS.to_numpy(),
        list(DAYS.date),
        list(DAYS.tz_localize("Asia/Tokyo").to_pydatetime()),
        ["2024-01-01", "2024/1/2", "2024-01-03T00:00+09:00", "2024-01-04 00:00"],
    ],
)
def test_dates_in_any_form_keep_wall_time(dates):
    assert (past_of(bdro.History([1, 2, 3, 4], dates=dates)).dates == DAYS.to_numpy()).all()
    past = past_of(pd.Series([1, 2, 3, 4], pd.Index(dates)))
    assert (past.dates == DAYS.to_numpy()).all() and past.date == np.datetime64("2024-01-05")


def test_pandas_arguments_are_matched_by_index_and_copied():
    sales = pd.Series([1.0, 2, 3, 4], DAYS)
    table = pd.DataFrame(
        {"price": sales * 2, "sky": list("abca"), "shop": pd.Categorical([1, 2, 1, 2])}
    )
    history = bdro.History(
        sales, features=table[::-1], censored=(sales > 3)[::-1], weights=sales[::-1]
    )
    sales.iloc[0] = table.iloc[0, 0] = 99
    history = pickle.loads(pickle.dumps(history))
    assert len(history) == 4 and history.values.tolist() == history.weights.tolist() == [1, 2, 3, 4]
    assert history.censored.tolist() == [False, False, False, True]
    assert [each.tolist() for each in history.features.values()] == [
        [2, 4, 6, 8],
        list("abca"),
        list("1212"),
    ]


def test_censored_entries_follow_the_values_to_their_labels():
    demand = bdro.Uncertain(2, labels=["a", "b"])
    problem = bdro.Problem(cp.Minimize(cp.norm1(cp.Variable(2) - demand)))
    values = pd.DataFrame({"b": [1, 2, 3], "a": [4, 5, 6]})
    for flags in (
        values == 2,
        (values == 2).to_numpy(),
        {"b": [0, 1, 0]},
        (values == 2)[["a", "b"]],
    ):
        past = past_of(bdro.History(values, censored=flags), problem=problem)
        assert past.censored.tolist() == [[0, 0], [0, 1], [0, 0]]
    assert past_of(bdro.History(values, censored=[0, 1, 0]), problem=problem).censored[1].all()


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ({"dates": DAYS}, "2 observations, but 4 rows in dates"),
        ({"dates": ["2024-01-01", None]}, "row 2 is missing"),
        ({"dates": ["01/02/2024", "02/02/2024"]}, "year first"),
        ({"dates": [1, 2]}, "no date"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": [0, 0]}, "All weights"),
        ({"weights": [1, math.nan]}, "Row 2 of weights"),
        ({"censored": [0, 7]}, "true or false"),
        ({"censored": True}, "one row for each"),
        ({"censored": [[0, 1], [1, 0]]}, "one flag a row"),
        ({"features": [1, 2]}, "mapping"),
        ({"features": {"x": [1]}}, "1 rows in the feature 'x'"),
        ({"features": {"x": [1, math.inf]}}, "infinite"),
        ({"features": {"x": DAYS[:2]}}, "dates="),
    ],
)
def test_a_faulty_history_is_refused(arguments, fault):
    with pytest.raises(bdro.DataError, match=fault):
        past_of(bdro.History([1, 2], **arguments))


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"prise": 1}, "'prise'"),
        ({"price": "low"}, "numbers"),
        ({"price": [1, 2]}, "no number or label"),
        ({"sky": 1}, "labels"),
        ({"date": "2024-01-01"}, "has none"),
        ([1], "must map"),
    ],
)
def test_a_faulty_given_is_refused(given, fault):
    with pytest.raises(bdro.DataError, match=fault):
        past_of(bdro.History([1, 2], features={"price": [1, 2], "sky": ["a", "b"]}), given)


def test_given_reaches_the_decision():
    table = pd.DataFrame({"offer": np.arange(42) % 3 == 0}, pd.date_range("2024-01-01", periods=42))
    history, problem = (
        bdro.History(20 + 40 * table["offer"][:39], features=table),
        problems.newsvendor(3, 8),
    )
    for row, order in ((table.iloc[39], 60), (table.iloc[[40]], 20), ({"offer": 1}, 60)):
        assert problem.solve(FORECAST, history, row).decisions["order"] == pytest.approx(
            order, abs=2
        )
    assert past_of(history, table.iloc[41]).date == table.index[41]
    problem.compile(FORECAST, history, given={"offer": 0})
    with pytest.warns(bdro.ResultWarning, match="given has no effect"):
        problem.solve(bdro.Empirical(), history, given={"offer": 1})


def test_other_methods_pass_over_dates_and_refuse_the_rest():
    problem, values = problems.newsvendor(3, 8), [5.0, 9, 7, 4]
    method = bdro.BayesianDRO(bdro.Normal(), n_posterior=5, n_samples=20)
    plain = problem.solve(method, values, seed=0).value
    for data in (
        pd.Series(values, DAYS[::-1]),
        pd.Series(values, DAYS[:3].insert(0, pd.NaT)),
        bdro.History(values, weights=[2] * 4, censored=[False] * 4),
    ):
        assert problem.solve(method, data, seed=0).value == plain
        assert (problem.cost(data) == problem.cost(values)).all()
    for each, name in (
        (method, "weights"),
        (FORECAST, "weights"),
        (method, "censored"),
        (bdro.Empirical(), "censored"),
    ):
        with pytest.raises(bdro.ModelError, match=f"cannot honour.*{name}"):
            problem.solve(each, bdro.History(values, **{name: [0, 1, 1, 1]}))
    with pytest.raises(bdro.DataError, match="NaN"):
        problem.solve(method, bdro.History([*values, math.nan]))
    assert problem.solve(FORECAST, [*values, math.nan]).status == "optimal"


@pytest.mark.parametrize("algorithm", ["conic", "decomposition"])
@pytest.mark.parametrize(
    ("method", "support"),
    [
        (bdro.Empirical(), {}),
        (bdro.EmpiricalDRO(0.1), {}),
        (bdro.EmpiricalDRO(0.2, divergence="tv"), {}),
        (bdro.WassersteinDRO(2), {}),
        (bdro.WassersteinDRO(2, p=2), {"lower": 0}),
        (bdro.WassersteinDRO(4, norm=1), {"lower": 0, "upper": 12}),
        (bdro.WassersteinDRO(2, norm=math.inf), {"lower": 0, "upper": 12}),
        (bdro.WassersteinDRO(1), {"values": range(13)}),
    ],
    ids=str,
)
def test_weights_count_like_repeated_rows(method, support, algorithm):
    size = 1 if "values" in support else 6
    order, demand = cp.Variable(size), bdro.Uncertain(size, **support)
    problem = bdro.Problem(
        cp.Minimize(cp.sum(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)))
    )
    rows = np.random.default_rng(0).integers(13, size=(4, size))
    for weights in ([1, 0, 5, 2], [4, 1, 1, 0]):
        history = bdro.History(rows, weights=np.divide(weights, 7))
        own = problem.solve(method, history, algorithm=algorithm)
        assert own.nominal == pytest.approx(np.average(problem.cost(rows), weights=weights))
        if (worst := own.worst_case) is not None:
            assert worst.weights[0] @ problem.cost(worst.outcomes[0]) == pytest.approx(
                own.value, rel=1e-5
            )
        repeated = bdro.Problem(problem.objective).solve(method, rows.repeat(weights, axis=0))
        assert own.status == "optimal" and own.value == pytest.approx(repeated.value, rel=3e-6)
