import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bdro._data.dates import AmbiguousDatesError
from bdro._data.files.reading import read_data
from bdro._data.files.sheet import read_sheet, sheet_of
from bdro._errors import DataError, ResultWarning

DAYS = pd.to_datetime(["2024-01-31 09:00", "2024-02-01 00:00", None])
COLUMNS = {"item": ["007", " b ", "007"], "qty": [7, None, 2.5], "promo": [True, False, True]}
FRAME = pd.DataFrame({"day": DAYS, **COLUMNS})
ZONED = FRAME.assign(day=DAYS.tz_localize("Asia/Tokyo"), item=FRAME["item"].astype("category"))


def check(sheet):
    assert sheet.names == ("day", "item", "qty", "promo")
    assert [sheet.kind(position) for position in range(4)][::2] == ["date", "number"]
    np.testing.assert_array_equal(sheet.dates(0), DAYS.to_numpy())
    assert (sheet.labels(1)[0].tolist(), sheet.labels(1)[1]) == ([0, 1, 0], ["007", "b"])
    np.testing.assert_array_equal(sheet.numbers(sheet.position(" QTY")), [7, np.nan, 2.5])
    assert sheet.numbers(sheet.position(4)).tolist() == [1, 0, 1]
    with pytest.raises(DataError, match=r"row \d, column 'item': 'b' is not a number"):
        sheet.numbers(1)
    with pytest.raises(DataError, match=r"row \d, column 'item': '007' is not a date"):
        sheet.dates(1)


@pytest.mark.parametrize(
    "table",
    [
        FRAME,
        ZONED,
        FRAME.convert_dtypes(),
        FRAME.set_index(["day", "item"]),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        pa.table(FRAME),
        pa.table(ZONED),
    ],
)
def test_tables_in_memory(table):
    check(sheet_of(table))
    assert sheet_of(table).labels(2)[1] == ["7", "", "2.5"]


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "a.xlsx"])
def test_files(tmp_path, name, any_size):
    writer = {"parquet": FRAME.to_parquet, "xlsx": FRAME.to_excel}.get(name[2:], FRAME.to_csv)
    writer(tmp_path / name, index=False)
    check(sheet_of(tmp_path / name))


@pytest.mark.parametrize("table", [None, 5, [], {"a": [1], "b": [1, 2]}, {"a": 1}, {"a": []}])
def test_what_is_no_table_is_refused(table):
    with pytest.raises(DataError):
        sheet_of(table)


def test_till_log_without_numbers(saved):
    rows = "".join(f"2024-01-0{day},09:15,Bread\n" for day in range(1, 6))
    sheet = read_sheet(saved(f"Till 2\n\nDate,Time,Item\n{rows}"))
    assert [sheet.kind(position) for position in range(3)] == ["date", "time", "text"]
    assert (sheet.names, len(sheet)) == (("Date", "Time", "Item"), 5)
    with pytest.raises(DataError, match="row 7, column 3: the row ends"):
        read_sheet(saved(f"Date,Time,Item\n{rows}2024-01-06,Tea\n"))


@pytest.mark.parametrize("layout", ["{}", "2024-01-0{}", "2024010{}", "1/{}/24", "d_{}"])
@pytest.mark.filterwarnings("error")
def test_header_of_days(saved, layout):
    names = ("product", *(layout.format(day) for day in range(1, 7)))
    sheet = read_sheet(saved(",".join(names) + "\nbread,1,2,3,4,5,6\nmilk,9,8,7,6,5,4\n"))
    assert (sheet.names, sheet.numbers(1).tolist()) == (names, [1, 9])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a,b\nkg,l\n1,2\n3,4\n", "row of units"),
        ("date,a,b\n,loaves,crates\n2024-01-01,1,2\n2024-01-02,3,4\n", "row of units"),
        ("date,a,b\n,-,-\n2024-01-01,1,2\n2024-01-02,3,4\n", "row of units"),
        ("a,b\n1,2\n3,4\n\nYearly\nc,d,e\n5,6,7\n", "first of several tables.*row 5"),
        (",a,b\n202401,1,2\n202402,3,4\n\n,a,b\n2024,5,6\n", "first of several"),
        (
            "Price,Close,Close,Volume\nTicker,a,b,a\nDate,,,\n2024-01-01,1,2,9\n2024-01-02,3,4,9\n",
            "Close columns",
        ),
    ],
)
def test_layouts_that_are_reported(saved, text, note):
    with pytest.warns(ResultWarning, match=note):
        table = read_data(saved(text))
    assert (table.columns, table.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])


def test_observation_with_a_word_is_no_header_and_no_unit(refusal):
    assert "row 2, column 'a'" in refusal("shop,a\nnorth,closed\nsouth,1\neast,2\n")
    assert "row 4, column 'a'" in refusal("shop,a\nsouth,1\n\nnorth,closed\neast,2\n")


def test_ambiguous_dates_only_stop_who_needs_them(saved):
    path = saved("day,a\n1/2/2024,5\n1/3/2024,6\n1/4/2024,7\n")
    with pytest.raises(AmbiguousDatesError, match=r"date_order=.dmy"):
        read_sheet(path).dates(0)
    assert read_data(path)._dates() is None
    table = read_data(path, date_order="mdy")[1:]
    assert table._origin()[1].tolist() == [1, 2]
    assert table._dates()[0] == sheet_of(table).dates(0)[0] == datetime.datetime(2024, 1, 3)


def test_guessed_code_page_is_reported_for_labels(saved):
    with pytest.warns(ResultWarning, match='encoding="cp1252"'):
        assert read_sheet(saved("item,a\nKäse,1\n".encode("cp1252"))).labels(0)[1] == ["Käse"]
