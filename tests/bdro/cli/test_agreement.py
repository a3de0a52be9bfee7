"""`solve` and `plan` read a file of one series alike. All data is synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import bdro
from bdro._cli import inputs
from bdro._cli.main import _parser, main
from bdro._data.calendar import next_date
from problems import newsvendor

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")

COSTS = ["--set", "holding=3", "--set", "backorder=8"]
MARKETS = [pd.offsets.CustomBusinessDay(weekmask=mask) for mask in ("1010100", "0000011")]
STEPS = ["D", "B", *MARKETS, "2D", "SMS", "W-MON", "2W", "MS", "ME", "QS", "YS"]
SPELLINGS = ["%Y-%m-%d", "%d %b %Y", "%d-%b-%Y", "%Y%m%d", "%B %d, %Y"]
EXTRAS = {
    "dayofyear": lambda dates: dates.day_of_year,
    "week": lambda dates: dates.isocalendar().week.to_numpy(),
    "Year": lambda dates: dates.year,
    "holiday": lambda dates: 1 * (dates.day == 1),
    "open": lambda dates: dates.day > 1,
    "weekday": lambda dates: dates.day_name(),
    "printed": lambda dates: ["2000-01-01"] * len(dates),
    "till no": lambda dates: [12] * len(dates),
}


def order(capsys, command, path, *flags):
    assert main([command, "newsvendor", str(path), *COSTS, "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    return found["orders"][0]["order"] if command == "plan" else found["decisions"]["order"]


@pytest.mark.parametrize("seed", range(48))
def test_the_step_the_next_period_the_quantity_and_the_order(tmp_path, seed):
    rng, step, path = np.random.default_rng(seed), STEPS[seed % len(STEPS)], tmp_path / "f.csv"
    count = int(rng.integers(24, 40))
    due = pd.date_range(np.datetime64(int(rng.integers(3000)), "D"), periods=count + 1, freq=step)
    dates = due[:-1].to_numpy().copy()
    if step in STEPS[6:]:
        dates[rng.choice([0, 3, count - 1])] += np.timedelta64(int(rng.choice([-2, 1, 3])), "D")
    dates = pd.DatetimeIndex(np.delete(dates, rng.integers(8, 16)))
    name, sales = str(rng.choice(["bread", "sold", "shop", "n"])), rng.poisson(100, len(dates))
    table = {str(extra): EXTRAS[extra](dates) for extra in rng.choice(list(EXTRAS), 2)}
    table |= {"date": dates.strftime(str(rng.choice(SPELLINGS))), name: sales}
    pd.DataFrame(table)[:: rng.choice([1, -1])].to_csv(path, index=bool(rng.integers(2)))
    zero = "zero" if step not in STEPS[1:4] and rng.integers(2) else "closed"

    line = ["solve", "newsvendor", str(path), *COSTS, "--missing-days", zero]
    read = inputs.load(_parser().parse_args(line))
    (row,) = bdro.plan(newsvendor(3, 8), path, method=bdro.Empirical(), missing_days=zero)
    sales = np.append(sales, 0) if zero == "zero" else sales
    assert read.table.columns == (row["item"],) == (name,)
    assert sorted(read.table[name]) == sorted(sales)
    assert row["expected_demand"] == pytest.approx(sales.mean(), rel=1e-5)
    assert next_date(read.dates) == np.datetime64(row["date"]) == due[-1].to_datetime64()
    cost = [np.maximum(3 * (x - sales), 8 * (sales - x)).sum() for x in (row["order"], *sales)]
    assert cost[0] == min(cost)


def test_one_late_row_leaves_the_forecast_weekly(tmp_path, capsys):
    dates = pd.date_range("2025-01-06", periods=30, freq="W-MON").to_numpy().copy()
    dates[15] += np.timedelta64(1, "D")
    path, sales = tmp_path / "f.csv", np.random.default_rng(0).poisson(100, 30)
    pd.DataFrame({"date": dates, "sold": sales}).to_csv(path, index=False)
    solved = order(capsys, "solve", path, "--family", "regression", "--seed", "0")
    assert order(capsys, "plan", path, "--missing-days", "zero") == pytest.approx(solved, abs=1.5)


def test_one_series_may_date_a_week_late():
    dates = pd.date_range("2025-01-06", periods=12, freq="W-MON")
    late = dates + pd.to_timedelta(1 * (np.arange(12) == 11), "D")
    table = {"date": [*dates, *late], "item": [*"a" * 12, *"b" * 12], "sold": [5] * 12 + [9] * 12}
    found = bdro.plan(newsvendor(3, 8), table, method=bdro.Empirical())
    assert found["expected_demand"] == [5, 9] and str(found[0]["date"]) == "2025-03-31"


@pytest.mark.parametrize("command", ["solve", "plan"])
def test_periods_that_count_down_and_totals(tmp_path, capsys, command):
    path, weeks = tmp_path / "f.csv", np.arange(9, 0, -1)
    table = {"Week": [f"Week {n}" for n in weeks], "rye": 3 * weeks, "Total": 3 * weeks}
    pd.DataFrame(table).to_csv(path, index=False)
    found = order(capsys, command, path, "--method", "empirical", "--last", "1")
    assert found == pytest.approx(27, abs=1e-3)


@pytest.mark.parametrize("command", ["solve", "plan"])
def test_the_date_to_decide_is_spelt_as_in_a_file(tmp_path, capsys, command):
    path, dates = tmp_path / "f.csv", pd.date_range("2026-01-05", periods=28)
    pd.DataFrame({"date": dates, "sold": 10 * (1 + dates.day_of_week)}).to_csv(path, index=False)
    flags = ["--method", "same-weekday", "--date"] if command == "solve" else ["--on"]
    for date in (["10-Feb-2026"], ["02/10/2026", "--date-order", "mdy"]):
        assert order(capsys, command, path, *flags, *date) == pytest.approx(20, abs=1)
    assert main([command, "newsvendor", str(path), *COSTS, *flags, "02/10/2026"]) == 2
    assert "day or the month first" in capsys.readouterr().err
