"""From the cells of a column to its numbers."""

import math
from collections.abc import Callable
from dataclasses import replace

from bdro._arrays import Array
from bdro._data.files.cells import EMPTY, PLAIN, Cell, Kind, Number, kind_of, parse_number
from bdro._data.files.columns import Column, Numbers
from bdro._data.files.options import option, quoted
from bdro._data.questions import Question
from bdro._errors import DataError

TRUTH = {"true": 1.0, "false": 0.0}
_ROWS_NEAR_THE_TOP = 5


def column_values(
    column: Column, decimal: str | None, marks: Callable[[str], set[str]], strict: bool
) -> Array:
    """Convert each distinct cell once. `marks` gives the decimal marks that the file suggests.

    Empty cells are NaN. True and false are 1 and 0, unless `strict`.
    """
    if all(isinstance(part, Numbers) for part in column.parts):
        return column.values({})
    numbers = {cell: parse_number(cell) for cell in column.distinct()}
    values = {cell: _no_number(column, cell, strict) for cell, n in numbers.items() if not n}
    found = {cell: number for cell, number in numbers.items() if number}
    if bulk := next((part for part in column.parts if isinstance(part, Numbers)), None):
        if not all(PLAIN[bulk.mark].fullmatch(str(cell)) for cell in found):
            # Another spelling can cast doubt on the cells that looked plain.
            written = replace(column, parts=[part.texts() for part in column.parts])
            return column_values(written, decimal, marks, strict)
        decimal = bulk.mark or "."
    _check_one_unit(column, found)
    decimal = decimal or _decimal_mark(column, found, marks)
    for cell, number in found.items():
        if (value := number.value(decimal)) is None:
            name, other = ("point", ",") if decimal == "." else ("comma", ".")
            problem = f"is not a number with a decimal {name}; correct it, or use"
            raise bad_cell(column, cell, f"{problem} {option('decimal', other)}")
        values[cell] = value
    return column.values(values)


def bad_cell(column: Column, cell: Cell, problem: str) -> DataError:
    """The error for the first row that holds `cell`."""
    return DataError(f"{column.place(column.first(cell))}: {quoted(cell)} {problem}.")


def evident_marks(cells: list[Cell]) -> dict[str, Cell]:
    """Each decimal mark that some cell needs, with the first such cell."""
    marks: dict[str, Cell] = {}
    for cell in cells:
        if (number := parse_number(cell)) and None in number:
            marks.setdefault("," if number.with_point is None else ".", cell)
    return marks


def mark_of_whole_numbers(column: Column, cell: str, delimiter: str) -> set[str]:
    """The decimal mark under which "1,441" between commas, or 1.441 between semicolons, is whole.

    None is given where the column's plain numbers are nearer in size to the fraction.
    """
    thousands, decimal = (",", ".") if delimiter == "," else (".", ",")
    if delimiter not in (",", ";") or thousands not in cell:
        return set()
    numbers = [number for other in column.distinct() if (number := parse_number(other))]
    plain = max((abs(a or 0) for a, b, _ in numbers if a == b), default=0)
    fraction = min(min(abs(a or 0), abs(b or 0)) for a, b, _ in numbers if a != b)
    if delimiter == ",":
        return {decimal} if plain == 0 or plain > 10 * fraction else set()
    return {decimal} if plain > math.sqrt(1000) * fraction else set()


def _no_number(column: Column, cell: Cell, strict: bool) -> float:
    kind = kind_of(cell)
    if kind in EMPTY or (not strict and str(cell).lower() in TRUTH):
        return TRUTH.get(str(cell).lower(), math.nan)
    problem = "is a date or a time, not a number" if kind is Kind.DATE else "is not a number"
    problem += "; correct it"
    if str(cell).startswith("="):
        problem = "is a formula that was never calculated, so it has no saved result; "
        problem += "open and save the file in a spreadsheet"
    elif strict:
        problem += f", empty it and use {option('missing', 'drop')}, or choose others with "
        problem += option("columns")
    if kind is Kind.WORD and strict and (index := column.first(cell)) < _ROWS_NEAR_THE_TOP:
        problem += f"; if this row is the header, use {option('header', int(column.rows[index]))}"
    raise bad_cell(column, cell, problem)


def _check_one_unit(column: Column, found: dict[Cell, Number]) -> None:
    """5 among per cents may be 5% or 500%, and dollars do not add to euros."""
    units: dict[str, Cell] = {}
    for cell, number in found.items():
        # Zero is the same in every unit, and a spreadsheet's own numbers are already scaled.
        if any(number[:2]) and not (isinstance(cell, float) and abs(cell) < 1):
            units.setdefault(number.unit, cell)
    if "%" not in units:
        units.pop("", None)
    if len(units) > 1:
        raise _clash(column, units, "is not in the unit of", "write the whole column in one unit")


def _clash(column: Column, cells: dict[str, Cell], problem: str, remedy: str) -> DataError:
    first, second, *_ = cells.values()
    row = column.rows[column.first(first)]
    return bad_cell(column, second, f"{problem} {quoted(first)} in row {row}; {remedy}")


def _decimal_mark(
    column: Column, found: dict[Cell, Number], file_marks: Callable[[str], set[str]]
) -> str:
    point, comma = option("decimal", "."), option("decimal", ",")
    marks = evident_marks(list(found))
    if len(marks) == 2:
        remedy = f"correct one, or state the mark with {point} or {comma}"
        raise _clash(column, marks, "has another decimal mark than", remedy)
    for cell, (with_point, with_comma, _) in found.items():
        if not marks and with_point != with_comma:
            if len(candidates := file_marks(str(cell))) == 1:
                return candidates.pop()
            readings = f"is {with_point:.15g} with {point} or {with_comma:.15g} with {comma}"
            text = str(bad_cell(column, cell, f"{readings}; state which"))
            raise Question(text, "decimal", "," if "," in str(cell) else ".")
    return next(iter(marks), ".")
