"""Features as arrays of floats or of text, and their values in the period being decided."""

import decimal
import numbers
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import date_of, dates_of, is_date_object
from bdro._data.labels import listed
from bdro._data.past import Past
from bdro._errors import DataError

_NUMBER = (numbers.Real, np.bool_, decimal.Decimal)


def feature_of(name: str, column: Any) -> Array:
    """Numbers and booleans become floats. Text, or a pandas category, makes all of it labels."""
    what, kind = f"The feature {name!r}", getattr(column, "dtype", None)
    if name == "date":
        raise DataError('A feature cannot be named "date". Pass the dates as dates=.')
    if isinstance(kind, np.dtype) and kind.kind in "biuf" and np.ndim(column) == 1:
        values: Array = np.ma.filled(np.ma.array(column, dtype=float, copy=True), np.nan)
    else:
        cells = [_cell(cell, what) for cell in column]
        if str(kind) == "category" or any(isinstance(cell, str) for cell in cells):
            return np.array(list(map(_label, cells)), str)
        values = np.array(cells, float)
    if np.isinf(values).any():
        raise DataError(f"{what} is infinite in row {np.isinf(values).argmax() + 1}.")
    return np.asarray(values)


def with_given(past: Past, given: Any, periods: int | None = None) -> Past:
    """`past` with the checked features and date of `given`: a mapping, or a row of a table.

    With `periods`, a feature may have a value for each, and a table a row for each.
    """
    if hasattr(given, "iloc") and given.ndim == 2 and len(given) == 1:
        given = given.astype(object).iloc[0]
    label = getattr(given, "name", None)
    if periods and hasattr(given, "iloc") and given.ndim == 2 and len(given):
        label, given = given.index[0], dict(given.items())
    if not (isinstance(given, Mapping) or (hasattr(given, "iloc") and given.ndim == 1)):
        raise DataError(
            "given must map each feature to its value in the one period being decided, such as "
            f'{{"promotion": 1}}, not {reprlib.repr(given)}.'
        )
    named = {str(name): value for name, value in given.items()}
    date = None
    if "date" in named:
        if past.dates is None:
            raise DataError("given names a date, but the data has none. Pass History(dates=...).")
        dates = _by_period("date", named.pop("date"), periods)
        date = date_of(dates[0], "The date in given")
    elif past.dates is not None and is_date_object(label):
        # A row of the history itself only lends its features.
        own = dates_of([label])[0]
        date = own if own > past.dates.max() else None
    if unknown := [name for name in named if name not in past.features]:
        raise DataError(
            f"given names {listed(unknown)}, but the data's features are "
            f"{listed(list(past.features)) or 'none'}. Pass them as History(features=...)."
        )
    values: dict[str, Any] = {}
    for name, value in named.items():
        each = [_value(name, v, past.features[name]) for v in _by_period(name, value, periods)]
        values[name] = np.array(each) if periods and np.ndim(value) else each[0]
    return replace(past, date=date, given=values)


def _by_period(name: str, value: Any, periods: int | None) -> list[Any]:
    if periods is None or np.ndim(value) == 0:
        return [value]
    if not 0 < len(value) <= periods:
        raise DataError(
            f"given[{name!r}] has {len(value)} values, but the problem has {periods} periods. "
            "Give one value, or one for each period."
        )
    return list(value)


def _value(name: str, value: Any, seen: Array) -> float | str:
    what = f"given[{name!r}]"
    cell = _cell(value, what)
    if seen.dtype.kind == "U":
        if isinstance(cell, float) and _label(cell) and not any(map(_is_numeral, set(seen))):
            known = listed(np.unique(seen).tolist())
            raise DataError(f"{what} is the number {value}, but that feature has labels: {known}.")
        return _label(cell)
    if isinstance(cell, str) or np.isinf(cell):
        raise DataError(f"{what} is {cell!r}, but that feature holds finite numbers.")
    return cell


def _cell(cell: Any, what: str) -> float | str:
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell[()]
    if cell is None or type(cell).__name__ in ("NAType", "MaskedConstant"):
        return np.nan
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, _NUMBER) and not isinstance(cell, np.timedelta64):
        return float(cell)
    if type(cell).__name__ == "Interval":
        return str(cell)
    hint = " Pass dates as dates=." if is_date_object(cell) else ""
    raise DataError(f"{what} holds {reprlib.repr(cell)}, which is no number or label.{hint}")


def _label(cell: float | str) -> str:
    """3 and 3.0 are one label, and a missing one is empty."""
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else repr(cell).removesuffix(".0")


def _is_numeral(label: str) -> bool:
    return label.lstrip("-").replace(".", "", 1).isdigit()
