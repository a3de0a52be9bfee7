import pickle
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdro
from bdro._data.dates import AmbiguousDatesError, parse_dates

LAYOUTS = ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%a, %B %d, %Y", "%m/%d/%y"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.dates(date(1990, 1, 1), date(2040, 1, 1)), st.integers(13, 40), st.sampled_from(LAYOUTS))
def test_days_in_a_row_are_read_back(start, count, layout):
    days = [start + timedelta(n) for n in range(count)]
    found = parse_dates([day.strftime(layout) for day in days])
    assert found.astype("datetime64[D]").tolist() == days
    history = bdro.History(range(count), dates=[day.strftime(layout) for day in days])
    assert (history.dates == found).all()


def test_day_and_month_are_not_guessed():
    texts = [f"01/{month}/{year}" for year in (2024, 2025) for month in range(1, 13)]
    with pytest.raises(AmbiguousDatesError, match="date_order="):
        parse_dates(texts)
    found = parse_dates(texts, "dmy")
    assert (found == np.datetime64("2024-01") + np.arange(24).astype("m8[M]")).all()


@pytest.mark.parametrize("texts", [["Mon", "Tue"], ["2024-01-01", ""], ["1", "2"]])
def test_what_is_not_clearly_dates_is_none(texts):
    assert parse_dates(texts) is None


def test_dates_stay_with_their_rows(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("shop,day,a\nx,2024-01-01,5\nx,2024-01-02,\nx,2024-01-03,7\nx,2024-01-04,9\n")
    with pytest.warns(bdro.ResultWarning, match="dropped"):
        table = pickle.loads(pickle.dumps(bdro.read_data(path, missing="drop")))
    assert table[:2][["a"]]._dates().astype(str).tolist() == [
        "2024-01-01T00:00:00",
        "2024-01-03T00:00:00",
    ]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024-01-31T23:30:00-05:00", "2024-01-31T23:30"),
        ("2024-01-31 23:30:10.250Z", "2024-01-31T23:30:10"),
        ("20240131T093000", "2024-01-31T09:30"),
        ("202401", "2024-01-01"),
        ("2024-01", "2024-01-01"),
        ("Jan-24", "2024-01-01"),
        ("2025-W01", "2024-12-30"),
        ("2020W53", "2020-12-28"),
        ("2024Q2", "2024-04-01"),
        ("Q4 2024", "2024-10-01"),
        ("31-Jan-24", "2024-01-31"),
        ("Wednesday, January 31st, 2024", "2024-01-31"),
        ("1/31/24 12:05 AM", "2024-01-31T00:05"),
        ("Jan 31 2024 1:05:09 pm EST", "2024-01-31T13:05:09"),
        ("31.01.2024 9:00", "2024-01-31T09:00"),
    ],
)
def test_spellings(text, moment):
    assert parse_dates([text])[0] == np.datetime64(moment)


@pytest.mark.parametrize("text", ["2024-W53", "2024-W00", "2024Q5", "Q0 2024", "Q1"])
def test_weeks_and_quarters_that_do_not_exist(text):
    assert parse_dates([text]) is None
