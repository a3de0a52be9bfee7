"""The dates of a file's rows, and the periods that have no row."""

import calendar
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._cli.origin import Origin, words
from bdro._errors import DataError
from bdro._files.dates import AmbiguousDatesError, parse_dates

_DATE_NAMES = {"date", "datum", "fecha", "datetime", "timestamp"}
# No exchange closes for longer over a holiday.
_LONGEST_HOLIDAY = np.timedelta64(14, "D")
_SHOWN = 3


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
    """From the first column with a date in every row.

    `numeric` are the columns that were read as numbers, and may have been `chosen` by the user.
    """
    sheet, doubts = origin.sheet, []
    for position, name in enumerate(sheet.names):
        if sheet.kind(position) != "date" and name.lower() not in _DATE_NAMES:
            continue
        found = _column(origin, position)
        if name in numeric:
            # 202401 is a month only among others that run one way.
            if not chosen and found.dates is not None and _runs_one_way(found.dates):
                return found
        elif found.stamps is not None:
            return found
        elif sheet.kind(position) not in ("number", "empty"):
            doubts.append(found)
    return _from_parts(origin) or next(iter(doubts), Timeline(order=np.arange(len(origin.rows))))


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
        return Timeline(name, doubt=f"{error} Write it like 2026-01-31, or check --date-order.")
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
    sheet = origin.sheet
    named = {" ".join(words(name)): position for position, name in enumerate(sheet.names)}
    if not {"year", "month"} <= named.keys():
        return None
    columns = (sheet.labels(named[part]) for part in ("year", "month", "day") if part in named)
    parts = [np.array(texts)[codes[origin.rows]] for codes, texts in columns]
    dates = parse_dates(list(map("-".join, zip(*parts, strict=True))))
    return None if dates is None else Timeline(None, dates, _oldest_first(dates))


def _runs_one_way(dates: Array) -> bool:
    steps = np.diff(dates).astype(int)
    return len(steps) > 1 and steps.any() and not steps.min() < 0 < steps.max()


def _oldest_first(dates: Array) -> Array:
    # Rows of one date are in reverse too, in a file that starts with the newest.
    backwards = dates[0] > dates[-1] and (dates[1:] <= dates[:-1]).all()
    return np.arange(len(dates))[::-1] if backwards else dates.argsort(kind="stable")


def missing_periods(dates: Array) -> tuple[Array, str]:
    """The first days of the periods with no row, and whether they are days, weeks or months."""
    days = np.unique(dates.astype("M8[D]"))
    steps = np.diff(days).astype(int)
    if len(set(steps)) < 2:
        return days[:0], "day"
    months = days.astype("M8[M]")
    # The last trading days of two months may be as close as this.
    if steps.min() >= 26 and len(np.unique(months)) == len(days):
        step = np.gcd.reduce(np.diff(months).astype(int))
        return np.setdiff1d(np.arange(months[0], months[-1], step), months).astype("M8[D]"), "month"
    step = np.gcd.reduce(steps)
    if step % 7 == 0:
        return np.setdiff1d(np.arange(days[0], days[-1], step), days), "week"
    # A holiday moves a weekly count by a day or so.
    if np.mean(steps % 7 == 0) >= 0.75 and steps.min() >= 4:
        lost = [day + 7 * np.arange(1, round(n / 7)) for day, n in zip(days, steps, strict=False)]
        return np.concatenate(lost), "week"
    return np.setdiff1d(np.arange(days[0], days[-1]), days), "day"


def gaps_note(dates: Array, traded: bool, since: Array) -> str | None:
    """Markets close on weekends and holidays, so only long gaps count in `traded` data."""
    missing, unit = missing_periods(dates)
    missing = missing[missing >= since]
    if traded and unit == "day":
        days = np.unique(dates.astype("M8[D]"))
        after = np.searchsorted(days, missing)
        long = days[after] - days[after - 1] > _LONGEST_HOLIDAY
        missing = missing[long & np.is_busday(missing)]
    if not (count := len(missing)):
        return None
    shown = missing[:_SHOWN].astype("M8[M]" if unit == "month" else "M8[D]")
    which = ", ".join(map(str, shown)) + ", ..." * (count > _SHOWN)
    weekdays = np.unique((missing.astype(int) + 3) % 7)
    if unit == "day" and count > _SHOWN and len(weekdays) <= 2:
        which = "all on " + " or ".join(f"a {calendar.day_name[day]}" for day in weekdays)
    start = f"{count} {unit}{'s are' if count > 1 else ' is'} missing from the file ({which})."
    if traded:
        return f"{start} If the market was closed, say so with --missing-days closed."
    return (
        f"{start} If nothing was sold then, count that with --missing-days zero; "
        "to skip them without this warning, use --missing-days closed."
    )
