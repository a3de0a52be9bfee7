"""Exports whose rows or columns are easily taken for what they are not. All are synthetic."""

import pandas as pd
import pytest

import bdro
from problems import newsvendor

DAYS = [f"2026-03-{day:02}" for day in range(2, 6)]


def plan(table, **options):
    return bdro.plan(newsvendor(holding=3, backorder=8), table, **options)


@pytest.mark.parametrize(
    ("names", "after"),
    [(["Nov", "Dec", "Jan"], "February"), (["Saturday", "sun", "Mon."], "Tuesday")],
)
def test_named_periods_are_not_products(names, after):
    orders = plan({"ware": ["bun", "rye"], **{name: [4, 30] for name in names}})
    assert orders["ware"] == ["bun", "rye"] and orders["date"] == [after] * 2
    assert orders["order"] == pytest.approx([4, 30], rel=0.25)


@pytest.mark.parametrize(
    "table",
    [
        {"item": ["bun", "rye"] * 4, "sales": [4, 30] * 4},
        {"store": [1, 2] * 4, "sales": [4, 30] * 4},
    ],
)
def test_products_are_not_days(table):
    with pytest.raises(bdro.DataError, match="date_column="):
        plan(table)


def test_a_total_is_left_out_only_if_it_adds_up():
    table = {"date": DAYS, "bun": [4, 5, 3, 4], "rye": [9, 8, 9, 7]}
    with pytest.warns(bdro.ResultWarning, match="Not taken as sales: 'Total'"):
        assert plan(table | {"Total": [13, 13, 12, 11]})["item"] == ["bun", "rye"]
    assert plan(table | {"Total": [1, 2, 1, 2]})["item"] == ["bun", "rye", "Total"]


def test_receipts_are_not_offered_as_series():
    table = {"date": DAYS * 2, "Item": [*"aaaabbbb"], "Receipt ID": [*"stuvwxyz"], "qty": [1] * 8}
    assert plan(table)["Item"] == ["a", "b"]
    with pytest.raises(bdro.DataError, match='such as by="Item";'):
        plan(
            {name: [*cells, *cells[:3]] for name, cells in table.items()}
            | {"Receipt ID": [*"pqrstuvwxyz"]}
        )


def test_names_that_look_the_same_are_one_series():
    names = ["pain\xa0dor\xe9", "pain dor\xe9", "pain  dore\u0301", "pain dor\xe9"]
    found = plan({"date": DAYS, "item": names, "qty": [4, 5, 3, 4]}, by=["item"])
    clean = plan({"date": DAYS, "item": ["a"] * 4, "qty": [4, 5, 3, 4]}, by=["item"])
    assert len(found) == 1 and found["expected_demand"] == clean["expected_demand"]


def test_serial_numbers_are_dates():
    found = plan({"Date": [46083, 46084, 46085, 46086.5], "qty": [4, 5, 3, 4]})
    assert list(found) == list(plan({"Date": DAYS, "qty": [4, 5, 3, 4]}))


@pytest.mark.parametrize(
    ("spelling", "step", "title"),
    [
        ({"week": "%G-W%V"}, "W-MON", "the week of Monday 24 February 2025"),
        ({"year": "%Y", "Month": "%b"}, "MS", "January 2026"),
        ({"day": "%d", "month": "%m", "year": "%Y"}, "D", "Sunday 8 December 2024"),
    ],
)
def test_other_ways_to_date_rows_newest_first(tmp_path, spelling, step, title):
    dates, sales = pd.date_range("2024-11-25", periods=13, freq=step), list(range(10, 75, 5))
    table = {name: dates.strftime(form) for name, form in spelling.items()} | {"qty": sales}
    pd.DataFrame(table)[::-1].to_csv(tmp_path / "sales.csv", index=False)
    found = plan(tmp_path / "sales.csv")
    assert list(found) == list(plan({"date": dates, "qty": sales}))
    assert repr(found).splitlines()[3].startswith(f"Plan for {title}: 1 series")


@pytest.mark.parametrize(
    ("year", "day", "cause"),
    [
        (2026, [1, 2, 3], "spreads its dates over several columns"),
        (2026, [27, 28, 29], "do not make a date"),
        (26, [26, 27, 28], "year of four digits"),
    ],
)
def test_doubtful_parts_of_dates_are_refused(year, day, cause):
    with pytest.raises(bdro.DataError, match=cause):
        plan({"year": [year] * 3, "month": [2] * 3, "day": day, "qty": [4, 5, 3]})


@pytest.mark.parametrize("per_second", [1, 10**3, 10**9])
def test_unix_time_is_dates(per_second):
    stamps = [(1772409600 + 86400 * day + 3600) * per_second for day in range(4)]
    found = plan({"timestamp": stamps[::-1], "qty": [9, 3, 5, 4]})
    assert list(found) == list(plan({"date": DAYS, "qty": [4, 5, 3, 9]}))


def test_years_are_put_in_order():
    years, sales = list(range(2000, 2020)), list(range(10, 50, 2))
    found = plan({"Year": years[::-1], "qty": sales[::-1]})
    assert found["date"] == [2020] and found[0]["order"] > 45


def test_sales_to_date_are_no_date():
    table = {"sales to date": [45004, 45009, 45012, 45016], "qty": [4, 5, 3, 4]}
    assert plan(table, column="qty")["date"] == [5]
