"""A reading is checked against the numbers. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest

import bdro
import problems

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
DAYS = pd.date_range("2026-01-05", periods=20)


def plan(table, **options):
    return bdro.plan(problems.newsvendor(3, 8), table, method=bdro.Empirical(), **options)


def till(numbers):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"date": rng.choice(DAYS, 200), "drink": rng.choice(["tea", "mocha"], 200)}
    )
    return table.assign(x=numbers(rng, table["drink"] == "tea"))


@pytest.mark.parametrize(
    "numbers",
    [
        lambda rng, tea: np.where(tea, 2.4, 3.1),
        lambda rng, tea: np.where(tea, 25, 32) * rng.choice([1, 1, 1, 2, 3], 200),
        lambda rng, tea: rng.integers(1000, 30_000, 200),
    ],
    ids=["price", "money", "meter"],
)
def test_a_price_or_a_meter_is_a_question_that_either_argument_settles(numbers):
    table = till(numbers)
    with pytest.raises(bdro.DataError, match=r"count=True.*column=\"x\"") as raised:
        plan(table)
    assert "--" not in str(raised.value)
    assert plan(table, count=True)["expected_demand"] == pytest.approx([5, 5], abs=1)
    assert len(plan(table, column="x")) == 2


@pytest.mark.parametrize(
    "numbers",
    [
        lambda rng, tea: np.ones(200),
        lambda rng, tea: rng.geometric(0.6, 200),
        lambda rng, tea: 1 + rng.poisson(5, 200),
        lambda rng, tea: rng.gamma(2, 0.4, 200).round(3),
    ],
    ids=["ones", "few", "several", "weights"],
)
def test_quantities_of_single_sales_are_not_asked_about(numbers):
    table = till(numbers)
    assert sum(plan(table)["expected_demand"]) == pytest.approx(table["x"].sum() / 20, rel=0.06)


def test_large_hourly_quantities_are_no_meter():
    hours = pd.date_range("2026-01-05", periods=24 * 9, freq="h")
    load = np.random.default_rng(0).uniform(1000, 9000, len(hours))
    assert plan({"time": hours, "kw": load})["expected_demand"] == pytest.approx(
        [load.sum() / 9], rel=1e-5
    )


def test_an_unused_column_that_splits_the_series_is_named():
    table = pd.DataFrame({"date": DAYS.repeat(2), "item": "rye", "wo": ["a", "b"] * 20, "sold": 4})
    (note,) = plan(table, by="item").notes
    assert 'by=["item", "wo"]' in note


def test_rows_that_stop_get_a_note_that_an_argument_settles():
    table = pd.DataFrame({"date": DAYS.repeat(2), "store": ["Elm", "Quay"] * 20, "sold": 9})
    table = table[(table["store"] == "Elm") | (table["date"] < DAYS[4 + 4])].assign(item="rye")
    asked, missing, zero = (
        plan(table, by=["store", "item"], stopped=s) for s in (None, "missing", "zero")
    )
    assert "rows stop after 2026-01-12" in asked[1]["note"] and not asked[0]["note"]
    assert "store 'Quay'" in asked.notes[0] and 'stopped="missing"' in asked.notes[0]
    assert missing["expected_demand"] == [9, 9] and zero["expected_demand"] == [9, 3.6]
    assert missing.notes == zero.notes == ()


def test_a_slow_mover_without_recent_rows_has_not_stopped():
    table = pd.DataFrame({"date": [*DAYS, *DAYS[:18:3]], "item": ["a"] * 20 + ["b"] * 6, "sold": 1})
    assert plan(table)["note"] == ["", ""]
