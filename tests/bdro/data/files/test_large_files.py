"""Rows far from the sample are checked as closely as the first."""

import gzip
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdro._data.files import bulk, delimited, source
from bdro._data.files.reading import read_data
from bdro._data.files.sheet import read_sheet
from bdro._errors import DataError, ResultWarning

ROWS = [f"2024-01-{n % 28 + 1:02},00{n % 7},{n % 90},{n % 13}.5" for n in range(8000)]


@pytest.fixture
def large(tmp_path, monkeypatch):
    monkeypatch.setattr(bulk, "BLOCK_BYTES", 40_000)

    def save(*middle, end=""):
        lines = ["date,item,qty,price", *ROWS[:4998], *middle, *ROWS[4998:], end]
        (tmp_path / "large.csv").write_text("\n".join(lines))
        return tmp_path / "large.csv"

    return save


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        *((f"2024-01-01,1,{cell},1.5", "column 'qty'") for cell in ("x", "inf", "0x1f", "", "NA")),
        ("2024-01-01,1,5%,1.5", "column 'qty'"),
        ('2024-01-01,1,5,"1,5"', "column 'price'"),
        ("2024-01-01,1,1,200,1.5", "column 5"),
        ("2024-01-01,1,5", "column 'price'"),
        ('2024-01-01,1,"1"2,1.5', "cannot be split"),
        ("Subtotal,1,5,1.5", "marks a total"),
        (",Total,5,1.5", "marks a total"),
    ],
)
def test_bad_row_in_the_middle_is_named(large, row, expected):
    with pytest.raises(DataError, match=rf"row 5001\b.*{expected}"):
        read_data(large("", row))


def test_values_and_labels_are_those_of_pandas(large):
    path = large('2024-01-01,"two\nlines",5,1.5', "", ' 2024-01-02 ,"a,b", 6 ,2')
    sheet, frame = read_sheet(path), pd.read_csv(path, dtype={"item": str})
    codes, texts = sheet.labels(1)
    assert [texts[code] for code in codes] == frame["item"].tolist()
    assert texts == frame["item"].unique().tolist()
    assert (sheet.numbers(3) == frame["price"]).all()
    assert (sheet.dates(0) == pd.to_datetime(frame["date"].str.strip())).all()
    assert sheet.where(len(sheet) - 1, 2).endswith("row 8005, column 'qty'")


@pytest.mark.parametrize("end", ["Total,,9,9", "Average,1,9,9\n,,,\n", "\nSource: till"])
def test_footer_is_left_out(large, end):
    with pytest.warns(ResultWarning, match="left out as a total"):
        assert len(read_data(large(end=end))) == len(ROWS)


def test_first_table_ends_in_the_middle(large):
    with pytest.warns(ResultWarning, match="first of several tables"):
        assert len(read_data(large("", "date,item,stock,cost"))) == 4998


def test_gzip_is_limited_once_unpacked(large, tmp_path, monkeypatch):
    packed = tmp_path / "large.csv.gz"
    packed.write_bytes(gzip.compress(large().read_bytes()))
    assert read_data(packed) == read_data(large())
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 2 * packed.stat().st_size)
    with pytest.raises(DataError, match="limit"):
        read_data(packed)
    packed.write_bytes(packed.read_bytes()[:40])
    with pytest.raises(DataError, match="cannot be read"):
        read_data(packed)


def test_small_file_does_not_load_pyarrow():
    code = "import sys, bdro; bdro.read_data('-'); sys.exit('pyarrow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], input=b"a\n1\n", check=True)


CELLS = ["1", "-2", "2.5", "2,5", "1.234", '"1,234"', "", "NA", "nan", "x", "5%", " 7 ", "1e3"]
CELLS += ["0x1", "+3", "inf", '"4"', '"4"4', '""', "Total", "007", "1;2", "\n", "\n\n", "5."]


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(
    st.sampled_from([",", ";"]),
    st.sampled_from(["1", "1.5", '"1,5"']),
    st.lists(st.lists(st.sampled_from(CELLS + ["3"] * 60), min_size=3, max_size=3), max_size=4),
    st.sampled_from(["error", "drop"]),
)
def test_blocks_give_what_reading_row_by_row_gives(tmp_path_factory, mark, usual, rows, missing):
    plain = [["2024-01-01", "2", usual]] * 12
    path = tmp_path_factory.getbasetemp() / "either.csv"
    path.write_text("\n".join(map(mark.join, [["d", "a", "b"], *plain, *rows, *plain[:3]])))

    def outcome():
        with warnings.catch_warnings(record=True, action="always") as notes:
            try:
                values = np.asarray(read_data(path, missing=missing)).tolist()
            except DataError:
                return None
        return values, [str(note.message) for note in notes]

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "SMALL_BYTES", 0)
        patch.setattr(delimited, "SAMPLE_BYTES", 0)
        patch.setattr(bulk, "BLOCK_BYTES", 40)
        assert outcome() == expected
