"""Users' dates as datetime64[s], in local wall time."""

import datetime
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?([T ].+)?")


def dates_of(given: Any, what: str = "dates") -> Array:
    """NaT stands for a missing date."""
    if isinstance(given, str | bytes | Mapping | set | frozenset) or not np.iterable(given):
        raise DataError(f"{what} must be a list with one date a row, not {reprlib.repr(given)}.")
    column: Any = getattr(given, "dt", given)
    if getattr(column, "tz", None) is not None:
        given = column.tz_localize(None)
    if getattr(getattr(given, "dtype", None), "kind", "") == "M" and np.ndim(given) == 1:
        return np.asarray(given).astype("datetime64[s]")
    cells = enumerate(given, start=1)
    return np.array([date_of(cell, f"Row {row} of {what}") for row, cell in cells], "datetime64[s]")


def date_of(cell: Any, what: str) -> np.datetime64:
    if cell is None or type(cell).__name__ in ("NaTType", "NAType") or _is_nan(cell):
        return np.datetime64("NaT", "s")
    moment = _parsed(cell) if isinstance(cell, str) else getattr(cell, "start_time", cell)
    if isinstance(moment, datetime.datetime):
        moment = moment.replace(tzinfo=None)
    if not isinstance(moment, datetime.date | np.datetime64):
        raise DataError(
            f"{what} is {reprlib.repr(cell)}, which is no date. Give a date, a datetime, or text "
            'with the year first, such as "2024-03-31" or "2024-03-31 14:00".'
        )
    return np.datetime64(moment).astype("datetime64[s]")


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date | np.datetime64) or type(cell).__name__ == "Period"


def index_of(values: Any) -> Any:
    """A pandas object's index, or the one that all the values of a mapping share."""
    if isinstance(values, Mapping):
        first, *rest = [index_of(each) for each in values.values()] or [None]
        return first if first is not None and all(map(first.equals, rest)) else None
    return values.index if hasattr(values, "iloc") else None


def index_dates(index: Any) -> Array | None:
    """The dates that an index holds, if it holds nothing else."""
    if index is None or not len(index) or index.dtype.kind not in "MO":
        return None
    if index.dtype.kind == "O" and not _dated(index):
        return None
    return dates_of(index, "the index")


def check_complete(dates: Array) -> None:
    if (missing := np.isnat(dates)).any():
        raise DataError(
            f"The date of row {missing.argmax() + 1} is missing (NaT). Correct or remove that row."
        )


def _dated(index: Any) -> bool:
    present = [cell for cell in index if cell is not None and not _is_nan(cell)]
    return bool(present) and all(is_date(cell) or _spells_date(cell) for cell in present)


def _spells_date(cell: Any) -> bool:
    """As in the index of a file that was read without parsing its dates."""
    return isinstance(cell, str) and bool(_YEAR_FIRST.fullmatch(cell) and _parsed(cell))


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and np.isnan(cell)


def _parsed(text: str) -> datetime.datetime | None:
    """With the year last, day and month cannot be told apart."""
    text = text.strip()
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, time = found.groups()
        text = f"{year}-{month:0>2}-{day or 1:0>2}{time or ''}"
    try:
        return datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
    except ValueError:
        return None
