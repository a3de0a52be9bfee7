"""Reading a table of numbers from a file or from standard input."""

import os
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from bdro._arrays import Array
from bdro._data.files.cells import QUOTED_EMPTY, Kind, kind_of
from bdro._data.files.columns import Column
from bdro._data.files.options import Options, listed, option, quoted
from bdro._data.files.sheet import Sheet, open_sheet
from bdro._data.files.table import Table
from bdro._errors import DataError

ColumnChoice = str | int | Iterable[str | int] | None

_NUMBER_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*\s?\D{1,8}|\D{1,3}\s\d+[.,][\d.,]+")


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
    """Read columns of numbers from a CSV, TSV, xlsx, Parquet or .gz file of up to 1.1 GB.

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
        date_order: "dmy" or "mdy", for dates such as 3/4/2024.
    """
    options = Options(delimiter, decimal, encoding, header, sheet, missing, date_order)
    found = open_sheet(path, options)
    labels = [i for i, column in enumerate(found.columns) if not column.is_quantity]
    chosen = _quantities(found, labels) if columns is None else _chosen(found, columns)
    counts = Counter(found.names[i] for i in chosen)
    names = [
        column.name if counts[column.name] == 1 else f"{column.name} ({column.position + 1})"
        for column in (found.columns[i] for i in chosen)
    ]
    values, rows = _complete_rows(found, chosen)
    _note_unlabelled_total(found, values, rows, labels)
    ignored = sorted(set(range(len(found.names)) if found.closes else labels) - set(chosen))
    table = Table(names, values[:0], [found.names[i] for i in ignored])
    found.warn()
    return table._with(values, (found, rows))


def _choose() -> str:
    return f"choose columns with {option('columns')}"


def _chosen(sheet: Sheet, choice: ColumnChoice) -> list[int]:
    is_several = isinstance(choice, Iterable) and not isinstance(choice, str | bytes)
    chosen = [sheet.position(key) for key in (choice if is_several else [choice])]  # type: ignore
    for position, count in Counter(chosen).items():
        if count > 1:
            name = quoted(sheet.names[position])
            raise DataError(f"{sheet.source}: column {name} is chosen more than once.")
    if not chosen:
        raise DataError(f"{sheet.source}: no column is chosen; {_choose()}.")
    return chosen


def _quantities(sheet: Sheet, labels: list[int]) -> list[int]:
    chosen = sorted(set(range(len(sheet.names))) - set(labels))
    if sheet.closes:
        chosen = [i for i, column in enumerate(sheet.columns) if column.position in sheet.closes]
        sheet.note(f"the Close columns were read, named by ticker; for others, {_choose()}.")
    if not chosen:
        raise DataError(
            f"{sheet.source}: no column holds observations: column {quoted(sheet.names[0])} starts "
            f"with {quoted(sheet.columns[0].cell(0))}; {_choose()}, or name the delimiter, "
            f"as in {option('delimiter', 'space')}."
        )
    names = Counter(sheet.names[i] for i in chosen)
    for name in (name for name, count in names.items() if count > 1):
        sheet.position(name)  # Raises, and lists the columns that share it.
    if sheet.encoding_hint and not "".join(names).isascii():
        sheet.note(f"the columns were read as {listed(names)}{sheet.encoding_hint}.")
    for doubt in filter(None, (_doubt(sheet.columns[i]) for i in labels)):
        sheet.note(f"{doubt}, so the column was left out; {_choose()}.")
    return chosen


def _doubt(column: Column) -> str | None:
    """Why a column that is left out may have been meant as a quantity."""
    words = [cell for cell in column.sample if kind_of(cell) is Kind.WORD]
    if words and (
        column.kinds[Kind.NUMBER] or all(_NUMBER_WITH_UNIT.fullmatch(str(word)) for word in words)
    ):
        place = column.place(column.first(words[0]))
        return f"{place}: most cells are text, such as {quoted(words[0])}"
    return f"{column.place(0)}: every cell is empty" if set(column.sample) == {""} else None


def _complete_rows(sheet: Sheet, chosen: list[int]) -> tuple[Array, Array]:
    """The values, and the indices, of the rows that have no empty cell."""
    values, numbers = np.empty((len(sheet), len(chosen))), sheet.columns[0].rows
    drop, may_drop = option("missing", "drop"), sheet.options.missing == "drop"
    # Several columns at a time, since writing one touches every row's memory.
    for start in range(0, len(chosen), 16):
        group = [sheet.numbers(position, strict=True) for position in chosen[start : start + 16]]
        np.stack(group, axis=1, out=values[:, start : start + 16])
    empty = np.isnan(values)
    if not (empty.any() or sheet.short_rows):
        return values, np.arange(len(sheet))
    if empty.any() and not may_drop:
        index, position = np.unravel_index(np.argmax(empty), empty.shape)
        cell = sheet.columns[chosen[position]].cell(int(index))
        problem = (
            "the cell is empty"
            if cell in ("", QUOTED_EMPTY)
            else f"{quoted(cell)} marks an empty cell"
        )
        place = sheet.where(int(index), chosen[position])
        raise DataError(f"{place}: {problem}; fill it in, or drop the row with {drop}.")
    if not may_drop:
        sheet.check_short_rows(f"drop it with {drop}")
    lacking = empty.any(axis=1) | np.isin(numbers, [row.number for row in sheet.short_rows])
    if lacking.all():
        raise DataError(
            f"{sheet.source}: every row has an empty cell, so none is left; {_choose()}."
        )
    count = int(lacking.sum())
    shown = ", ".join(map(str, numbers[lacking][:10])) + ", ..." * (count > 10)
    rows = f"row{'s' * (count > 1)} {shown}"
    sheet.note(f"dropped {count} of {len(sheet)} rows for empty cells ({rows}).")
    return values[~lacking], np.flatnonzero(~lacking)


def _note_unlabelled_total(sheet: Sheet, values: Array, rows: Array, labels: list[int]) -> None:
    with np.errstate(all="ignore"):
        if not (values[-1].any() and np.allclose(values[:-1].sum(0), values[-1], 1e-4, 0)):
            return
    # A short column adds up by chance, unless the row also lacks the date or label of the others.
    first, last = ([sheet.columns[i].cell(rows[end]) for i in labels].count("") for end in (0, -1))
    if np.count_nonzero(values[:-1].any(axis=1)) >= (2 if last > first else 4):
        sheet.note(
            f"row {sheet.columns[0].rows[rows[-1]]} equals the sum of the rows above and was read "
            "as an observation; delete it if it is a total."
        )
