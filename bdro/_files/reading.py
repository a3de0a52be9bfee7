"""Reading a table of numbers from CSV, TSV, xlsx or standard input."""

import os
import warnings
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError, ResultWarning
from bdro._files.body import (
    check_row_lengths,
    note_gaps,
    note_unlabelled_total,
    without_footer,
)
from bdro._files.cells import cell_text
from bdro._files.columns import (
    ColumnChoice,
    build_columns,
    choose_columns,
    distinct_names,
    note_doubtful_labels,
)
from bdro._files.conversion import column_values, evident_marks
from bdro._files.decoding import decode
from bdro._files.delimited import split_text
from bdro._files.grid import Grid, Row
from bdro._files.header import numeric_positions, split_at_header
from bdro._files.options import Options, listed, option
from bdro._files.sheet import Sheet
from bdro._files.source import read_bytes
from bdro._files.table import Table
from bdro._files.workbook import is_workbook, read_sheet

_DROPPED_ROWS_LISTED = 10


def read_data(
    path: str | os.PathLike[str],
    columns: ColumnChoice = None,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    missing: str = "error",
    date_order: str | None = None,
) -> Table:
    """Read columns of numbers from a CSV, TSV or xlsx file of up to 20 MB.

    Options left at None are detected. Where the file could be read in two ways, a
    `DataError` names the row, the column and the option that settles it.

    Args:
        path: The file, or "-" for standard input.
        columns: A name, a position counted from 1, or a list of them. Names match in any
            case and spacing. By default, every column but dates, labels and row numbers,
            which are listed in the table's `ignored`.
        delimiter: One character, "tab", "space", or "none" for a single column.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1250".
        header: The header's row number, counted from 1, or 0 if there is no header.
        sheet: The name or position of a workbook's sheet.
        missing: "error", or "drop" to leave out rows with an empty cell, with a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f'read_data takes a file name or "-", not a {type(path).__name__}.')
    options = Options(delimiter, decimal, encoding, header, sheet, missing)
    path = os.fspath(path)
    source = "standard input" if path == "-" else " ".join(path.splitlines())
    notes: list[str] = []
    try:
        grid, guessed_encoding = _read_grid(read_bytes(path), options)
        table = _build_table(grid, columns, options, guessed_encoding, notes, source, date_order)
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    for note in notes:
        warnings.warn(f"{source}: {note}", ResultWarning, stacklevel=2)
    return table


def _read_grid(content: bytes, options: Options) -> tuple[Grid, str | None]:
    if is_workbook(content):
        return read_sheet(content, options.sheet), None
    if options.sheet is not None:
        raise DataError(f"a text file has no sheets; leave out {option('sheet', options.sheet)}.")
    text, guessed_encoding = decode(content, options.encoding)
    return split_text(text, options), guessed_encoding


def _build_table(
    grid: Grid,
    choice: ColumnChoice,
    options: Options,
    guessed_encoding: str | None,
    notes: list[str],
    source: str,
    date_order: str | None,
) -> Table:
    if not grid.rows:
        raise DataError("there are no data: the file is empty.")
    header, body = split_at_header(grid.rows, options.header, notes)
    if not body:
        raise DataError(f"there are no data below the header in row {grid.rows[-1].number}.")
    body = without_footer(body, notes)
    numeric = numeric_positions(body)
    if grid.delimiter is not None:
        check_row_lengths(header, body, numeric)
    note_gaps(body, notes)

    available = build_columns(header, body)
    encoding_hint = ""
    if guessed_encoding:
        encoding_hint = (
            f"; if the names look wrong, replace the guess {option('encoding', guessed_encoding)}"
        )
    chosen = choose_columns(available, choice, encoding_hint)
    names = distinct_names(chosen)
    if guessed_encoding and choice is None and not "".join(names).isascii():
        notes.append(f"the columns were read as {listed(names)}{encoding_hint}.")

    quantities = [column for column in available if column.is_quantity]
    marks = {mark for column in quantities for mark in evident_marks(column)}
    values = np.column_stack(
        [column_values(column, body, options, marks, grid.delimiter) for column in chosen]
    )
    if grid.delimiter is not None:
        values[_short_rows(body, max(numeric, default=0) + 1, options)] = np.nan
    values, kept = _complete_rows(values, body, notes)
    note_unlabelled_total(values, kept, notes)
    taken = {column.position for column in (*chosen, *quantities)}
    ignored = [column for column in available if column.position not in taken]
    if choice is None:
        note_doubtful_labels(ignored, body, notes)
    stamps = [[cell_text(row.cell(column.position)) for row in kept] for column in ignored]
    sheet = Sheet(
        source, header, body, replace(options, missing="drop"), grid.delimiter, date_order
    )
    rows = np.searchsorted([row.number for row in body], [row.number for row in kept])
    return Table(names, values, [column.name for column in ignored], stamps)._from((sheet, rows))


def _short_rows(body: list[Row], width: int, options: Options) -> list[int]:
    """Rows that lack a cell: any of their numbers may have slid into another column."""
    short = [index for index, row in enumerate(body) if len(row.cells) < width]
    if short and options.missing != "drop":
        row = body[short[0]]
        raise DataError(
            f"row {row.number}, column {len(row.cells) + 1}: the row ends after "
            f"{len(row.cells)} of {width} cells; complete it, or drop it with "
            f"{option('missing', 'drop')}."
        )
    return short


def _complete_rows(values: Array, body: list[Row], notes: list[str]) -> tuple[Array, list[Row]]:
    """The values and the rows that have no empty cell."""
    complete = ~np.isnan(values).any(axis=1)
    if not complete.any():
        raise DataError(
            "every row has an empty cell, so none is left; "
            "choose fewer columns with --column (columns=)."
        )
    dropped = [str(body[index].number) for index in np.flatnonzero(~complete)]
    if dropped:
        shown = ", ".join(dropped[:_DROPPED_ROWS_LISTED])
        shown += ", ..." * (len(dropped) > _DROPPED_ROWS_LISTED)
        notes.append(
            f"dropped {len(dropped)} of {len(body)} rows for empty cells "
            f"(row{'s' * (len(dropped) > 1)} {shown})."
        )
    return values[complete], [body[index] for index in np.flatnonzero(complete)]
