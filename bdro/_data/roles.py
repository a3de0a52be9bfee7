"""Columns of numbers that name a row or place it in the calendar, and so measure nothing."""

from collections.abc import Iterator

import numpy as np

from bdro._arrays import Array
from bdro._data.origin import words

# What a series is of. A shop's or a product's sales may stand under the same word.
SERIES = {
    *("store", "shop", "branch", "outlet", "location", "site", "warehouse", "region", "dept"),
    *("item", "product", "article", "sku", "upc", "ean", "gtin", "plu", "barcode", "material"),
    *("department", "filiale", "artikel", "tienda", "producto", "ticker", "symbol"),
}
QUANTITIES = {"quantity", "qty", "units", "demand", "sold", "sales", "count", "menge"}
RECEIPTS = {"receipt", "transaction", "invoice", "ticket", "txn", "bill", "bon"}
_CODES = {"id", "code", "no", "nr", "nbr", "num", "number", "key", "ref", "#"}
_NUMBERED = SERIES | RECEIPTS | {"order", "customer", "row", "line", "till", "serial", "stock"}
_FLAGS = {"holiday", "weekend", "workingday", "workday", "promo", "promotion", "open", "closed"}
_RANGES = {
    name: limits
    for names, limits in {
        "year yr jahr año ano année annee": (1900, 2100),
        "month mnth monat mes mois": (0, 12),
        "quarter qtr quartal": (1, 4),
        "weekday weekdaynumber dayofweek dow wday wochentag": (0, 7),
        "weekofyear weeknumber weeknum weekno isoweek": (0, 53),
        "dayofmonth": (1, 31),
        "dayofyear": (1, 366),
        "hour hr": (0, 24),
    }.items()
    for name in names.split()
}
_COUNTERS = {"day", "week", "month", "year", "period", "time", "t", "index", "row", "obs", "kw"}
# With fewer rows, a real quantity might match the calendar or a count by chance.
_LEAST_ROWS = 8


def role(name: str, column: Array, dates: Array | None, alone: bool) -> str | None:
    """Either "identifier" or "calendar", or None for a quantity. `alone` is the only candidate."""
    if (column % 1).any() or column.min() < 0:
        return None
    if _named_for_calendar(words(name), column):
        return "calendar"
    if _named_as_identifier(words(name), column, dates):
        return "identifier"
    repeats = dates is not None and len(np.unique(dates)) < len(dates)
    if len(column) < _LEAST_ROWS or (alone and not repeats) or QUANTITIES & {*words(name)}:
        return None
    if _cycles(column) or (dates is not None and _follows(column, dates)):
        return "calendar"
    return "identifier" if _counts(column) or _is_code(column) else None


def _named_for_calendar(name: list[str], column: Array) -> bool:
    joined = "".join(word for word in name if word not in _CODES) or "".join(name)
    low, high = _RANGES.get(joined) or _RANGES.get("".join(name), (1, 0))
    if low <= column.min() and column.max() <= high:
        return True
    if column.max() <= 1 and name and (name[0] == "is" or _FLAGS & {*name}):
        return True
    # "day" may be the day shift's demand, and "time" a duration. A counter moves by 1, one way.
    steps = np.diff(column)
    by_one = max((steps == 1).sum(), (steps == -1).sum())
    return joined in _COUNTERS and by_one >= max(0.7 * np.count_nonzero(steps), 1)


def _named_as_identifier(name: list[str], column: Array, dates: Array | None) -> bool:
    joined = "".join(name)
    if joined in RECEIPTS or joined in {"sku", "upc", "ean", "gtin", "plu", "barcode"}:
        return True
    if any(joined == thing + code for thing in _NUMBERED for code in _CODES):
        return True
    if len(name) > 1 and name[-1] in ("id", "code"):
        return True
    if joined not in SERIES | _CODES | {"customer", "order"}:
        return False
    # "shop" may be the sales there, and "number" a count. Codes stay put, count up, or take turns.
    steps = np.diff(column)
    turns = len(np.unique(column))
    if joined == "id" and turns == len(column):
        return True
    if dates is not None and joined in SERIES and len(np.unique(dates)) < len(dates):
        return True
    if len(column) < 3 or not column.any():
        return False
    in_turn = 2 * turns <= len(column) and (column[turns:] == column[:-turns]).all()
    return bool(in_turn or (steps == 1).all() or ((steps >= 0).all() and 2 * turns <= len(column)))


def _follows(column: Array, dates: Array) -> bool:
    days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
    years = dates.astype("M8[Y]")
    if (column == years.astype(int) + 1970).all():
        return True

    def parts() -> Iterator[Array]:
        month = months.astype(int) % 12
        yield from (month, month // 3, days - months)
        yield from (days - years, (dates - days).astype(int) // 3600)
        # Weeks start on Monday or on Sunday. An ISO week is in the year of its Thursday.
        yield from ((days.astype(int) + 3) % 7, (days.astype(int) + 4) % 7)
        thursday = days + (3 - (days.astype(int) + 3) % 7)
        yield (thursday - thursday.astype("M8[Y]")).astype(int) // 7

    counted = (column - part.astype(int) for part in parts())
    return np.ptp(column) > 0 and any(np.ptp(rest) == 0 and rest[0] in (0, 1) for rest in counted)


def _cycles(column: Array) -> bool:
    """Such as 1 to 7, or 1 to 12, over and over."""
    period, steps = np.ptp(column) + 1, np.diff(column)
    in_turn = (steps % period == 1).all() or (-steps % period == 1).all()
    return bool(period in (7, 12, 24) and column.min() <= 1 and in_turn)


def _counts(column: Array) -> bool:
    """Row numbers, or receipt numbers: these repeat on a receipt's lines, and skip a few."""
    steps = np.diff(column) * np.sign(column[-1] - column[0])
    if (steps == 1).all() and column.min() <= 1:
        return True
    rising = steps.min() >= 0 and np.count_nonzero(steps) >= _LEAST_ROWS - 1
    return bool(rising and column.min() >= 1000 and np.median(steps) <= 3)


def _is_code(column: Array) -> bool:
    """A bar code: one long number throughout, or a few."""
    return bool(column.min() >= 1e11 and 2 * len(np.unique(column)) <= len(column))
