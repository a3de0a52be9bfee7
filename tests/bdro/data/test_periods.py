"""Synthetic series, laid out under many spellings of their periods, come back in order."""

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

import bdro
from bdro._data.dates import is_date, parse_dates
from bdro._data.files.sheet import read_sheet
from bdro._data.panel.panel import panel
from bdro._data.panel.records import Choices, records

MONTHS = pd.date_range("2024-03-01", periods=20, freq="MS")
MONDAYS = pd.date_range("2025-07-21", periods=38, freq="7D")
WEEKS = [*range(30, 53), *range(1, 16)]


def sales(count):
    return np.random.default_rng(count).poisson([[20], [90]], (2, count))


def read(tmp_path, table, **choices):
    table.to_csv(tmp_path / "sales.csv", index=False)
    found = records(read_sheet(tmp_path / "sales.csv", header=1), Choices(**choices))
    return panel(found, None, None, None, {})


def grid(headers, way=1):
    table = pd.DataFrame(sales(len(headers))[:, ::way], columns=list(headers)[::way])
    table.insert(0, "ware", ["bun", "rye"])
    return table


def long(**columns):
    count = len(next(iter(columns.values())))
    periods = {name: list(cells) * 2 for name, cells in columns.items()}
    wares = np.repeat(["bun", "rye"], count)
    return pd.DataFrame(periods | {"ware": wares, "sold": sales(count).ravel()})


def spelt(form, language):
    return [format_date(month, form, language) for month in MONTHS]


SPELLINGS = [
    *((MONTHS.strftime(f), "2025-11-01") for f in ("%b'%y", "%b-%y", "%y-%b", "%Y %b", "%Y%m")),
    (MONTHS.strftime("%b%y").str.upper(), "2025-11-01"),
    ([f"{m.year} Q{m.quarter} {m:%b}" for m in MONTHS], "2025-11-01"),
    *(
        (spelt(form, language), "2025-11-01" if "y" in form else "November")
        for language in ("de", "fr", "es", "it", "pt", "nl", "pl", "sv", "fi", "cs")
        for form in ("LLLL y", "LLL-yy", "LLLL")
    ),
    *((MONDAYS.strftime(f), "2026-04-13") for f in ("%G W%V", "%G %V", "%G%V", "KW %V/%G")),
    (MONDAYS.strftime("%d-%b"), "13 April"),
    ([f"KW {week}" for week in WEEKS], "KW 16"),
    ([f"Semana {week}" for week in (50, 51, 52, 53, 1, 2)], "Semana 3"),
    ([f"{n} months ago" for n in range(9, 0, -1)], "10"),
    ([f"{n} month{'s' if n > 1 else ''} ago" for n in range(5, 0, -1)], "6"),
    (MONTHS.strftime("%m/%y"), "2025-11-01"),
    ([f"t-{n}" for n in range(9, 0, -1)], "10"),
]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("names", "planned"), SPELLINGS)
def test_headers(tmp_path, names, planned, way):
    found = read(tmp_path, grid(names, way))
    assert found.values.tolist() == sales(len(names)).tolist() and str(found.label()) == planned


@pytest.mark.parametrize(("names", "planned"), SPELLINGS)
def test_a_column_of_periods(tmp_path, names, planned):
    found = read(tmp_path, long(period=names))
    assert found.values.tolist() == sales(len(names)).tolist() and str(found.label()) == planned


@pytest.mark.parametrize("layout", ["by series", "by time", "newest first"])
@pytest.mark.parametrize(
    ("columns", "planned"),
    [
        ({"week": WEEKS}, "16"),
        ({"KW": [*range(40, 54), *range(1, 53), 1, 2]}, "3"),
        ({"week": range(1, 53)}, "53"),
        ({"month": MONTHS.month}, "11"),
        ({"Jahr": MONTHS.year, "Monat": spelt("LLLL", "de")}, "2025-11-01"),
        ({"year": MONDAYS.strftime("%G"), "week": WEEKS}, "2026-04-13"),
        ({"year": [2024] * 3 + [2025] * 2, "week": [51, 52, 53, 1, 2]}, "2025-W03"),
        ({"ds": range(28)}, "28"),
    ],
)
def test_numbers_in_rows(tmp_path, columns, planned, layout):
    table = long(**columns)
    count = len(table) // 2
    if layout != "by series":
        table = table.iloc[np.arange(2 * count).reshape(2, -1).T.ravel()]
    found = read(tmp_path, table[::-1] if layout == "newest first" else table)
    assert found.values.tolist() == sales(count).tolist() and str(found.label()) == planned


def test_the_latest_columns_need_no_number(tmp_path):
    names = ["4 months ago", "3 months ago", "2 months ago", "last month", "this month"]
    assert read(tmp_path, grid(names, -1)).values.tolist() == sales(5).tolist()


def test_a_series_that_starts_after_new_year(tmp_path):
    found = read(tmp_path, long(week=WEEKS).drop(range(30)))
    assert found.values[0, 30:].tolist() == sales(38)[0, 30:].tolist()


def test_each_series_counts_its_own_ds(tmp_path):
    table = long(ds=range(20)).rename(columns={"ware": "unique_id"}).drop(range(15, 20))
    found = read(tmp_path, table)
    assert found.values[0, 5:].tolist() == sales(20)[0, :15].tolist() and found.notes


@pytest.mark.parametrize(
    "names", [["alpha", "beta", "gamma", "delta"], ["M-1", "M-2", "M-3", "M-4"]]
)
def test_an_unknown_order_is_a_question(tmp_path, names):
    with pytest.raises(bdro.DataError, match=r"period.order"):
        read(tmp_path, grid(names))
    found = read(tmp_path, grid(names), period_order="newest-first")
    assert found.values.tolist() == sales(4)[:, ::-1].tolist()


@pytest.mark.parametrize(
    "label", [{}, {"day": ["Mon", "Tue", "Wed"]}, {"when": ["Week 1", "Week 2", "Week 3"]}]
)
def test_numbered_products_stay_products(tmp_path, label):
    table = pd.DataFrame(label | {f"Oven {n}": [4 * n, 9, 7 + n] for n in (1, 2, 3)})
    assert read(tmp_path, table).keys == [("Oven 1",), ("Oven 2",), ("Oven 3",)]


@pytest.mark.parametrize("apart", [-1, 2, 3])
@pytest.mark.parametrize("dates", [MONDAYS, MONTHS])
def test_series_dated_some_days_apart(tmp_path, dates, apart):
    table = long(date=dates)
    table.loc[table.ware == "rye", "date"] += pd.Timedelta(days=apart)
    assert read(tmp_path, table).values.tolist() == sales(len(dates)).tolist()


def test_foreign_dates_and_product_codes():
    found = parse_dates(["3. März 2025", "1er août 2025", "5 de enero de 2026"])
    assert found.astype("M8[D]").astype(str).tolist() == ["2025-03-03", "2025-08-01", "2026-01-05"]
    assert not any(map(is_date, ["SET-10", "jui 2025", "Pro 1000"]))
