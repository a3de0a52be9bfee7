"""What cannot be read with certainty is refused or reported, with its place and remedy."""

import io
import sys

import pytest

from bdro._data.files import source
from bdro._data.files.reading import read_data
from bdro._errors import DataError, ResultWarning


@pytest.mark.parametrize(
    ("text", "place", "remedy", "options", "values"),
    [
        ("a;b\n1,234;5\n", "row 2, column 'a'", 'decimal=","', {"decimal": ","}, [[1.234, 5]]),
        ("a\n7\n1.234\n", "row 3, column 'a'", 'decimal=","', {"decimal": ","}, [[7], [1234]]),
        (
            'a,b\n"1,234",5\n2,6\n',
            "row 2, column 'a'",
            'decimal="."',
            {"decimal": "."},
            [[1234, 5], [2, 6]],
        ),
        ("1,5\n2,5\n", "row 1, column 1", 'decimal=","', {"decimal": ","}, [[1.5], [2.5]]),
        ("1,5\n2,5\n", "row 1, column 1", 'delimiter=","', {"delimiter": ","}, [[1, 5], [2, 5]]),
        ("mass, kg\n1,5\n", "row 2, column 1", 'decimal=","', {"decimal": ","}, [[1.5]]),
        ("a b\n1 234\n", "row 2, column 1", "space", {"delimiter": "space"}, [[1, 234]]),
        ("2023;2024\n5;6\n", "row 1, column 1", "header=1", {"header": 1}, [[5, 6]]),
        ("0;1\n5;6\n", "row 1, column 1", "header=0", {"header": 0}, [[0, 1], [5, 6]]),
        ("0\n5.5\n6.5\n", "row 1, column 1", "header=1", {"header": 1}, [[5.5], [6.5]]),
        ("date,101\n2024-01-01,5\n", "row 1, column 1", "header=1", {"header": 1}, [[5]]),
        ("a,b\nx,y\n1,2\n", "row 2, column 'a'", "header=2", {"header": 2}, [[1, 2]]),
        ("a,a\n1,2\n", "columns 1 and 2", "columns=1", {"columns": [2, 1]}, [[2, 1]]),
    ],
)
def test_named_option_settles_ambiguity(read, refusal, text, place, remedy, options, values):
    message = refusal(text)
    assert place in message
    assert remedy in message
    assert read(text, **options).values.tolist() == values


@pytest.mark.parametrize(
    "cell", ["x", "inf", "1e999", "1_000", "1.2.3", "12,34,5", "--5", "(5", "5²", "#DIV/0!", "5 kg"]
)
@pytest.mark.parametrize("missing", ["error", "drop"])
def test_bad_cell_is_refused(refusal, cell, missing):
    assert "row 4, column 'b'" in refusal(f"a;b\n1;2\n\n3;{cell}\n5;6\n", missing=missing)


@pytest.mark.parametrize("row", ["3,", "3,NaN", "3,n/a", "3,-", "3"])
def test_empty_cell_is_refused_or_dropped(refusal, saved, row):
    text = f"a,b\n1,2\n{row}\n5,6\n"
    assert "row 3, column 'b'" in refusal(text)
    assert 'missing="drop"' in refusal(text)
    with pytest.warns(ResultWarning, match=r"dropped 1 of 3 rows .*\(row 3\)"):
        assert read_data(saved(text), missing="drop").values.tolist() == [[1, 2], [5, 6]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n1,2\n1,200,3\n", {}, "row 3, column 3"),
        ("a,b,note\n1,2,x\n1,200,3,\n4,5,y\n", {"columns": "a"}, "row 3, column 4"),
        ("a,b,c\n1,2,3\n1,3\n", {"columns": "b"}, "row 3, column 3"),
        ("a;b\n1.5;1\n2,5;1\n", {}, "row 3, column 'a'"),
        ("a;b\n1.5;1\n", {"decimal": ","}, "row 2, column 'a'"),
        ("a;b\n5%;1\n5;1\n", {}, "row 3, column 'a'"),
        ("a;b\n$5;1\n€5;1\n", {}, "row 3, column 'a'"),
        ('a,note\n1,"x\n2,y\n3,z"\n4,w\n', {}, "row 2, column 2"),
        ('a,note\n1,"x\n2,y\n', {}, "row 2"),
        ("d,a\nx,1\nSubtotal,5\ny,2\n", {}, "row 3, column 1"),
        ("a,b\n1,2\na,c\n3,4\n", {}, "row 3, column 'a'"),
        ("demand\nabout 12\n5\n", {}, "row 2, column 'demand'"),
        ('demand\n5\n""\n', {}, "row 3, column 'demand'"),
        ("n/a\n5\n", {}, "row 1, column 1"),
        ("2024-01-01,closed\n2024-01-02,5\n", {}, "row 1, column 2"),
        ("a,b\n1,2\n", {"columns": "c"}, "the columns are 'a', 'b'"),
        ("a,b\n1,2\n", {"columns": 0}, "position from 1"),
        ("a,b\n1,2\n", {"columns": ["a", 1]}, "more than once"),
        ("a,b\n1,2\n", {"columns": []}, "no column is chosen"),
        ("a,b\n1,\n,2\n", {"missing": "drop"}, "none is left"),
        ("a,b\n1,2\n", {"header": 9}, "row 9"),
        ("a,b\n1,2\n", {"header": True}, "header=1"),
        ("a,b\n1,2\n", {"missing": "zero"}, 'missing="drop"'),
        ("a,b\n1,2\n", {"decimal": ";"}, 'decimal=","'),
        ("a,b\n1,2\n", {"delimiter": "::"}, "delimiter="),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "encoding="),
        ("a,b\n1,2\n", {"sheet": 1}, "no sheets"),
        (b"a\n1\n\xe4\n", {"encoding": "utf-8"}, "row 3"),
        (b"a\n1\n\x00\x01", {}, "control character"),
        ("a,b\n", {}, "no data"),
        ("", {}, "empty"),
    ],
)
def test_refusal_names_the_cause(refusal, text, options, expected):
    assert expected in refusal(text, **options)


@pytest.mark.parametrize(
    ("text", "warning", "values"),
    [
        ("d,a\nx,1\ny,2\nTotal,3\n", "row 4 .*left out", [1, 2]),
        ("d,a\nx,1\ny,2\n\nSource: till\n", "row 5 .*left out", [1, 2]),
        ("a\n1\n2\n3\n4\n10\n", "row 6 equals the sum", [1, 2, 3, 4, 10]),
        ("a\n1\n\n2\n", "row 3, column 1 is blank", [1, 2]),
        ("12x\n5\n6\n", "header=1", [5, 6]),
        ("d,a\nx,1\ny,2\n,3\n", "row 4 equals the sum", [1, 2, 3]),
        ("Sales\na\n1\n", "header=2", [1]),
        ("a,b\n1,\n2,\n", "column 'b': every cell is empty", [1, 2]),
        ("a,b\n1,5 kg\n2,6 kg\n", "row 2, column 'b'", [1, 2]),
        ("a,b\n1,x\n2,y\n3,4\n", "row 2, column 'b'", [1, 2, 3]),
    ],
)
def test_judgement_is_reported(saved, text, warning, values):
    with pytest.warns(ResultWarning, match=warning):
        assert read_data(saved(text)).values.ravel().tolist() == values


@pytest.mark.parametrize(("name", "encoding"), [("Käse", "cp1252"), ("Продажи хлеба", "cp1251")])
def test_guessed_code_page_is_reported_when_it_shapes_a_name(saved, read, name, encoding):
    content = f"{name}\n1\n".encode(encoding)
    with pytest.warns(ResultWarning, match=f'encoding="{encoding}"'):
        assert read_data(saved(content)).columns == (name,)
    assert read(content, encoding=encoding).columns == (name,)


def test_unreadable_paths(tmp_path):
    with pytest.raises(DataError, match="no such file"):
        read_data(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="cannot be read"):
        read_data(tmp_path)


def test_large_file_is_refused(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match=r"limit of 1\.1 GB"):
        read_data(tmp_path / "large.csv")


def test_standard_input_is_not_read_past_the_limit(monkeypatch):
    stream = io.BytesIO(b"1\n" * 1000)
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 100)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
    with pytest.raises(DataError, match=r"standard input: .*limit"):
        read_data("-")
    assert stream.tell() == 101
