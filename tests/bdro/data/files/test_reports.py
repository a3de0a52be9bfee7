"""Known series, laid out as reports and pivot tables, come back as plain rows."""

import pickle
import sqlite3
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bdro import DataError
from bdro._data.files.sheet import read_sheet, sheet_of

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun"]
DAYS = [f"2026-01-{day:02}" for day in range(1, 9)]


def saved(tmp_path, rows, suffix="csv"):
    padded = [[*row, *[""] * (max(map(len, rows)) - len(row))] for row in rows]
    path, frame = tmp_path / f"a.{suffix}", pd.DataFrame(padded, dtype=object)
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path, header=False, index=False)
    return read_sheet(path)


def rows_of(sheet):
    columns = map(sheet.labels, range(len(sheet.names)))
    return [*zip(*([texts[code] for code in codes] for codes, texts in columns), strict=True)]


def as_text(rows):
    return [tuple(map(str, row)) for row in rows]


@pytest.fixture(params=[0, 1])
def sales(request):
    rng = np.random.default_rng(request.param)
    keys = [(s, p, d) for s in ("North", "South") for p in ("rye", "bun") for d in DAYS]
    rows = [(*key, int(rng.poisson(40))) for key in keys]
    return pd.DataFrame(rows, columns=["store", "product", "date", "sold"])


def test_keys_written_once(tmp_path, sales):
    sales.set_index(["store", "product", "date"]).to_excel(tmp_path / "a.xlsx")
    pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl").to_csv(tmp_path / "a.csv", index=False)
    for name in ("a.xlsx", "a.csv"):
        sheet = read_sheet(tmp_path / name)
        assert rows_of(sheet) == as_text(sales.values)
        assert sheet.notes


def test_a_merged_quantity_counts_once(tmp_path):
    book = openpyxl.Workbook()
    for row in [("date", "sold", "state"), *((day, 5, "paid") for day in DAYS)]:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    assert np.nansum(read_sheet(tmp_path / "a.xlsx").numbers(1)) == 35


def test_a_remark_on_some_days_is_not_filled(tmp_path):
    rows = [("sale" if i in (0, 5) else "", day, 5 + i) for i, day in enumerate(DAYS)]
    assert rows_of(saved(tmp_path, [("remark", "date", "sold"), *rows])) == as_text(rows)


@pytest.mark.parametrize("word", ["Total", "Kopā"])
@pytest.mark.parametrize("form", ["tabular", "compact", "headings", "indented"])
def test_groups_with_subtotals(tmp_path, sales, form, word):
    is_narrow = form in ("compact", "headings")
    rows = [("Row Labels", "sold")] if is_narrow else [("store", "product", "date", "sold")]
    for store, outer in sales.groupby("store", sort=False):
        if form != "tabular":
            rows.append((store, outer.sold.sum()) if form == "compact" else (store,))
        for number, (product, inner) in enumerate(outer.groupby("product", sort=False)):
            lines = [*zip(inner.date, inner.sold, strict=True)]
            if is_narrow:
                rows += [(product, inner.sold.sum()) if form == "compact" else (product,), *lines]
                continue
            block = [["", "", *line] for line in lines]
            if form == "tabular":
                block[0][:2] = "" if number else store, product
            else:
                rows.append(("", product))
            rows += [*block, ("", f"{product} {word}", "", inner.sold.sum())]
        if not is_narrow:
            rows.append((f"{store} {word}", "", "", outer.sold.sum()))
    rows.append((word, *[""] * (len(rows[0]) - 2), sales.sold.sum()))
    assert rows_of(saved(tmp_path, rows)) == as_text(sales.values)


def test_years_and_quarters_join_their_months(tmp_path):
    values = np.random.default_rng(0).poisson(30, (2, 2, 3, 2))
    rows, expected = [("Zeilenbeschriftungen", "rye", "bun")], []
    for year, quarters in zip((2024, 2025), values, strict=True):
        rows.append((year, *quarters.sum((0, 1))))
        for q, months in enumerate(quarters):
            rows.append((f"Qrtl{q + 1}", *months.sum(0)))
            rows += [(MONTHS[3 * q + m], *months[m]) for m in range(3)]
            expected += [(f"{year} {MONTHS[3 * q + m]}", *months[m]) for m in range(3)]
    assert rows_of(saved(tmp_path, rows, "xlsx")) == as_text(expected)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("periods", [MONTHS, [1, 2, 3, 4, 5, 6], ["W01", "W02", "W03"]])
@pytest.mark.parametrize("margins", [False, True])
def test_years_above_periods(tmp_path, suffix, periods, margins):
    columns = pd.MultiIndex.from_product([[2024, 2025], periods], names=["year", "period"])
    values = np.random.default_rng(0).poisson(30, (3, len(columns)))
    frame = pd.DataFrame(values, pd.Index(["rye", "bun", "pie"], name="item"), columns)
    if margins:
        frame["Kopā", ""] = frame.sum(axis=1)
        frame.loc["Kopā"] = frame.sum()
    (frame.to_csv if suffix == "csv" else frame.to_excel)(tmp_path / f"a.{suffix}")
    sheet = read_sheet(tmp_path / f"a.{suffix}")
    assert sheet.names == ("item", *(f"{year} {period}" for year, period in columns))
    assert [row[1:] for row in rows_of(sheet)] == as_text(values)


def test_pivot_with_subtotals_in_columns(tmp_path):
    rows = [
        ["Somme de Ventes", "Étiquettes de colonnes"],
        ["", 2025, "", "", "", "", "", "", "", "Cumul 2025", "Tout"],
        ["", "Q1", "", "", "Cumul Q1", "Q2", "", "", "Cumul Q2"],
        ["Étiquettes de lignes", *MONTHS[:3], "", *MONTHS[3:]],
    ]
    for name, v in zip("abc", np.random.default_rng(0).poisson(30, (3, 6)), strict=True):
        rows.append([name, *v[:3], sum(v[:3]), *v[3:], sum(v[3:]), sum(v), sum(v)])
    names = [f"2025 Q{1 + m // 3} {month}" for m, month in enumerate(MONTHS)]
    assert saved(tmp_path, rows, "xlsx").names == ("Étiquettes de lignes", *names)


def test_small_series_add_up_by_chance(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape = rng.integers(3, 12), rng.integers(1, 7)
        values = rng.poisson(rng.choice([0.1, 0.5, 3]), shape)
        rows = [(f"part {i}", *row) for i, row in enumerate(values)]
        assert rows_of(saved(tmp_path, [("item", *MONTHS[: shape[1]]), *rows])) == as_text(rows)


@pytest.mark.parametrize("gap", [[], [()]])
def test_page_breaks(tmp_path, sales, gap):
    rows = []
    for page in range(4):
        lines = sales.values[8 * page : 8 * page + 8].tolist()
        rows += [("Sales report",), [*sales.columns], *lines, (f"Page {page + 1} of 4",), *gap]
    assert rows_of(saved(tmp_path, rows)) == as_text(sales.values)


@pytest.mark.parametrize(
    ("text", "values"),
    [('a,"1,441"\nb,"1,002"', [1441, 1002]), ("a;1.441\nb;980", [1441, 980])],
)
def test_thousands_among_whole_numbers(tmp_path, text, values):
    (tmp_path / "a.csv").write_text(f"item{text[1]}sold\n{text}")
    assert read_sheet(tmp_path / "a.csv").numbers(1).tolist() == values


@pytest.mark.parametrize("text", ['a,"1,441"\nb,2', "a;1.441\nb;2", "a;1.441\nb;1.002"])
def test_thousands_without_support(tmp_path, text):
    (tmp_path / "a.csv").write_text(f"item{text[1]}sold\n{text}")
    with pytest.raises(DataError, match="state which"):
        read_sheet(tmp_path / "a.csv").numbers(1)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_formulas_never_calculated(tmp_path, engine):
    frame = pd.DataFrame({"shop": [3, 4], "sold": ["=A2*2", "=A3*2"]})
    frame.to_excel(tmp_path / "a.xlsx", index=False, engine=engine)
    with pytest.raises(DataError, match="never calculated"):
        read_sheet(tmp_path / "a.xlsx").numbers(1)


def test_unused_columns_of_any_type(tmp_path):
    odd = {"list": [[1], [2, 3]], "map": [{"a": 1}, None], "bytes": [b"\xff", b""]}
    frame = pd.DataFrame({"sold": [3, 4], "span": pd.to_timedelta([1, 2], "D"), **odd})
    frame["bin"], frame["month"] = (
        pd.interval_range(0, 2),
        pd.period_range("2026-01", periods=2, freq="M"),
    )
    frame.to_parquet(tmp_path / "a.parquet")
    for table in (tmp_path / "a.parquet", frame, {"sold": [3, 4], **odd}):
        sheet = sheet_of(table)
        assert sheet.numbers(0).tolist() == [3, 4]
        assert all(sheet.kind(p) for p in range(len(sheet.names)))


def test_other_files_are_named(tmp_path):
    database = sqlite3.connect(tmp_path / "SQLite")
    database.execute("create table sales (sold)")
    database.close()
    with zipfile.ZipFile(tmp_path / "zip archive", "w") as archive:
        archive.writestr("sales.csv", "sold\n1\n")
    (tmp_path / "pickle").write_bytes(pickle.dumps([1, 2]))
    (tmp_path / "JSON").write_text('[\n {"sold": 1}]')
    (tmp_path / "HTML").write_text("<!DOCTYPE html>\n<table>")
    (tmp_path / "PDF").write_text("%PDF-1.7\n")
    for path in tmp_path.iterdir():
        with pytest.raises(DataError, match=f"this is .*{path.name}"):
            read_sheet(path)


def test_margins_are_left_out_unless_asked_for(tmp_path, sales):
    sales.pivot_table("sold", "date", "product", "sum", margins=True).to_excel(tmp_path / "a.xlsx")
    sheet = read_sheet(tmp_path / "a.xlsx")
    assert sheet.names == ("date", "bun", "rye")
    totals = sales.groupby("date").sold.sum()
    assert read_sheet(tmp_path / "a.xlsx", "all").numbers(3).tolist() == totals.tolist()


def test_codes_as_the_lowest_header_row(tmp_path, sales):
    sales["product"] = sales["product"].map({"rye": 4711, "bun": 815})
    sales.pivot_table("sold", "date", ["store", "product"]).to_csv(tmp_path / "a.csv")
    names = ("date", "North 815", "North 4711", "South 815", "South 4711")
    assert read_sheet(tmp_path / "a.csv").names == names
