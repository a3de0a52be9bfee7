"""From an xlsx workbook to cells."""

import io
import re
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from decimal import Decimal
from numbers import Real
from typing import Any
from xml.etree import ElementTree

from bdro._data.files.cells import Cell, Kind, Row, cell_text, kind_of
from bdro._data.files.options import listed, matching_positions, option
from bdro._data.files.stacked import YEAR
from bdro._data.questions import Question
from bdro._errors import DataError

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEET_CELLS = 5_000_000

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"mergeCell ref=.([A-Z]+\d+):([A-Z]+\d+)")
_RECALCULATE = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, EOFError, LookupError, RuntimeError)


def is_workbook(content: bytes) -> bool:
    """Tell by the content, since standard input has no name and names can be wrong."""
    return content.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


def read_rows(content: bytes, sheet: str | int | None, notes: list[str]) -> list[Row]:
    """Read the stated sheet, or else the only visible one that holds numbers."""
    if content.startswith(_OLD_OFFICE_MARK):
        raise DataError(
            "this is an old .xls workbook or has a password; save it as plain xlsx or CSV."
        )
    try:
        import python_calamine
    except ImportError:
        raise DataError(
            "reading xlsx needs the excel extra: pip install 'bdro[excel]'; or save it as CSV."
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_unpacked_size(archive)
            parts = _sheet_parts(archive)
            book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
            if sheet is None:
                names = [
                    entry.name
                    for entry in book.sheets_metadata
                    if entry.visible == python_calamine.SheetVisibleEnum.Visible
                    and entry.typ == python_calamine.SheetTypeEnum.WorkSheet
                ]
            else:
                names = [_named_sheet(sheet, book.sheet_names)]
            # A writer that cannot calculate asks the spreadsheet to do so on opening.
            is_stale = bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
            sheets = {name: archive.read(parts[name]) for name in names}
            grids = {name: _read_cells(book, name, sheets[name], is_stale) for name in names}
    except (*_DAMAGE, ValueError, python_calamine.CalamineError):
        raise DataError(
            "this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV."
        ) from None
    rows = _only_sheet_with_numbers(grids)
    for name in (name for name in grids if grids[name] is rows):
        _fill_merged(rows, sheets[name], notes)
    return rows


def _fill_merged(rows: list[Row], xml: bytes, notes: list[str]) -> None:
    """Repeat a label down its merged cell. A quantity counts once, and headers fill across."""
    numbers, count = [row.number for row in rows], 0
    indents = {row.number: row.filled[0] + 1 for row in rows}
    for corners in _MERGED.findall(xml):
        (top, column), (bottom, _) = (_coordinates(c.decode()) or (0, 0) for c in corners)
        covered = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if len(covered) < 2 or covered[0].number != top:
            continue
        first, *later = map(kind_of, covered[0].cells[column - 1 :] or [""])
        # A number is a key if all to its left is merged too, and it is a year or labels follow.
        is_key = indents[covered[1].number] > column and (
            column == 1
            or bool({Kind.WORD, Kind.DATE} & {*later})
            or bool(YEAR.fullmatch(cell_text(covered[0].cell(column - 1))))
        )
        if first in (Kind.WORD, Kind.DATE) or (first is Kind.NUMBER and is_key):
            count += 1
            for row in covered[1:]:
                row.cells.extend([""] * (column - len(row.cells)))
                row.cells[column - 1] = covered[0].cells[column - 1]
    if count:
        notes.append("the label of each merged cell was read for all its rows.")


def _check_unpacked_size(archive: zipfile.ZipFile) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise DataError(
            f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
            "save only the sheet you need."
        )
    # A part that is larger than it declares fails its checksum here.
    if archive.testzip() is not None:
        raise zipfile.BadZipFile


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for attribute, value in sheet.attrib.items():
            if attribute.endswith("}id") and value in targets:
                target = targets[value]
                parts[sheet.attrib["name"]] = target[1:] if target[0] == "/" else f"xl/{target}"
    return parts


def _named_sheet(sheet: str | int, names: list[str]) -> str:
    positions = matching_positions(sheet, names) if isinstance(sheet, str) else []
    if len(positions) == 1:
        return names[positions[0]]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(
        f"there is no sheet {sheet!r}; the sheets are {listed(names)}; "
        f"choose one as in {option('sheet', names[0])}."
    )


def _only_sheet_with_numbers(grids: dict[str, list[Row]]) -> list[Row]:
    def holding(kind: Kind) -> list[str]:
        return [n for n in grids if any(kind in map(kind_of, row.cells) for row in grids[n])]

    with_numbers = holding(Kind.NUMBER) or holding(Kind.DATE)
    if len(with_numbers) > 1:
        raise Question(
            f"several sheets hold numbers: {listed(with_numbers)}; "
            f"choose one as in {option('sheet', with_numbers[0])}.",
            "sheet",
            with_numbers[0],
        )
    return grids[with_numbers[0]] if with_numbers else next(iter(grids.values()), [])


def _read_cells(book: Any, name: str, xml: bytes, is_stale: bool) -> list[Row]:
    failures = _scan_sheet(name, xml, is_stale)
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = {
        number: [as_cell(value) for value in row]
        for number, row in enumerate(values, 1)
        if any(value != "" for value in row)
    }
    for (number, column), text in failures.items():
        cells = rows.setdefault(number, [])
        cells.extend([""] * (column - len(cells)))
        cells[column - 1] = text
    filled = (Row(number, rows[number]) for number in sorted(rows))
    return [row for row in filled if row.filled]


def as_cell(value: object) -> Cell:
    """A stored value: a float, or else text, with dates as in ISO 8601."""
    if isinstance(value, str):
        return value.strip()
    text = str(value).strip()
    if text in ("None", "nan", "NaN", "NaT", "<NA>"):
        return ""
    # A long identifier would lose digits as a float.
    is_long = len(text) > 15 and text.isdigit()
    if isinstance(value, Real | Decimal) and not isinstance(value, bool) and not is_long:
        return float(value)
    return text.removesuffix(" 00:00:00")


def _scan_sheet(name: str, xml: bytes, is_stale: bool) -> dict[tuple[int, int], str]:
    """Check the sheet's extent, and return its error cells and formulas without a result.

    calamine reports those cells as blank, and allocates the whole extent at once.
    """
    failures, zeros, has_results = {}, {}, False
    row, column, last_row, last_column = 1, 0, 0, 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            row, column = int(element.get("r", row)) + 1, 0
            element.clear()
        elif tag == "c":
            row, column = _coordinates(element.get("r", "")) or (row, column + 1)
            if len(element) == 0:
                continue
            last_row, last_column = max(last_row, row), max(last_column, column)
            if last_row * last_column > MAX_SHEET_CELLS:
                raise DataError(
                    f"sheet {name!r} reaches row {last_row} and column {last_column}, past the "
                    f"limit of {MAX_SHEET_CELLS:,} cells; delete the cells you do not need, "
                    f"or choose another sheet as in {option('sheet', 1)}."
                )
            texts = {child.tag.rpartition("}")[2]: child.text or "" for child in element}
            if element.get("t") == "e":
                failures[row, column] = texts.get("v") or "#VALUE!"
            elif "f" in texts and not texts.get("v") and element.get("t") != "str":
                failures[row, column] = f"={texts['f']}"
            elif "f" in texts and texts.get("v") == "0":
                zeros[row, column] = f"={texts['f']}"
            elif "f" in texts:
                has_results = True
    # XlsxWriter stores 0 as the result of every formula.
    return failures | zeros if is_stale and not has_results else failures


def _coordinates(reference: str) -> tuple[int, int] | None:
    match = re.fullmatch(r"([A-Z]+)([1-9][0-9]*)", reference.upper())
    if not match:
        return None
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column
