"""Exports whose rows or columns are easily taken for what they are not. All are synthetic."""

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
        {"item": ["bun", "rye"], "Q1": [4, 30], "Q2": [5, 31], "Q3": [4, 29]},
        {"item": ["bun", "rye"] * 4, "sales": [4, 30] * 4},
        {"store": [1, 2] * 4, "sales": [4, 30] * 4},
    ],
)
def test_products_are_not_days(table):
    with pytest.raises(bdro.DataError, match="--date-column"):
        plan(table)


def test_a_total_is_left_out_only_if_it_adds_up():
    table = {"date": DAYS, "bun": [4, 5, 3, 4], "rye": [9, 8, 9, 7]}
    with pytest.warns(bdro.ResultWarning, match="Not taken as sales: 'Total'"):
        assert plan(table | {"Total": [13, 13, 12, 11]})["item"] == ["bun", "rye"]
    assert plan(table | {"Total": [1, 2, 1, 2]})["item"] == ["bun", "rye", "Total"]


def test_receipts_are_not_offered_as_series():
    table = {"date": DAYS * 2, "Item": [*"aaaabbbb"], "Receipt ID": [*"stuvwxyz"], "qty": [1] * 8}
    with pytest.raises(bdro.DataError, match="such as --by 'Item';"):
        plan(table)


def test_names_that_look_the_same_are_one_series():
    names = ["pain\xa0dor\xe9", "pain dor\xe9", "pain  dore\u0301", "pain dor\xe9"]
    found = plan({"date": DAYS, "item": names, "qty": [4, 5, 3, 4]}, by=["item"])
    clean = plan({"date": DAYS, "item": ["a"] * 4, "qty": [4, 5, 3, 4]}, by=["item"])
    assert len(found) == 1 and found["expected_demand"] == clean["expected_demand"]


def test_serial_numbers_are_dates():
    found = plan({"Date": [46083, 46084, 46085, 46086.5], "qty": [4, 5, 3, 4]})
    assert list(found) == list(plan({"Date": DAYS, "qty": [4, 5, 3, 4]}))
