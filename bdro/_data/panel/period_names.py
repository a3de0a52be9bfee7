"""Texts that name periods, and are read together: JAN24, März, KW 12, 2025 3 or 202503."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from bdro._arrays import Array
from bdro._data.months import MONTHS, folded, month_number
from bdro._data.panel import periods
from bdro._data.panel.periods import Numbering, Placed, unit_of

_TOKEN = re.compile(r"[0-9]{1,9}|[^\W\d_]+")
_YEAR = re.compile(r"(?:19|20)\d\d")
_COMPACT = re.compile(r"(?<!\d)((?:19|20)\d\d)([0-5]\d)(?!\d)")
_QUARTER = re.compile(r"\b(?:q|qtr ?|h)[1-4]\b")


class PeriodName(NamedTuple):
    """Names of one table's periods have the same `form`: their words, and which parts they have."""

    words: tuple[str, ...]
    month: int | None
    year: int | None
    numbers: tuple[int, ...]

    @property
    def form(self) -> tuple[object, ...]:
        words = tuple(_unit(word) or word for word in self.words)
        return words, self.month is None, self.year is None, len(self.numbers)

    @property
    def unit(self) -> str | None:
        units = [unit for word in self.words if (unit := _unit(word)) not in (None, "year")]
        return units[-1] if units else None


def _unit(word: str) -> str | None:
    """In the plural too."""
    stems = (word, word[:-1], word[:-2]) if len(word) > 4 and word[-1] in "sne" else (word,)
    return next(filter(None, map(unit_of, stems)), None)


def period_name(text: str) -> PeriodName:
    text = _COMPACT.sub(r"\1 \2", folded(text))
    tokens = _TOKEN.findall(_QUARTER.sub(" ", text))
    months = [word for word in tokens if not unit_of(word) and month_number(word)]
    # "ago" is August in Spanish.
    if len(months) == 1 and not (months == ["ago"] and len(tokens) > 2 and "de" not in tokens):
        month, tokens = month_number(months[0]), [t for t in tokens if t not in (*months, "de")]
    else:
        month, tokens = None, _TOKEN.findall(text)
    digits = [token for token in tokens if token.isdigit()]
    years = [token for token in digits if _YEAR.fullmatch(token) and (month or len(digits) > 1)]
    return PeriodName(
        tuple(token for token in tokens if not token.isdigit()),
        month,
        int(years[0]) if years else None,
        tuple(int(token) for token in digits if token not in years[:1]),
    )


def prefix_of(text: str) -> str:
    match = re.fullmatch(r"(\D*)\d+", text)
    return match[1] if match else ""


def on_calendar(
    names: Sequence[PeriodName],
    rows: Array,
    unit: str | None = None,
    keys: Sequence[Array] = (),
) -> Placed | None:
    """For names of one form with a month or a year. `rows` has each row's place in `names`."""
    first = names[0]
    numbers = np.array([name.numbers for name in names], int)[rows]
    years = np.array([name.year or 0 for name in names])[rows]
    if first.month is None:
        if first.year and len(first.numbers) == 1:
            return periods.in_years(years, numbers[:, 0], first.unit or unit)
        if not first.year and len(first.numbers) == 2:
            return _with_short_years(numbers, first.unit or unit)
        return None
    months = np.array([name.month for name in names])[rows]
    if first.year and not first.numbers:
        return periods.in_years(years, months, "month")
    if first.year or len(first.numbers) > 1:
        is_week = first.year and len(first.numbers) == 1 and first.unit == "week"
        return periods.in_years(years, numbers[:, 0], "week") if is_week else None
    if not first.numbers or (numbers == 1).all():
        return periods.named_months(months, keys)
    return _years_or_days(months, numbers[:, 0], keys) if numbers.max() < 100 else None


def _full(years: Array) -> Array:
    return years + np.where(years > 68, 1900, 2000)


def _with_short_years(numbers: Array, unit: str | None) -> Placed | None:
    """Such as 25-W03, 08/25 or Q1 25: the year is the number that changes less."""
    year, number = sorted(numbers.T, key=lambda part: len(np.unique(part)))
    if unit in (None, "period") and number.max() <= 12 < year.min():
        unit = "month"
    if unit not in periods.PER_YEAR or year.min() < 10 or year.max() > 99:
        return None
    return periods.in_years(_full(year), number, unit)


def _years_or_days(months: Array, numbers: Array, keys: Sequence[Array]) -> Placed | None:
    """The 24 of Jan-24 is a year if months then follow each other, and else a day."""
    steps = np.diff(np.unique(12 * _full(numbers) + months))
    if not len(steps):
        return None
    few_years = len(np.unique(numbers)) <= len(steps) / 4 + 2
    if few_years and max(np.mean(steps == 1), np.mean(steps == 3)) >= 0.6:
        return periods.in_years(_full(numbers), months, "month")
    if numbers.min() < 1 or numbers.max() > 31 or (len(steps) < 5 and not np.ptp(months)):
        return None
    is_leap = ((months == 2) & (numbers == 29)).any()
    start = date(2024 if is_leap else 2023, 1, 1)
    days = [start + timedelta(day) for day in range(366 if is_leap else 365)]
    places = np.array([at for at, day in enumerate(days) if day.day == 1])[months - 1] + numbers - 1
    if (years := periods.years_passed(places, len(days), keys)) is not None:
        places = places + years * len(days)
    numbered = Numbering(cycle=tuple(f"{day.day} {MONTHS[day.month - 1]}" for day in days))
    return numbered.dates(places), numbered
