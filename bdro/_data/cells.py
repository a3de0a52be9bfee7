"""The cells of users' data as floats. numpy alone would turn dates and durations into numbers."""

import contextlib
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError

_MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_BOOLEAN = (bool, np.bool_)
_NOT_REAL = (*_BOOLEAN, np.datetime64, np.timedelta64, np.complexfloating)


def cells_of(source: Any, what: str) -> Array:
    """An array of floats where the container's type vouches for them, and otherwise of objects."""
    try:
        array = np.asanyarray(source)
    except (TypeError, ValueError):
        raise DataError(f"{what} must be a rectangular array of real numbers.") from None
    if isinstance(source, list | tuple) and array.size:
        return _listed_cells(source, array)
    if array.dtype.kind in "biuf":
        return np.asarray(np.ma.filled(array.astype(float), np.nan))
    cells = _objects(array)
    # pandas hands out a boolean column with gaps as objects.
    return _counted(cells) if getattr(getattr(source, "dtype", None), "kind", "") == "b" else cells


def finite_numbers(cells: Array, place: Callable[[int, int], str], gaps: bool = False) -> Array:
    """Rows of cells as floats. `place(row, column)` names a faulty cell. `gaps` lets NaN pass."""
    numbers = cells
    if cells.dtype == object:
        numbers = np.empty(cells.shape)
        for (row, column), cell in np.ndenumerate(cells):
            if (number := _number(cell)) is None:
                raise DataError(
                    f"{place(row, column)} is {reprlib.repr(str(cell))}, of type "
                    f"{type(cell).__name__}, but data must be real numbers. Convert it, or leave "
                    "that column out."
                )
            numbers[row, column] = number
    if (faulty := np.isinf(numbers) if gaps else ~np.isfinite(numbers)).any():
        row, column = np.argwhere(faulty)[0]
        late = int(np.isnan(numbers[:, column]).argmin()) if row == 0 and not gaps else 0
        if late > 1:
            raise DataError(
                f"{place(row, column)} is NaN (missing), and that column starts only in row "
                f"{late + 1}. Leave out the first {late} rows, or that column."
            )
        fault = "NaN (missing)" if np.isnan(numbers[row, column]) else "infinite"
        raise DataError(f"{place(row, column)} is {fault}. Correct or remove that row.")
    return numbers


def _listed_cells(source: Any, array: Array) -> Array:
    """numpy gives a list one type for all, which hides the cell that differs."""
    cells = np.array(source, dtype=object)
    kinds = set(map(type, cells.flat))
    if kinds <= {int, float, np.float64} and array.dtype != object:
        # As objects, arrays of dates have become integers.
        return array.astype(float) if array.dtype.kind in "iuf" else _objects(array)
    for column in cells.reshape(len(cells), -1).T:
        if all(isinstance(cell, _BOOLEAN) or type(cell).__name__ in _MISSING for cell in column):
            column[:] = _counted(column)
    return cells


def _objects(array: Array) -> Array:
    return np.fromiter(array.flat, object, array.size).reshape(array.shape)


def _counted(cells: Array) -> Array:
    """A column of booleans counts as 0 and 1."""
    return np.frompyfunc(lambda c: float(c) if isinstance(c, _BOOLEAN) else c, 1, 1)(cells)


def _number(cell: Any) -> float | None:
    if type(cell).__name__ in _MISSING:
        return np.nan
    if not isinstance(cell, _NOT_REAL):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return float(cell)
    return None
