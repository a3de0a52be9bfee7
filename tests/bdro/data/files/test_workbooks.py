import datetime
import io
import sys

import pytest

from bdro._data.files import workbook

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


def xlsx(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_title_dates_per_cents_and_numbers_stored_as_text(read):
    def show_per_cent(book):
        book["sales"]["D4"].number_format = "0%"

    rows = [
        ["Sales"],
        [],
        [None, "when", "bread", "rate"],
        [None, datetime.date(2024, 1, 1), 1.234, 0.05],
        [None, datetime.datetime(2024, 1, 2, 9), "1,5", "7%"],
    ]
    table = read(xlsx(show_per_cent, sales=rows))
    assert (table.columns, table.ignored) == (("bread", "rate"), ("when",))
    assert table.values.tolist() == [[1.234, 0.05], [1.5, 0.07]]


def test_several_sheets_need_a_choice(read, refusal):
    content = xlsx(North=[["a"], [1]], South=[["a"], [2]])
    assert 'sheet="North"' in refusal(content)
    assert "'North', 'South'" in refusal(content, sheet="East")
    assert [read(content, sheet=sheet)["a"][0] for sheet in ("south", 2, "1")] == [2, 2, 1]


def test_sheets_without_numbers_need_no_choice(read):
    assert read(xlsx(notes=[["Read me"]], blank=[], data=[["a"], [3]]))["a"].tolist() == [3]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=A2+1", True, datetime.date(2024, 1, 5)])
def test_last_cell_that_is_no_number_is_not_taken_for_blank(refusal, cell):
    assert "row 4, column 'a'" in refusal(xlsx(data=[["a"], [1], [2], [cell]]))


def test_far_away_cell_is_refused(refusal):
    def add_far_cell(book):
        book["data"]["ZZ10000"] = 1

    assert "5,000,000 cells" in refusal(xlsx(add_far_cell, data=[["a"], [1]]))


def test_unpacked_size_is_limited(refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    assert "unpacks to more than" in refusal(xlsx(data=[["a"], [1]]))


def test_damaged_and_old_workbooks(refusal):
    assert "damaged" in refusal(xlsx(data=[["a"], [1]])[:500])
    assert ".xls" in refusal(b"\xd0\xcf\x11\xe0" + bytes(100))


def test_missing_reader_names_the_extra(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "bdro[excel]" in refusal(xlsx(data=[["a"], [1]]))
