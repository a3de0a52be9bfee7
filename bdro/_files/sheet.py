"""Every column of a file or a data frame, as numbers, dates or labels."""

import os
import warnings
from collections import Counter
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError, ResultWarning
from bdro._files.body import check_row_lengths, without_footer
from bdro._files.cells import Kind, cell_text, kind_of
from bdro._files.columns import _find, build_columns
from bdro._files.conversion import column_values, evident_marks
from bdro._files.dates import AmbiguousDatesError, read_dates
from bdro._files.grid import Row
from bdro._files.header import numeric_positions, split_at_header
from bdro._files.options import Options
from bdro._files.source import read_bytes

_TRUTH = {"true": 1.0, "false": 0.0}


class Sheet:
    """Positions count from 0, in `names`."""

    def __init__(
        self,
        source: str,
        header: Row | None,
        body: list[Row],
        options: Options,
        delimiter: str | None,
        order: str | None,
    ) -> None:
        self.source, self._body, self._options = source, body, options
        self._delimiter, self._order = delimiter, order
        self._columns = build_columns(header, body)
        self.names = tuple(column.name for column in self._columns)

    def __len__(self) -> int:
        return len(self._body)

    def position(self, name: str | int) -> int:
        """The index in `names` of a name, or of a position counted from 1."""
        try:
            return self._columns.index(_find(self._columns, name, ""))
        except DataError as error:
            raise DataError(f"{self.source}: {error}") from None

    def kind(self, position: int) -> str:
        """One of "number", "date", "time", "text" and "empty"."""
        texts = [
            t
            for t in self.labels(position)[1][:200]
            if kind_of(t) not in (Kind.BLANK, Kind.MISSING)
        ]
        if not texts:
            return "empty"
        if (
            np.isnat(read_dates(texts, "dmy")).mean() < 0.5
            or np.isnat(read_dates(texts, "mdy")).mean() < 0.5
        ):
            return "date"
        kind = Counter(
            Kind.NUMBER if t.lower() in _TRUTH else kind_of(t) for t in texts
        ).most_common(1)[0][0]
        return "number" if kind is Kind.NUMBER else "time" if ":" in texts[0][:3] else "text"

    def numbers(self, position: int) -> Array:
        """Floats, with NaN for empty cells."""
        old = self._columns[position]
        column = type(old)(
            old.position, old.heading, [_TRUTH.get(str(c).lower(), c) for c in old.cells]
        )
        marks = {m for c in self._columns if c.is_quantity for m in evident_marks(c)}
        try:
            return np.array(
                column_values(column, self._body, self._options, marks, self._delimiter)
            )
        except DataError as error:
            raise DataError(f"{self.source}: {error}") from None

    def dates(self, position: int) -> Array:
        """datetime64[s], with NaT for empty cells."""
        codes, texts = self.labels(position)
        try:
            dates = read_dates(texts, self._order)
        except AmbiguousDatesError as error:
            raise AmbiguousDatesError(f"{self.where(0, position)}: {error}") from None
        for code in np.flatnonzero(np.isnat(dates)):
            if kind_of(texts[code]) not in (Kind.BLANK, Kind.MISSING):
                place = self.where(int(np.argmax(codes == code)), position)
                raise DataError(f"{place}: {texts[code]!r} is not a date.")
        return dates[codes]

    def labels(self, position: int) -> tuple[Array, list[str]]:
        """A code for each row, and the distinct texts in order of first appearance."""
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cell_text(c), len(seen)) for c in self._columns[position].cells]
        return np.array(codes), list(seen)

    def where(self, index: int, position: int) -> str:
        """Name a cell in a message."""
        return f"{self.source}: {self._columns[position].place(self._body[index])}"


def read_sheet(
    path: Any,
    *,
    delimiter: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    header: Any = None,
    sheet: Any = None,
    date_order: Any = None,
) -> Sheet:
    """Read every column of a file."""
    from bdro._files.reading import _read_grid

    options, source = Options(delimiter, decimal, encoding, header, sheet, "drop"), os.fspath(path)
    notes: list[str] = []
    try:
        grid, _ = _read_grid(read_bytes(source), options)
        if len(grid.rows) < 2:
            raise DataError("there are no data.")
        names, body = split_at_header(grid.rows, header, notes)
        body = without_footer(body, notes)
        if grid.delimiter is not None:
            check_row_lengths(names, body, numeric_positions(body))
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    for note in notes:
        warnings.warn(f"{source}: {note}", ResultWarning, stacklevel=2)
    return Sheet(source, names, body, options, grid.delimiter, date_order)


def sheet_of(table: Any) -> Sheet:
    """The sheet of a path, a data frame, a mapping of columns or a list of dicts."""
    if isinstance(table, Sheet):
        return table
    if isinstance(table, str | os.PathLike):
        return read_sheet(table)
    if hasattr(table, "reset_index") and (any(table.index.names) or table.index.dtype.kind == "M"):
        table = table.reset_index()
    if isinstance(table, list):
        table = {key: [row.get(key) for row in table] for key in table[0]}
    table = table.to_pydict() if hasattr(table, "to_pydict") else table
    names = list(table.keys())
    body = [
        Row(
            n,
            [
                ""
                if v is None or v != v
                else float(v)
                if isinstance(v, int | float | np.number)
                else str(v).strip()
                for v in row
            ],
        )
        for n, row in enumerate(zip(*(table[name] for name in names), strict=True), 1)
    ]
    options = Options(None, None, None, None, None, "drop")
    return Sheet("the table", Row(0, list(map(str, names))), body, options, ",", None)
