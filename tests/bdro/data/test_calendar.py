import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdro._data.calendar import calendar_of

UNITS = {"W-MON": "week", "2W": "week", "MS": "month", "ME": "month", "QS": "quarter", "YE": "year"}


def days(start, count, frequency):
    return pd.date_range(start, periods=count, freq=frequency).to_numpy().astype("M8[D]")


@settings(max_examples=200)
@given(st.sampled_from(list(UNITS)), st.integers(0, 10**6))
def test_early_and_late_rows_keep_their_period(frequency, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(16, 60))
    due = days(np.datetime64(int(rng.integers(10_000, 20_000)), "D"), count + 1, frequency)
    dates, gap = due[:-1].copy(), int(rng.integers(6, count - 6))
    for row in (rng.integers(gap - 2), rng.integers(gap + 3, count)):
        dates[row] += np.timedelta64(int(rng.choice([-3, -2, -1, 1, 2, 3])), "D")
    found = calendar_of(np.delete(dates, gap))
    assert (found.unit, found.next, list(found.missing)) == (UNITS[frequency], due[-1], [due[gap]])
    assert found.period_of(dates).tolist() == list(range(count))


@pytest.mark.parametrize("late", [4, 5])
@pytest.mark.parametrize("row", [5, 11])
def test_a_row_that_is_nearer_the_next_week(row, late):
    due = days("2026-01-05", 13, "W-MON")
    dates = due[:-1].copy()
    dates[row] += np.timedelta64(late, "D")
    found = calendar_of(dates)
    assert (found.unit, found.next, len(found.missing)) == ("week", due[-1], 0)


def test_the_weekly_count_may_move_to_another_weekday():
    found = calendar_of(np.append(days("2026-01-05", 20, "W-MON"), days("2026-05-26", 6, "W-TUE")))
    assert (found.unit, str(found.next), len(found.missing)) == ("week", "2026-07-07", 0)


def test_sporadic_days_are_followed_by_the_next_day():
    dates = days("2026-03-02", 60, "D")[[0, 6, 13, 19, 23, 35, 59]]
    found = calendar_of(dates)
    assert (found.unit, str(found.next), len(found.missing)) == ("day", "2026-05-01", 53)
