"""Every column of a file or a data frame, as numbers, dates or labels."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import AmbiguousDatesError, is_date, read_dates, serial_dates
from bdro._data.files import bulk, frames, workbook
from bdro._data.files.body import Body, check_no_total
from bdro._data.files.cells import EMPTY, Cell, Kind, Row, cell_text, kind_of
from bdro._data.files.columns import Column, Numbers, encoded
from bdro._data.files.conversion import TRUTH, column_values, evident_marks, mark_of_whole_numbers
from bdro._data.files.delimited import Text
from bdro._data.files.foreign import check_is_table
from bdro._data.files.layouts import split_at_header
from bdro._data.files.options import Options, listed, matching_positions, option, quoted
from bdro._data.files.reports import ROWS_PROBED, Report
from bdro._data.files.source import as_utf8, read_bytes
from bdro._errors import DataError, ResultWarning

# Sales to date are no date.
_SERIAL_NAME = re.compile(r"(?!.*to.?date)(.*[ _.])?(date|datum|date.?time|time.?stamp)|ts", re.I)
_AS_DATE = "write it as in 2024-01-31"


class Sheet:
    """A table whose columns are converted on request. A position is an index into `names`."""

    def __init__(self, source: str, options: Options, table: Any = None, path: str = "") -> None:
        self.source, self.options, self._notes = source, options, list[str]()
        self.short_rows, self.needed, self.closes = list[Row](), 0, list[int]()
        self.encoding_hint, self._delimiter, self._is_stacked = "", ",", False
        self._report: Report | None = None
        self._kinds, self._dates = dict[int, str](), dict[int, Array]()
        with self.naming_source():
            self.columns = self._read(path) if table is None else frames.frame_columns(table)
        self.names = tuple(column.name for column in self.columns)

    def _read(self, path: str) -> list[Column]:
        content, options, text = read_bytes(path), self.options, None
        check_is_table(content)
        if workbook.is_workbook(content):
            rows = workbook.read_rows(content, options.sheet, self._notes)
        elif options.sheet is not None:
            raise DataError(f"the file has no sheets; leave out {option('sheet', options.sheet)}.")
        elif content.startswith(b"PAR1\x15"):
            return frames.parquet_columns(content)
        else:
            content, guess = as_utf8(content, options.encoding)
            if guess:
                self.encoding_hint = "; if the names look wrong, replace the guess "
                self.encoding_hint += option("encoding", guess)
            text = Text(content, options)
            rows = text.head
        self._delimiter = text.delimiter if text and text.has_columns else ""
        if not rows:
            raise DataError("there are no data: the file is empty.")
        header, below, self.closes = split_at_header(rows, options.header, self._notes)
        if not below:
            raise DataError(f"there are no data below the header in row {rows[-1].number}.")
        body = Body(header, below, text is not None, self._notes)
        self.short_rows, self.needed = body.short, body.needed
        is_large = text and text.is_large
        self.columns = body.columns(
            bulk.pieces(text, body, options.decimal) if text and is_large else [below]
        )
        if header:
            above = [row for row in rows[:ROWS_PROBED] if row.number <= header.number]
            self._is_stacked = header.cells[-1] != above[-1].cell(len(header.cells) - 1)
            self._flatten({row.cells[0] for row in above[:-1]} - {""}, body)
        check_no_total(self.columns, body.totals)
        return self.columns

    def _flatten(self, titles: set[Cell], body: Body) -> None:
        self._report = report = Report(list(self.columns), self._converted, titles)
        report.total_labels |= body.footers
        if len(self) > ROWS_PROBED and not body.totals:
            first = [column.taken(np.arange(ROWS_PROBED)) for column in self.columns[:20]]
            probe = Report(first, self._converted, titles)
            probe.flatten()
            # A key that is written once may not change within the first rows.
            if not (probe.notes or any(p.blank().any() for p in self.columns[0].parts)):
                return
        report.flatten()
        self._adopt(report)
        if self.short_rows:
            kept = set(self.columns[0].rows.tolist())
            self.short_rows = [row for row in self.short_rows if row.number in kept]

    def _adopt(self, report: Report) -> None:
        self.columns, self.names = report.columns, tuple(c.name for c in report.columns)
        self._notes += [note for note in report.notes if note not in self._notes]

    def drop_total_columns(self, wanted: Iterable[str | int]) -> None:
        """Leave out the columns of a cross table that add up others, unless they are `wanted`."""
        if self._report:
            self._report.drop_total_columns(self._is_stacked, wanted)
            self._adopt(self._report)

    def _converted(self, column: Column, strict: bool = False) -> Array:
        marks = partial(self._marks, column)
        return column_values(column, self.options.decimal, marks, strict)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, filled in or guessed, in short sentences."""
        return tuple(self._notes)

    def note(self, sentence: str) -> None:
        """Add to the `notes`."""
        self._notes.append(sentence)

    @contextmanager
    def naming_source(self) -> Iterator[None]:
        """Start each error with the name of the file."""
        try:
            yield
        except DataError as error:
            error.args = (f"{self.source}: {error}",)
            raise

    def __len__(self) -> int:
        return len(self.columns[0].rows)

    def position(self, name: str | int) -> int:
        """Find a name in any case and spacing, or a column of the file serial from 1."""
        found = matching_positions(name, self.names) if isinstance(name, str) else []
        numbers = [str(column.position + 1) for column in self.columns]
        if len(found) > 1:
            same = [numbers[i] for i in found]
            raise DataError(
                f"{self.source}: columns {' and '.join(same)} are all named {quoted(name)}; "
                f"choose by position, as in {option('columns', int(same[0]))}."
            )
        if not found and str(name).strip() not in numbers:
            raise DataError(
                f"{self.source}: there is no column {quoted(name)}; the columns are "
                f"{listed(self.names)}; choose by name or by position from 1{self.encoding_hint}."
            )
        return found[0] if found else numbers.index(str(name).strip())

    def kind(self, position: int) -> str:
        """What most of a sample holds: "number", "date", "time", "text" or "empty"."""
        if position not in self._kinds:
            self._kinds[position] = self._kind(position)
        return self._kinds[position]

    def _kind(self, position: int) -> str:
        column, votes = self.columns[position], Counter[str]()
        if column.holds_compact_dates:
            return "date"
        for cell, count in column.sample.items():
            kind, text = kind_of(cell), str(cell).lower()
            if kind in (Kind.NUMBER, Kind.BROKEN_NUMBER) or text in TRUTH:
                votes["number"] += count
            elif kind not in EMPTY:
                is_time = kind is Kind.DATE and ":" in text[:3]
                votes["date" if is_date(text) else "time" if is_time else "text"] += count
        most = max(votes, key=lambda kind: (votes[kind], kind == "number"), default="empty")
        return "date" if most == "number" and self._serial(position) is not None else most

    def _serial(self, position: int) -> Array | None:
        """The dates in a column of numbers that is named for them."""
        if len(self.names) > 1 and _SERIAL_NAME.fullmatch(self.names[position]):
            with suppress(DataError):
                return serial_dates(self.numbers(position))
        return None

    def numbers(self, position: int, strict: bool = False) -> Array:
        """Floats, with NaN for empty cells. True and false are 1 and 0, unless `strict`."""
        with self.naming_source():
            return self._converted(self.columns[position], strict)

    def _marks(self, column: Column, cell: str) -> set[str]:
        # 1.234 between commas is plain CSV, so it takes more than another column to make it 1234.
        marks = self._file_marks | ({"."} if self._delimiter == "," and "." in cell else set())
        return marks or mark_of_whole_numbers(column, cell, self._delimiter)

    @cached_property
    def _file_marks(self) -> set[str]:
        columns = [column for column in self.columns if column.is_quantity]
        parts = [part for column in columns for part in column.parts if isinstance(part, Numbers)]
        marks = {part.mark for part in parts if part.mark and (part.values % 1 > 0).any()}
        return marks.union(*(evident_marks(column.distinct()) for column in columns))

    def dates(self, position: int) -> Array:
        """datetime64[s], with NaT for empty cells. Converted once, and read-only."""
        if position not in self._dates:
            self._dates[position] = self._converted_dates(position)
            self._dates[position].flags.writeable = False
        return self._dates[position]

    def _converted_dates(self, position: int) -> Array:
        if (serial := self._serial(position)) is not None:
            return serial
        codes, texts = self.labels(position)
        try:
            dates = read_dates(texts, self.options.date_order)
        except AmbiguousDatesError as error:
            raise type(error)(
                f"{self.source}: column {quoted(self.names[position])}: {error}"
            ) from None
        for code in np.flatnonzero(np.isnat(dates)):
            if kind_of(texts[code]) not in EMPTY:
                order = " with the day and the month in the column's order" * is_date(texts[code])
                place = self.where(int(np.argmax(codes == code)), position)
                raise DataError(f"{place}: {quoted(texts[code])} is not a date{order}; {_AS_DATE}.")
        return dates[codes]

    def labels(self, position: int) -> tuple[Array, list[str]]:
        """A code for each row, and the distinct texts in order of first appearance."""
        parts = [part.texts() for part in self.columns[position].parts]
        cells = (c if isinstance(c, str) else cell_text(c) for part in parts for c in part.cells)
        merged, texts = encoded(cells)
        codes = np.split(merged.astype(np.intp), np.cumsum([len(part.cells) for part in parts]))
        return np.concatenate([codes[i][p.codes] for i, p in enumerate(parts)]), [*map(str, texts)]

    def where(self, index: int, position: int) -> str:
        """Name a cell in a message, by the row number that an editor shows."""
        return f"{self.source}: {self.columns[position].place(index)}"

    def check_short_rows(self, remedy: str) -> None:
        """Refuse a row that ends before the last numeric column."""
        for number, cells in self.short_rows:
            raise DataError(
                f"{self.source}: row {number}, column {len(cells) + 1}: the row ends after "
                f"{len(cells)} of {self.needed} cells; complete it, or {remedy}."
            )

    def warn(self) -> None:
        """Report each judgement to the caller of the reading function."""
        for note in self.notes:
            warnings.warn(f"{self.source}: {note}", ResultWarning, stacklevel=3)


def open_sheet(path: str | os.PathLike[str], options: Options) -> Sheet:
    """Read a file, and leave its short rows and its notes to the caller."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f'Give a file name or "-", not a {type(path).__name__}.')
    path = os.fspath(path)
    return Sheet(
        "standard input" if path == "-" else " ".join(path.splitlines()), options, None, path
    )


def read_sheet(path: str | os.PathLike[str], wanted: Any = None, **options: Any) -> Sheet:
    """Read a file; the options are delimiter, decimal, encoding, header, sheet and date_order.

    The `wanted` columns are kept even if they are totals.
    """
    sheet = open_sheet(path, Options(**options))
    sheet.check_short_rows("delete it")
    sheet.drop_total_columns([wanted] if isinstance(wanted, str | int) else wanted or ())
    if sheet.encoding_hint:
        sheet.note(f"the text is not Unicode{sheet.encoding_hint}.")
    sheet.warn()
    return sheet


def sheet_of(table: Any, date_order: str | None = None, wanted: Any = None) -> Sheet:
    """The sheet of a path, a data frame, a `Table`, a mapping of columns or a list of dicts."""
    if isinstance(table, str | os.PathLike):
        return read_sheet(table, wanted, date_order=date_order)
    if isinstance(table, Sheet):
        return table
    options = Options(date_order=date_order)
    if origin := hasattr(table, "_origin") and table._origin():
        # A Table leaves out the dates and labels of its file.
        (sheet, rows), numbers = origin, dict(table)
        labels = {name: sheet.labels(sheet.names.index(name)) for name in table.ignored}
        table = {n: np.array(texts, object)[codes[rows]] for n, (codes, texts) in labels.items()}
        table |= numbers
        options = replace(sheet.options, date_order=date_order or sheet.options.date_order)
    return Sheet("the table", options, () if table is None else table)
