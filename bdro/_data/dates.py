"""The one date parser: from text, numbers and date objects to datetime64[s] in local wall time."""

import contextlib
import re
import reprlib
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.months import ENGLISH, folded, month_number
from bdro._data.questions import option
from bdro._errors import DataError

DATE_NAME = re.compile(r"date|datum|fecha|datetime|timestamp", re.IGNORECASE)
_CODE = re.compile(r"[A-Z]+-\d+|[A-Za-z]+-\d\d")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|[年月日]")
_FOREIGN_FILLER = re.compile(r"\bde\b|(?<=\d)er\b")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?")
_TIME = re.compile(
    r"(?:t|,? +(?:at )?)(\d\d?)(?=:|\d{4}z?$| ?[ap]m)(?::?([0-5]\d))?(?::?([0-5]\d)(?:[.,]\d+)?)?"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[-+]\d\d?:?(?:\d\d)?)?$"
)
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?")
_ISO_START = re.compile(r"\d{4}-|\d{4}W|\d{8}[T ]")
_YEAR_FIRST = re.compile(r"(?P<year>(?:19|20)\d\d)[-/ ]?(?P<unit>[wq])(?P<number>\d\d?)")
_YEAR_LAST = re.compile(r"(?P<unit>[wq])(?P<number>\d\d?)[-/ ](?P<year>(?:19|20)\d\d)")
_PARTS = re.compile(r"\d{4}(-\w+\.?)+")
_YEAR_MONTH = re.compile(r"\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?(?:[T ].+)?")
_NAT = np.iinfo(np.int64).min


class AmbiguousDatesError(DataError):
    """Every date of a column can be read with the day first and with the month first."""


def dates_of(given: Any, what: str = "dates") -> Array:
    """A column of date objects, or of text as in a file. NaT stands for a missing date."""
    if isinstance(given, str | bytes | Mapping | set | frozenset) or not np.iterable(given):
        raise DataError(f"{what} must be a list with one date a row, not {reprlib.repr(given)}.")
    column: Any = getattr(given, "dt", given)
    if getattr(column, "tz", None) is not None:
        given = column.tz_localize(None)
    if getattr(getattr(given, "dtype", None), "kind", "") == "M" and np.ndim(given) == 1:
        return np.asarray(given).astype("datetime64[s]")
    return _converted(list(given), what, None)


def date_of(cell: Any, what: str, order: str | None = None) -> np.datetime64:
    """One date, which must be there."""
    if np.isnat(found := _converted([cell], what, order)[0]):
        raise DataError(f"{what} is missing (NaT).")
    return found


def is_date_object(cell: Any) -> bool:
    return isinstance(cell, date | np.datetime64) or type(cell).__name__ == "Period"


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
    if index.dtype.kind == "O" and not _holds_dates(index):
        return None
    return dates_of(index, "the index")


def check_complete(dates: Array) -> None:
    if (missing := np.isnat(dates)).any():
        raise DataError(
            f"The date of row {missing.argmax() + 1} is missing (NaT). Correct or remove that row."
        )


def _holds_dates(index: Any) -> bool:
    """Text must start with year and month here: an index may also hold codes, such as 202401."""
    present = [cell for cell in index if not _is_missing(cell)]
    return bool(present) and all(
        is_date(cell) and _YEAR_MONTH.fullmatch(cell)
        if isinstance(cell, str)
        else is_date_object(cell)
        for cell in present
    )


def _is_missing(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and np.isnan(cell)
    return is_nan or cell is None or type(cell).__name__ in ("NaTType", "NAType")


def _converted(cells: list[Any], what: str, order: str | None) -> Array:
    """The texts are read together, so that 13/01/2026 shows what 02/01/2026 means."""
    found = np.full(len(cells), "NaT", "M8[s]")
    texts = {row: str(c) for row, c in enumerate(cells) if isinstance(c, str | Integral)}
    try:
        found[list(texts)] = read_dates(list(texts.values()), order, "write the year first")
    except AmbiguousDatesError as error:
        raise AmbiguousDatesError(f"{what}: {error}") from None
    for row, cell in enumerate(cells):
        if _is_missing(cell):
            continue
        moment = getattr(cell, "start_time", cell)
        if isinstance(moment, date | np.datetime64):
            found[row] = moment.replace(tzinfo=None) if isinstance(moment, datetime) else moment
        elif np.isnat(found[row]):
            place = f"Row {row + 1} of {what}" if len(cells) > 1 else what
            raise DataError(
                f"{place} is {reprlib.repr(cell)}, which is no date. Give a date, a datetime, or "
                'text such as "2024-03-31", "31 Mar 2024" or "2024-03-31 14:00".'
            )
    return found


def parse_dates(texts: Sequence[str], order: str | None = None) -> Array | None:
    """None unless every text is a date. Times are as the clock on the wall showed them."""
    if not len(texts) or not is_date(texts[0]):
        return None
    dates = read_dates(texts, order)
    return None if np.isnat(dates).any() else dates


def is_date(text: str) -> bool:
    """Whether the text is a date, with the day or the month first."""
    # SET-10 is more often a product than September in Italian.
    if _CODE.fullmatch(text) and text.split("-")[0].lower() not in ENGLISH:
        return False
    return _readings(text) != (_NAT, _NAT)


def read_dates(
    texts: Sequence[str],
    order: str | None,
    remedy: str = "",
) -> Array:
    """The dates in the order that fits most texts, with NaT for the rest."""
    if all(map(_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError):
            return np.array(texts, "M8[s]")
    known = {text: _readings(text) for text in set(texts)}
    dmy, mdy = np.array([known[text] for text in texts], "i8").reshape(-1, 2).T.view("M8[s]")
    misfits = np.isnat(dmy).sum() - np.isnat(mdy).sum()
    differ = np.flatnonzero((dmy < mdy) | (dmy > mdy))
    if order is None and len(differ) and (np.isnat(dmy) == np.isnat(mdy)).all():
        ways = " or ".join(option("date_order", way) for way in ("dmy", "mdy"))
        remedy = remedy or f"state which with {ways}"
        raise AmbiguousDatesError(
            f"{texts[differ[0]]!r} may have the day or the month first; {remedy}."
        )
    return mdy if order == "mdy" or (order is None and misfits > 0) else dmy


def joined_dates(parts: Sequence[tuple[Array, list[str]]]) -> Array:
    """From the codes and texts of a year, a month and perhaps a day. NaT where they are no date."""
    codes, texts = zip(*parts, strict=True)
    distinct, rows = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    spelt = ["-".join(own[c] for own, c in zip(texts, row, strict=True)) for row in distinct]
    # A year of two digits would be read as a day, and a missing day as the first.
    complete = [text if _PARTS.fullmatch(text) else "" for text in spelt]
    return read_dates(complete, "dmy")[rows.ravel()]


def serial_dates(numbers: Array) -> Array | None:
    """A spreadsheet's days, or Unix time down to nanoseconds, if all lie from 1982 to 2064."""
    for seconds in (86400 * (numbers - 25569), *(numbers / 1000**k for k in range(4))):
        if np.isfinite(seconds).any() and not ((seconds < 3.8e8) | (seconds > 3e9)).any():
            return np.round(seconds).astype("M8[s]")
    return None


def _readings(text: str) -> tuple[int, int]:
    """Seconds since 1970 if the day comes first, and if the month does."""
    if _ISO_START.match(text):
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat(text).replace(tzinfo=None, microsecond=0)
            return (int((moment - datetime(1970, 1, 1)).total_seconds()),) * 2
    text, seconds = " ".join(text.lower().split()), 0
    if time := _TIME.search(text, 6):
        hour, half = int(time[1]), time[4]
        if hour > (12 if half else 23):
            return _NAT, _NAT
        hour = hour % 12 + 12 * (half == "p") if half else hour
        seconds = 3600 * hour + 60 * int(time[2] or 0) + int(time[3] or 0)
        text = text[: time.start()]
    dmy, mdy = _days(text)
    return dmy + seconds * (dmy != _NAT), mdy + seconds * (mdy != _NAT)


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[int, int]:
    if period := _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text):
        return (_start(period["year"], period["unit"], int(period["number"])),) * 2
    compact = _COMPACT.fullmatch(text)
    plain = _FOREIGN_FILLER.sub(" ", _FILLER.sub(" ", folded(text)))
    parts = re.findall(r"\d+|[^\W\d_]+|[^-/., ']", plain)
    if sum(map(str.isdigit, parts)) < max(len(parts) - 1, 1) or len(parts) > 3:
        return _NAT, _NAT
    parts = [part for part in compact.groups() if part] if compact else parts
    if len(parts) == 2 and len(parts[0]) == 4 and parts[0].isdigit():
        parts = [*parts, "1"]
    # Jan-24 is how Excel shows a month; Jan 24 is a day with no year.
    elif len(parts) == 2 and (len(parts[1]) == 4 or (parts[0].isalpha() and "-" in text)):
        parts = [parts[0], "1", parts[1]] if parts[0].isalpha() else [*parts[::-1], "1"]
    if len(parts) != 3:
        return _NAT, _NAT
    first, second, last = parts
    if len(first) == 4 and first.isdigit():
        return (_day(first, second, last),) * 2
    if first.isalpha() or second.isalpha():
        return (_day(last, first, second) if first.isalpha() else _day(last, second, first),) * 2
    return _day(last, second, first), _day(last, first, second)


def _start(year: str, unit: str, number: int) -> int:
    """The first day of a quarter, or of an ISO week."""
    if unit == "q":
        return _day(year, str(3 * number - 2), "1")
    try:
        return _day(*date.fromisocalendar(int(year), number, 1).isoformat().split("-"))
    except ValueError:
        return _NAT


def _day(year: str, month: str, day: str) -> int:
    try:
        century = {2: 1900 if int(year) > 68 else 2000, 4: 0}[len(year)]
        if month.isalpha() and month not in ENGLISH and not 1900 <= century + int(year) < 2100:
            return _NAT
        found = date(century + int(year), month_number(month) or int(month), int(day))
    except (ValueError, KeyError, OverflowError):
        return _NAT
    return 86400 * (found - date(1970, 1, 1)).days
