"""A table as CSV or xlsx, in which text stays text."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from bdro._data.files.atomic import replacing
from bdro._errors import Error

_XLSX_ROWS = 1_048_576
# A spreadsheet would run a cell that starts like this, unless it is just a number.
_FORMULA = re.compile(r"\s*(?![-+][\d.]+\Z)[-+=@]")


def check_table_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise Error(f"A table needs the path of a file, not {path!r}.")
    target, name = Path(path), os.fspath(path)
    if target.suffix.lower() not in (".csv", ".xlsx"):
        raise Error(f"Cannot write a table as {name}: end it in .csv or .xlsx.")
    if not target.resolve().parent.is_dir():
        raise Error(f"Cannot write {name}: its folder does not exist.")
    if target.suffix.lower() == ".xlsx":
        _xlsxwriter()


def write_table(path: Any, head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Cells are text, numbers, dates or None."""
    check_table_path(path)
    table = [head, *rows]
    content = _xlsx(table) if Path(path).suffix.lower() == ".xlsx" else csv_bytes(table)
    with replacing(path) as file:
        file.write(content)


def csv_bytes(table: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in table)
    return text.getvalue().encode(errors="backslashreplace")


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _xlsxwriter() -> Any:
    try:
        import xlsxwriter
    except ImportError:
        raise Error("Writing xlsx needs bdro's excel extra. Install it, or write .csv.") from None
    return xlsxwriter


def _xlsx(table: Sequence[Sequence[Any]]) -> bytes:
    if len(table) > _XLSX_ROWS:
        raise Error(f"A sheet holds {_XLSX_ROWS:,} rows, not {len(table):,}. Write .csv.")
    content = io.BytesIO()
    with _xlsxwriter().Workbook(content, {"in_memory": True}) as book:
        sheet, day = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.freeze_panes(1, 0)
        for row, cells in enumerate(table):
            for column, cell in enumerate(cells):
                if isinstance(cell, date):
                    sheet.write_datetime(row, column, cell, day)
                elif isinstance(cell, int | float) and math.isfinite(cell):
                    sheet.write_number(row, column, cell)
                elif cell is not None:
                    sheet.write_string(row, column, str(cell))
        sheet.autofit(400)
    return content.getvalue()
