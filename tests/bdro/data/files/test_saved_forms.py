"""Each way of saving a table gives the numbers of the clean file."""

import codecs
import io
import sys

import pytest

from bdro._data.files.reading import read_data

CLEAN = "bread,milk\n1200,1.5\n30,-2.25\n7,1300.5\n"
VALUES = [[1200, 1.5], [30, -2.25], [7, 1300.5]]
FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "pipes": CLEAN.replace(",", " | "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "trailing tabs": CLEAN.replace("\n", "\t\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "decimal commas": "bread;milk\n1.200;1,5\n30;-2,25\n7;1.300,5\n",
    "code page": "bread;milk\n1\xa0200 €;1,5\n30 €;-2,25\n7 €;1\xa0300,5\n".encode("cp1252"),
    "thousands": 'bread,milk\n"1,200",1.5\n30,(2.25)\n7,"1,300.5"\n',
    "spaced quotes": '"bread" , "milk"\n"1200" , "1.5"\n30,-2.25\n7,1300.5',
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Sales 2024\n" + CLEAN,
    "padded title": "Sales,\n,\n" + CLEAN,
    "title with comma": "Weekly sales, north\n\n" + CLEAN,
    "title with comma above semicolons": "Sales, north\n" + CLEAN.replace(",", ";"),
    "blank rows": "\n\nbread,milk\n\n1200,1.5\n,\n  \n30,-2.25\n7,1300.5\n\n",
    "savetxt header": "# " + CLEAN,
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_numbers(read, form):
    table = read(FORMS[form])
    assert table.columns == ("bread", "milk")
    assert table.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("date", ["2024-01-30", "2024-01-31", "2024-02-01"]),
        ("when", ["30.01.2024", "31.01.2024", "01.02.2024"]),
        ("when", ["1/30/24 9:00", "1/31/24 9:00", "2/1/24 9:00"]),
        ("when", ["20240130", "20240131", "20240201"]),
        ("when", ["Mon", "Tue", "Wed"]),
        ("month", ["11.2023", "12.2023", "01.2024"]),
        ("week", ["1", "2", "3"]),
        ("shop", ["north", "south", "a;b"]),
        ("", ["0", "1", "2"]),
        ("Unnamed: 0", ["4", "2", "9"]),
    ],
)
def test_label_column_is_listed_as_ignored(read, name, labels):
    lines = map(",".join, zip([name, *labels], CLEAN.splitlines(), strict=True))
    table = read("\n".join(lines))
    assert table.values.tolist() == VALUES
    assert table.ignored == (name or "column 1",)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.1%", 0.011),
        ("-12,5 %", -0.125),
        ("−3", -3),
        ("3-", -3),
        ("($1,200.50)", -1200.5),
        ("-£4", -4),
        ("EUR 4", 4),
        ("1'200.5", 1200.5),
        ("1\u202f200,5", 1200.5),
        ("12,34,567", 1234567),
        ("1.234.567", 1234567),
        ("0,123", 0.123),
        ("1,5E-3", 0.0015),
        (".5", 0.5),
        ("１２", 12),
        ("'12", 12),
    ],
)
def test_number_spellings(read, cell, value):
    assert read(f"a;b\n{cell};1\n")["a"].tolist() == [value]


@pytest.mark.parametrize(
    ("text", "columns", "values"),
    [
        ("demand\n1,5\n2\n3,25\n", ("demand",), [[1.5], [2], [3.25]]),
        ("demand\n1,5\n2,5\n", ("demand",), [[1.5], [2.5]]),
        ("demand;\n1,5;\n2,5;\n", ("demand",), [[1.5], [2.5]]),
        ('Shop report\n""\ndemand\n4\n', ("demand",), [[4]]),
        ("a,b\n1,5\n2,5\n", ("a", "b"), [[1, 5], [2, 5]]),
        ("a,b\n1.234,2.345\n", ("a", "b"), [[1.234, 2.345]]),
        ("4\n5\n", ("column 1",), [[4], [5]]),
        ("1,2,3\n4,5,6\n", ("column 1", "column 2", "column 3"), [[1, 2, 3], [4, 5, 6]]),
        ("2024-01-01,5\n2024-01-02,6\n", ("column 2",), [[5], [6]]),
        ("Sales\n\n1.5,2\n3,4\n", ("column 1", "column 2"), [[1.5, 2], [3, 4]]),
        (",demand\n0,5\n1,6\n", ("demand",), [[5], [6]]),
        (",0,1\n0,5,6\n1,7,8\n", ("0", "1"), [[5, 6], [7, 8]]),
        ("Mon,Tue\n1,2\n", ("Mon", "Tue"), [[1, 2]]),
        ("Year,2024\n\na,b,c\n1,2,3\n4,5,6\n", ("a", "b", "c"), [[1, 2, 3], [4, 5, 6]]),
        ('a,note\n1,"two\nlines"\n2\n', ("a",), [[1], [2]]),
    ],
)
def test_layouts(read, text, columns, values):
    table = read(text)
    assert (table.columns, table.values.tolist()) == (columns, values)


def test_columns_by_name_or_position(read):
    text = "date,Unit Price,Milk\n2024-01-01,1,2\n"
    assert read(text, " unitprice").columns == ("Unit Price",)
    assert read(text, ["MILK", 2]).values.tolist() == [[2, 1]]
    assert read(text, "3").columns == ("Milk",)


def test_digit_name_comes_before_position(read):
    assert read("2;1\n5;6\n", "1", header=1).values.tolist() == [[6]]


def test_bad_cell_in_another_column_does_not_matter(read):
    assert read("a,b\n1,x\n2,\n3,4\n", "a")["a"].tolist() == [1, 2, 3]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_data("-").values.tolist() == VALUES
