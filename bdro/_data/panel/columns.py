"""Which column is which, where the user has not said. In doubt, ask."""

import re
from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import joined_dates
from bdro._data.files.body import is_total
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.panel.periods import PERIOD, Numbering
from bdro._errors import DataError

_QUANTITY = r"(qty|quantity|sales|demand|units|sold|units? ?sold|unit sales|y)"
_KEY = r".*\b(id|sku|code|item|product|article|store|shop|branch|location|region|dept|category)\b.*"
_CALENDAR = r"(year|quarter|month|week|day|weekday|dow|day of week|hour|time|index|row|#)"
_RECEIPT = r".*\b(transaction|receipt|invoice|ticket|order) ?(no|nr|number|id)?"
_YES = {"1", "true", "yes", "y", "x", "t", "sold out", "stockout", "stock-out"}
_NO = {"", "0", "false", "no", "n", "f", "-"}


def _is(pattern: str, name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", name).strip()
    return re.fullmatch(pattern, spaced, re.IGNORECASE) is not None


def date_column(sheet: Sheet) -> int | None:
    dated = [p for p in range(len(sheet.names)) if sheet.kind(p) == "date"]
    named = [p for p in dated if _is("date|day|datum|ds", sheet.names[p])]
    if len(dated) > 1 and len(named) != 1:
        found = listed(sheet.names[p] for p in dated)
        raise DataError(f"{found} all hold dates. Say which counts with --date-column.")
    return next(iter(named or dated), None)


def days(sheet: Sheet, name: str | None) -> tuple[list[int], Array, Numbering | None]:
    """The columns of dates or of period numbers, and each row's day. Else rows are days."""
    place = date_column(sheet) if name is None else sheet.position(name)
    if place is None:
        if parts := _date_parts(sheet):
            return parts, _joined(sheet, parts), None
        named = [p for p, own in enumerate(sheet.names) if _is(f"date|{PERIOD}", own)]
        named = [p for p in named if sheet.kind(p) == "number" or _is("date", sheet.names[p])]
        years = [p for p, own in enumerate(sheet.names) if _is("year", own)]
        if len(named) > 1 or (named and years):
            raise DataError(
                f"{sheet.source} spreads its dates over several columns. Join them into one, or "
                "name a column that numbers the periods with --date-column."
            )
        yearly = [p for p in years if len(sheet.labels(p)[1]) == len(sheet)]
        named = named or [p for p in yearly if sheet.kind(p) == "number"]
        if not named:
            return [], Numbering().dates(np.arange(1, len(sheet) + 1)), Numbering()
        place = named[0]
    if sheet.kind(place) == "number":
        numbers, numbered = sheet.numbers(place), Numbering(name=sheet.names[place])
        bad = ~((numbers % 1 == 0) & (np.abs(numbers) < 1e6))
        found = numbered.dates(np.where(bad, 0, numbers))
    else:
        found, numbered = sheet.dates(place).astype("datetime64[D]"), None
        bad = np.isnat(found)
    if bad.any():
        raise DataError(f"{sheet.where(int(bad.argmax()), place)}: a date is needed here.")
    return [place], found, numbered


def _date_parts(sheet: Sheet) -> list[int]:
    """The columns of the year, the month and any day of the month, if they leave no doubt."""
    year, month, day, other = (
        [p for p, name in enumerate(sheet.names) if _is(unit, name)]
        for unit in ("year", "month", "day|day of month", "date|week|weekday|dow|day of week")
    )
    # A day that never passes 7 may be that of the week.
    doubt = any(sheet.kind(p) != "number" or np.nanmax(sheet.numbers(p)) <= 7 for p in day)
    clear = len(year) == len(month) == 1 and len(day) <= 1 and (day or not other) and not doubt
    return [*year, *month, *day] if clear else []


def _joined(sheet: Sheet, parts: Sequence[int]) -> Array:
    found = joined_dates([sheet.labels(p) for p in parts]).astype("datetime64[D]")
    if (bad := np.isnat(found)).any():
        raise DataError(
            f"{sheet.where(int(bad.argmax()), parts[0])}: {listed(sheet.names[p] for p in parts)} "
            "do not make a date with a year of four digits."
        )
    return found


def labels(sheet: Sheet) -> list[int]:
    """The columns of text that may name a series."""
    texts = [p for p in range(len(sheet.names)) if sheet.kind(p) == "text"]
    return [p for p in texts if not _is(_CALENDAR, sheet.names[p])]


def check_rows_are_periods(sheet: Sheet, free: Sequence[int]) -> None:
    """Without dates, rows of different products must not pass for successive days."""
    for place in (p for p in free if _is(_KEY, sheet.names[p])):
        count = len(sheet.labels(place)[1])
        if sheet.kind(place) == "text" and count > 1:
            raise DataError(
                f"{sheet.source} has rows for {count:,} values of {sheet.names[place]!r}, and no "
                "dates. Name a column of dates with --date-column, or head the columns with dates "
                "or with d_1, d_2, ... If each row is a period, add --total."
            )


def without_total(sheet: Sheet, places: list[int]) -> list[int]:
    """A column that is named as a total and adds up the others is no series."""
    parts = [p for p in places if not is_total(sheet.names[p])]
    if len(parts) in (0, len(places)):
        return places
    total = sum(np.nan_to_num(sheet.numbers(p)) for p in parts)
    sums = [p for p in places if p not in parts]
    sums = [p for p in sums if np.allclose(np.nan_to_num(sheet.numbers(p)), total, 1e-3)]
    return [p for p in places if p not in sums]


def keys(sheet: Sheet, free: Sequence[int], days: Array, chosen: bool) -> list[int]:
    """The column that tells the series apart, if there is no doubt about it."""
    names = sheet.names
    texts = [p for p in labels(sheet) if p in free]
    numbers = [p for p in free if sheet.kind(p) == "number"]
    named = [p for p in (*texts, *numbers) if _is(_KEY, names[p]) and not _is(_RECEIPT, names[p])]
    if len(np.unique(days)) == len(days):
        alone = chosen or len(set(numbers) - set(named)) == 1
        return [p for p in named if alone and len(sheet.labels(p)[1]) <= len(days) / 2]
    others = [p for p in numbers if not _is(f"{_QUANTITY}|{_RECEIPT}", names[p])]
    if len(texts) <= 1 and (not others or (len(numbers) == 1 and not chosen and not named)):
        return texts
    flags = " ".join(f"--by {names[p]!r}" for p in sorted(named) or texts or others[:1])
    raise DataError(
        f"{sheet.source} has several rows for a date. Say which columns tell the series apart, "
        f"such as {flags}; or add all rows up with --total."
    )


def quantities(sheet: Sheet, free: Sequence[int], days: Array, long: bool) -> list[int]:
    names, other = sheet.names, f"{_KEY}|{_CALENDAR}|{_RECEIPT}"
    numbers = [p for p in free if sheet.kind(p) == "number"]
    found = [p for p in numbers if not _is(other, names[p]) or re.search(r"\d", names[p])]
    named = [p for p in found if _is(_QUANTITY, names[p])]
    if len(named) == 1 or (found and not named and (len(found) == 1 or not long)):
        return named or found
    raise DataError(
        f"{sheet.source} does not show which column holds the quantity. Name it with --column"
        + (f" (one of {listed(names[p] for p in found or numbers)})" if numbers else "")
        + ", or count the rows with --count."
    )


def pooling(sheet: Sheet, free: Sequence[int], by: Sequence[int], days: Array) -> list[str]:
    """A note if rows that are added up differ in what looks like a key."""
    suspects = [p for p in free if _is(_KEY, sheet.names[p]) and not _is(_RECEIPT, sheet.names[p])]
    if not suspects:
        return []
    cell = days.astype(np.int64)
    for place in by:
        codes, texts = sheet.labels(place)
        cell = np.unique(cell, return_inverse=True)[1] * len(texts) + codes
    order = cell.argsort()
    same = np.diff(cell[order]) == 0
    mixed = [sheet.names[p] for p in suspects if np.diff(sheet.labels(p)[0][order])[same].any()]
    note = f"Rows that differ in {listed(mixed)} were added up. To keep them apart, add --by."
    return [note] * bool(mixed)


def flags(sheet: Sheet, place: int) -> Array:
    codes, texts = sheet.labels(place)
    words = [re.sub(r"[.,]0+$", "", text.lower()) for text in texts]
    if bad := [code for code, word in enumerate(words) if word not in _YES | _NO]:
        where = sheet.where(int((codes == bad[0]).argmax()), place)
        raise DataError(f"{where}: {texts[bad[0]]!r} is neither yes nor no. Use 1 and 0.")
    return np.array([word in _YES for word in words])[codes]
