"""Periods that are numbered rather than dated, and numbers that start again each year."""

from calendar import day_name
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from bdro._arrays import Array
from bdro._data.months import MONTHS, folded
from bdro._data.origin import words

_UNITS = {
    word: unit
    for unit, known in {
        "day": "d day days tag jour dia giorno dag dzien",
        "week": "w wk wks week weeks weekno weeknum weeknumber weekofyear isoweek yearweek yyyyww "
        "cw kw woche kalenderwoche sem semaine semana settimana vecka uge uke viikko tydzien tyden",
        "month": "m mth mnth month months yearmonth yyyymm monat mois mes mese maand manad maned "
        "kuukausi miesiac mesic",
        "quarter": "q qtr quarter quartal trimestre kwartaal kvartal kwartal",
        "year": "year yr fy isoyear jahr an annee ano anno jaar ar vuosi rok",
        "period": "t p ds period periode periodo",
    }.items()
    for word in known.split()
}
_QUALIFIERS = {"no", "nr", "num", "number", "of", "id", "iso", "fiscal", "calendar", "#"}
PER_YEAR = {"week": 52, "month": 12, "quarter": 4}
# Period 0 is 1 January 1970, a Thursday.
WEEKDAYS = (*day_name[3:], *day_name[:3])


@dataclass(frozen=True)
class Numbering:
    """Numbered periods stand on made-up dates, so that the weekly pattern can be found.

    A `cycle` has the periods' names, from period 0 on, where these are not their numbers.
    """

    prefix: str = ""
    name: str = "day"
    cycle: tuple[str | int, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        return unit_of(self.name) or {"w": "week", "m": "month"}.get(self.name[:1].lower(), "day")

    @property
    def _type(self) -> str:
        return {"week": "M8[W]", "month": "M8[M]"}.get(self.unit, "M8[D]")

    def dates(self, numbers: Array) -> Array:
        return numbers.astype(int).astype(self._type).astype("M8[D]")

    def label(self, date: np.datetime64) -> str | int:
        number = int(date.astype(self._type).astype(int))
        label = self.cycle[number % len(self.cycle)] if self.cycle else number
        return f"{self.prefix}{label}" if self.prefix else label


# A date for each row or column, which is made up if there is a numbering.
Placed = tuple[Array, Numbering | None]


@lru_cache(maxsize=4096)
def unit_of(name: str) -> str | None:
    """What a name such as "KW" or "Week no." counts."""
    own = [word for word in words(folded(name)) if word not in _QUALIFIERS]
    return _UNITS.get("".join(own)) or _UNITS.get(folded(name).strip())


def in_years(years: Array, numbers: Array, unit: str | None) -> Placed | None:
    """Weeks, months or quarters of known years. Without a `unit`, the numbers show it."""
    if unit not in PER_YEAR:
        top = numbers.max()
        unit = "week" if top > 13 or (top == 13 and not np.ptp(years)) else "month"
        unit = "quarter" if top == 4 and np.ptp(years) else unit
        if top == 13 and np.ptp(years):
            # Periods of four weeks.
            cycle = tuple(range(1, 14))
            return _named((years - years.min()) * 13 + numbers - 1, Numbering("P", "p", cycle))
    if unit != "week":
        if numbers.min() < 1 or numbers.max() > PER_YEAR[unit]:
            return None
        months = (years - 1970) * 12 + (numbers - 1) * (12 // PER_YEAR[unit])
        return months.astype("M8[M]").astype("M8[D]"), None
    if numbers.min() < 0 or numbers.max() > 53:
        return None
    codes, rows = np.unique(years * 100 + numbers, return_inverse=True)
    try:
        mondays = [date.fromisocalendar(code // 100, code % 100, 1) for code in codes.tolist()]
    except ValueError:
        # A week 0, or a week 53 that the ISO calendar does not have.
        places, weeks = _laid_out(years - years.min(), numbers, 52)
        cycle_names = tuple(f"{years.min() + year}-W{week:02}" for year, week in weeks)
        return _named(places, Numbering(name="week", cycle=cycle_names))
    return np.array(mondays, "M8[D]")[rows], None


def past_new_year(
    numbers: Array, unit: str | None, prefix: str = "", keys: Sequence[Array] = ()
) -> Placed | None:
    """None unless the numbers start again, as in 51, 52, 1, 2. `keys` may tell series apart."""
    unit = unit if unit in PER_YEAR else {4: "quarter", 12: "month"}.get(numbers.max(), "week")
    length = PER_YEAR[unit]
    if numbers.min() < 0 or numbers.max() > length + (unit == "week"):
        return None
    if (years := years_passed(numbers, length, keys)) is None:
        return None
    places, periods = _laid_out(years, numbers, length)
    return _named(places, Numbering(prefix, unit, tuple(number for _, number in periods)))


def named_months(numbers: Array, keys: Sequence[Array] = ()) -> Placed:
    years = years_passed(numbers, 12, keys)
    places = numbers - 1 if years is None else 12 * years + numbers - 1
    return _named(places, Numbering(name="month", cycle=MONTHS))


def years_passed(numbers: Array, length: int, keys: Sequence[Array] = ()) -> Array | None:
    """For each row, if the rows are in order of time, either way, and pass New Year."""
    steps, near = np.diff(numbers), max(length // 4, 1)
    onward, back = ((steps * way > 0) & (steps * way <= near) for way in (1, -1))
    if back.sum() > onward.sum():
        years = years_passed(numbers[::-1], length, [codes[::-1] for codes in keys])
        return None if years is None else years[::-1]
    # A series starts where the numbers jump, in a column that otherwise stays put.
    plain, starts = (steps == 0) | (steps == 1), np.zeros(len(steps), bool)
    for changes in (np.diff(codes) != 0 for codes in keys):
        if (changes & plain).sum() <= 0.1 * plain.sum():
            starts |= changes & ~plain
    turns = (steps < -near) & ~starts
    wraps = turns & (steps + length <= near)
    if not wraps.any() or (onward | wraps).sum() < 0.7 * np.count_nonzero(steps[~starts]):
        return None
    years = np.append(0, np.cumsum(turns))
    places, bounds = years * length + numbers, np.flatnonzero(starts) + 1
    first, last = places[np.append(0, bounds)], places[np.append(bounds - 1, -1)]
    longest = np.argmax(last - first)
    # Each series lies where it overlaps the longest most, and as late as that allows.
    shifts = (last[longest] - last) // length + np.array([[1], [0]])
    overlap = np.minimum(last + shifts * length, last[longest])
    overlap -= np.maximum(first + shifts * length, first[longest])
    years += np.choose(overlap.argmax(axis=0), shifts)[np.append(0, np.cumsum(starts))]
    return years - years.min()


def _laid_out(years: Array, numbers: Array, length: int) -> tuple[Array, list[list[int]]]:
    """Each row's place among all years and numbers. A week 0 or 53 is there only if it is seen."""
    exists = np.zeros((years.max() + 2, length + 2), bool)
    exists[:, 1:-1] = exists[years, numbers] = True
    places = np.cumsum(exists).reshape(exists.shape) - 1
    return places[years, numbers], np.argwhere(exists).tolist()


def _named(places: Array, numbered: Numbering) -> Placed:
    return numbered.dates(places), numbered
