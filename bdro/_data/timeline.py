"""The dates of a file's rows, and their order in time."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import AmbiguousDatesError, joined_dates, parse_dates
from bdro._data.origin import Origin
from bdro._data.questions import option
from bdro._data.roles import date_columns, date_part_columns, names_date, names_period
from bdro._errors import DataError


@dataclass(frozen=True)
class Timeline:
    """`stamps` are equal where the dates are. They are the dates themselves unless in `doubt`.

    `order` lists the rows from the oldest, and is None if the doubt leaves that open.
    """

    name: str | None = None
    stamps: Array | None = None
    order: Array | None = None
    doubt: str | None = None

    @property
    def dates(self) -> Array | None:
        return None if self.doubt else self.stamps


def timeline(origin: Origin, numeric: Collection[str], chosen: bool) -> Timeline:
    """From the column of dates, or the first of several that has a date in every row.

    `numeric` are the columns that were read as numbers, and may have been `chosen` by the user.
    """
    sheet, doubts = origin.sheet, []
    others = (p for p, n in enumerate(sheet.names) if sheet.kind(p) == "date" or names_date(n))
    for position in dict.fromkeys([*date_columns(sheet), *others]):
        name, found = sheet.names[position], _column(origin, position)
        if name in numeric:
            # 202401 is a month only among others that run one way.
            if not chosen and found.dates is not None and _runs_one_way(found.dates):
                return found
        elif found.stamps is not None:
            return found
        elif sheet.kind(position) not in ("number", "empty"):
            doubts.append(found)
    data = numeric if chosen or len(numeric) == 1 else ()
    return _from_parts(origin) or next(iter(doubts), None) or undated(origin, data)


def _column(origin: Origin, position: int) -> Timeline:
    sheet, name = origin.sheet, origin.sheet.names[position]
    try:
        dates = sheet.dates(position)[origin.rows]
    except AmbiguousDatesError as error:
        codes, texts = sheet.labels(position)
        used, codes = np.unique(codes[origin.rows], return_inverse=True)
        dmy, mdy = (parse_dates([texts[code] for code in used], way) for way in ("dmy", "mdy"))
        if dmy is None or mdy is None:
            return Timeline(name, doubt=str(error))
        dmy, mdy = (_with_time(origin, reading[codes]) for reading in (dmy, mdy))
        order = _oldest_first(dmy)
        return Timeline(
            name, dmy, order if (order == _oldest_first(mdy)).all() else None, str(error)
        )
    except DataError as error:
        return Timeline(
            name, doubt=f"{error} Write it like 2026-01-31, or check {option('date_order')}."
        )
    if (empty := np.isnat(dates)).any():
        place = origin.where(int(empty.argmax()), name)
        return Timeline(name, doubt=f"{place}: the date is missing. Fill it in.")
    dates = _with_time(origin, dates)
    return Timeline(name, dates, _oldest_first(dates))


def _with_time(origin: Origin, dates: Array) -> Array:
    """With the time of day, if the dates repeat and another column holds it."""
    sheet = origin.sheet
    if len(np.unique(dates)) < len(dates) and (dates == dates.astype("M8[D]")).all():
        for position in range(len(sheet.names)):
            if sheet.kind(position) == "time":
                codes, texts = sheet.labels(position)
                if (times := parse_dates([f"1970-01-01 {text}" for text in texts])) is not None:
                    return dates + (times - np.datetime64(0, "s"))[codes[origin.rows]]
    return dates


def _from_parts(origin: Origin) -> Timeline | None:
    """From columns named year and month, and perhaps day."""
    if not (parts := date_part_columns(origin.sheet)):
        return None
    dates = joined_dates([origin.sheet.labels(part) for part in parts])[origin.rows]
    return None if np.isnat(dates).any() else Timeline(None, dates, _oldest_first(dates))


def undated(origin: Origin, data: Collection[str]) -> Timeline:
    """In the file's order, unless its periods count down: 9, 8, 7 or 2026-W09, 2026-W08."""
    rows = np.arange(len(origin.rows))
    for position, name in enumerate(origin.sheet.names):
        if name not in data and names_period(name):
            codes, texts = origin.sheet.labels(position)
            numbers = [[int(part) for part in re.findall(r"\d{1,9}", text)] for text in texts]
            periods = [numbers[code] for code in codes[origin.rows]]
            if periods[0] != periods[-1]:
                counts_down = all(periods) and periods == sorted(periods, reverse=True)
                # Q4 2025, Q1 2026 only seems to count down.
                if counts_down and not any(own[-1] > 1900 > own[0] for own in periods):
                    return Timeline(order=rows[::-1])
                break
    return Timeline(order=rows)


def _runs_one_way(dates: Array) -> bool:
    steps = np.diff(dates).astype(int)
    return len(steps) > 1 and bool(steps.any()) and not steps.min() < 0 < steps.max()


def _oldest_first(dates: Array) -> Array:
    # Rows of one date are in reverse too, in a file that starts with the newest.
    backwards = dates[0] > dates[-1] and (dates[1:] <= dates[:-1]).all()
    return np.arange(len(dates))[::-1] if backwards else dates.argsort(kind="stable")
