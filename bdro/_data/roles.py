"""The one judge of what a column is, from its name and its content."""

import re
from calendar import day_abbr, day_name, month_abbr, month_name
from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import DATE_NAME, is_date
from bdro._data.files.sheet import Sheet
from bdro._data.files.sums import is_total
from bdro._data.origin import Origin, words
from bdro._errors import DataError

# What a series is of. A shop's or a product's sales may stand under the same word.
_COMMON_SERIES = {"store", "shop", "branch", "location", "region", "dept", "item", "product"}
_COMMON_SERIES |= {"article", "sku"}
_BAR_CODES = {"sku", "upc", "ean", "gtin", "plu", "barcode"}
_SERIES = _COMMON_SERIES | _BAR_CODES | {"outlet", "site", "warehouse", "material", "department"}
_SERIES |= {"filiale", "artikel", "tienda", "producto", "ticker", "symbol"}
_QUANTITIES = {"quantity", "qty", "units", "demand", "sold", "sales", "count", "menge"}
_SALES = _QUANTITIES - {"count"} | {"unitsold", "unitssold", "unitsales", "y"}
_MONEY = {"price", "amount", "total", "revenue", "cost", "tax", "discount", "value"}
_RECEIPTS = {"receipt", "transaction", "invoice", "ticket", "txn", "bill", "bon"}
_CODES = {"id", "code", "no", "nr", "nbr", "num", "number", "key", "ref", "#"}
_NUMBERED = _SERIES | _RECEIPTS | {"order", "customer", "row", "line", "till", "serial", "stock"}
_FLAGS = {"holiday", "weekend", "workingday", "workday", "promo", "promotion", "open", "closed"}
_RANGES = {
    name: limits
    for names, limits in {
        "year yr jahr año ano année annee": (1900, 2100),
        "month mnth monat mes mois": (0, 12),
        "quarter qtr quartal": (1, 4),
        "weekday weekdaynumber dayofweek dow wday wochentag": (0, 7),
        "week weekofyear weeknumber weeknum weekno isoweek": (0, 53),
        "dayofmonth": (1, 31),
        "dayofyear": (1, 366),
        "hour hr": (0, 24),
    }.items()
    for name in names.split()
}
_PERIODS = {"day", "week", "month", "quarter", "year", "period"}
_TIMES = {"hour", "hr", "time"}
_COUNTERS = _PERIODS - {"quarter"} | {"time", "t", "index", "row", "obs", "kw"}
_CALENDAR = _PERIODS | _TIMES | {"weekday", "dow", "dayofweek", "index", "row", "#"}
PERIOD_NAME = r"(?:d|day|t|period|p|w|wk|week|m|month)"
NUMBERED_PERIOD = re.compile(rf"({PERIOD_NAME}?[ _.-]?)(\d{{1,5}})", re.IGNORECASE)
_NAMED_PERIODS = {name.lower() for name in (*month_name, *month_abbr, *day_name, *day_abbr)}
# With fewer rows, a real quantity might match the calendar or a count by chance.
_LEAST_ROWS = 8


class Is(StrEnum):
    """What a column can be. A key tells series apart; a label is any other text."""

    DATE = "a date"
    CALENDAR = "part of the calendar"
    IDENTIFIER = "an identifier"
    KEY = "a key of series"
    LABEL = "a label"
    QUANTITY = "a quantity"
    TOTAL = "a total"
    EMPTY = "empty"


class Role(NamedTuple):
    """A quantity is `doubtful` if only its name suggests a key or a part of the calendar."""

    kind: Is
    reason: str
    doubtful: bool = False


class Roles:
    """`roles[position]` judges a column of the sheet, on first use, by the rows of `origin`.

    `dates` are those of these rows. `numbers` has the columns that are converted already.
    """

    def __init__(
        self, origin: Origin, dates: Array | None, numbers: Mapping[int, Array] | None = None
    ) -> None:
        self._sheet, self._rows, self._dates = origin.sheet, origin.rows, dates
        self._converted, self._cached = numbers or {}, dict[int, Role]()

    def __getitem__(self, position: int) -> Role:
        if position not in self._cached:
            self._cached[position] = self._judged(position)
        return self._cached[position]

    def _judged(self, position: int) -> Role:
        name, kind = self._sheet.names[position], self._sheet.kind(position)
        if kind in ("date", "time"):
            return Role(Is.DATE if kind == "date" else Is.CALENDAR, f"it holds {kind}s")
        if kind == "empty":
            return Role(Is.EMPTY, "no cell is filled")
        if kind == "text":
            if _joined(name) in _CALENDAR:
                return Role(Is.CALENDAR, "it is named for a period")
            if names_series(name):
                return Role(Is.KEY, "it is text, named for what a series is of")
            return Role(Is.LABEL, "it is text")
        if names_sales(name):
            return Role(Is.QUANTITY, "it is named for what was sold")
        if position not in self._numeric:
            return Role(Is.IDENTIFIER, "it numbers the rows, or holds true and false")
        values = self._numbers(position)
        if found := self._unless_measured(name, values):
            return found
        if is_total(name) and self._adds_up(values):
            return Role(Is.TOTAL, "it is the sum of the other quantities")
        misnamed = names_key(name) or names_receipt(name) or _joined(name) in _CALENDAR
        if misnamed and not re.search(r"\d", name):
            return Role(Is.QUANTITY, "its numbers do not bear out its name", doubtful=True)
        return Role(Is.QUANTITY, "it holds numbers that are no codes and follow no calendar")

    def _unless_measured(self, name: str, values: Array) -> Role | None:
        """The role of integers that name a row or place it in the calendar."""
        known = ~np.isnan(values)
        column = values[known]
        if not len(column) or (column % 1).any() or column.min() < 0:
            return None
        if _named_for_calendar(words(name), column):
            return Role(Is.CALENDAR, "its name and its range are those of the calendar")
        if _named_as_identifier(words(name), column, self._repeats):
            kind = Is.KEY if names_series(name) and np.ptp(column) else Is.IDENTIFIER
            return Role(kind, "it is named as a code, and holds integers")
        alone = len(self._numeric) == 1 and not self._repeats
        if len(column) < _LEAST_ROWS or alone or names_quantity(name):
            return None
        if _cycles(column):
            return Role(Is.CALENDAR, "it runs through a week, a year or a day, over and over")
        if any(_follows(column, part[known]) for part in self._date_parts):
            return Role(Is.CALENDAR, "it repeats a part of the date")
        if _counts(column):
            return Role(Is.IDENTIFIER, "it counts the rows or the receipts")
        if column.min() >= 1e11 and 2 * len(np.unique(column)) <= len(column):
            return Role(Is.IDENTIFIER, "it repeats a few long numbers, like bar codes")
        return None

    def _adds_up(self, values: Array) -> bool:
        parts = [p for p in self._numeric if not is_total(self._sheet.names[p])]
        parts = [p for p in parts if self[p].kind is Is.QUANTITY]
        for terms in (parts, [p for p in parts if not self[p].doubtful]):
            total = sum(np.nan_to_num(self._numbers(p)) for p in terms)
            if terms and np.allclose(np.nan_to_num(values), total, 1e-3):
                return True
        return False

    def _numbers(self, position: int) -> Array:
        if position in self._converted:
            return self._converted[position]
        try:
            return self._sheet.numbers(position)[self._rows]
        except DataError:
            # A bad cell is reported if its column is used.
            return np.full(len(self._rows), np.nan)

    @cached_property
    def _numeric(self) -> set[int]:
        return {p for p, column in enumerate(self._sheet.columns) if column.is_quantity}

    @cached_property
    def _repeats(self) -> bool:
        return self._dates is not None and len(np.unique(self._dates)) < len(self._dates)

    @cached_property
    def _date_parts(self) -> list[Array]:
        """The year, and each other part counted from 0."""
        if self._dates is None:
            return []
        year, month, day, hour = (self._dates.astype(f"M8[{unit}]") for unit in "YMDh")
        # Weeks start on Monday or on Sunday. An ISO week is in the year of its Thursday.
        weekday = (day.astype(int) + 3) % 7
        thursday = day + (3 - weekday).astype("m8[D]")
        week = (thursday - thursday.astype("M8[Y]")).astype(int) // 7
        months, within = (month - year).astype(int), (day - month, day - year, hour - day)
        parts = [year.astype(int) + 1970, months, months // 3, weekday, (weekday + 1) % 7, week]
        return [part.astype(np.int16) for part in (*parts, *within)]


def date_columns(sheet: Sheet) -> list[int]:
    """The columns of dates; only the one that is named as the date, if there is one such."""
    dated = [p for p in range(len(sheet.names)) if sheet.kind(p) == "date"]
    named = [
        p for p in dated if names_date(name := sheet.names[p]) or _joined(name) in ("day", "ds")
    ]
    return named if len(named) == 1 else dated


def date_part_columns(sheet: Sheet) -> list[int]:
    """The columns of the year, the month and any day of the month, or none."""
    year, month, day = (named(sheet, unit) for unit in ("year", "month", "day|dayofmonth"))
    return [*year, *month, *day] if len(year) == len(month) == 1 and len(day) <= 1 else []


def named(sheet: Sheet, pattern: str) -> list[int]:
    """The columns whose name fits, in lower case and with its words joined."""
    return [p for p, name in enumerate(sheet.names) if re.fullmatch(pattern, _joined(name))]


def period_headings(names: Sequence[str]) -> tuple[int, int, list[str]]:
    """How many are dates, how many are like Jan or Mon, and the prefixes of those like d_1."""
    prefixes = [
        match[1].rstrip(" _.-") for name in names if (match := NUMBERED_PERIOD.fullmatch(name))
    ]
    return sum(map(is_date, names)), sum(n.lower() in _NAMED_PERIODS for n in names), prefixes


def names_date(name: str) -> bool:
    return bool(DATE_NAME.fullmatch(name))


def names_period(name: str) -> bool:
    return _has(name, _PERIODS)


def names_time(name: str) -> bool:
    return _has(name, _TIMES)


def names_money(name: str) -> bool:
    return _has(name, _MONEY)


def names_quantity(name: str) -> bool:
    """Such as "rye sold" or "count"."""
    return _has(name, _QUANTITIES)


def names_sales(name: str) -> bool:
    """Such as "sold" or "qty": the quantity of a table that has no other."""
    return _joined(name) in _SALES


def names_series(name: str) -> bool:
    """Such as "store" or "ItemNo", but not "store sales"."""
    stem = re.sub(r"(id|no|code|name)$", "", _joined(name))
    return (_has(name, _SERIES) or stem in _SERIES) and not _has(name, _QUANTITIES | _MONEY)


def names_key(name: str) -> bool:
    """Whether it may tell series apart: "category" or "id" too, but no receipt's number."""
    hints = _COMMON_SERIES | {"id", "code", "category"}
    return _has(name, hints) and not names_receipt(name) and not names_quantity(name)


def names_code(name: str) -> bool:
    """Such as "Part no" or "SKU"."""
    return _has(name, _CODES) or names_series(name)


def names_receipt(name: str) -> bool:
    last = [word for word in words(name) if word not in _CODES][-1:]
    return any(word in _RECEIPTS or word == "order" for word in last)


def mentions_receipt(name: str) -> bool:
    """Such as "Transaction type", which only a table of single sales has."""
    return _has(name, _RECEIPTS)


def _has(name: str, known: set[str]) -> bool:
    return not known.isdisjoint(words(name))


def _joined(name: str) -> str:
    return "".join(words(name))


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


def _named_as_identifier(name: list[str], column: Array, dates_repeat: bool) -> bool:
    joined = "".join(name)
    if joined in _RECEIPTS | _BAR_CODES:
        return True
    if any(joined == thing + code for thing in _NUMBERED for code in _CODES):
        return True
    if len(name) > 1 and name[-1] in ("id", "code"):
        return True
    if joined not in _SERIES | _CODES | {"customer", "order"}:
        return False
    # "shop" may be the sales there, and "number" a count. Codes stay put, count up, or take turns.
    steps = np.diff(column)
    turns = len(np.unique(column))
    if joined == "id" and turns == len(column):
        return True
    if dates_repeat and joined in _SERIES:
        return True
    if len(column) < 3 or not column.any():
        return False
    in_turn = 2 * turns <= len(column) and (column[turns:] == column[:-turns]).all()
    return bool(in_turn or (steps == 1).all() or ((steps >= 0).all() and 2 * turns <= len(column)))


def _follows(column: Array, part: Array) -> bool:
    """Whether the column is that part of the date, or 1 more. Only a year may be constant."""
    offset = column[0] - part[0]
    telling = np.ptp(column) > 0 or (part[0] > 366 and offset == 0)
    return bool(offset in (0, 1) and telling and (column - part == offset).all())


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
