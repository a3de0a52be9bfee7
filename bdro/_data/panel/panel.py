"""All series on one calendar."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import Calendar, calendar_of, next_date, shared_calendar
from bdro._data.dates import date_of
from bdro._data.panel.checks import stops
from bdro._data.panel.features import Feature, feature_table, with_later
from bdro._data.panel.periods import Numbering
from bdro._data.panel.records import Keys, Records
from bdro._data.questions import option
from bdro._errors import DataError

MAX_CELLS = 100_000_000
# Features are read for so many periods after the one that is decided.
_MOST_AHEAD = 400


@dataclass(frozen=True)
class Panel:
    """`values` is (series, periods), and NaN where unknown. `dates` and `features` go on to the
    period that is decided."""

    by: tuple[str, ...]
    keys: list[tuple[str, ...]]
    values: Array
    censored: Array
    dates: Array
    features: dict[str, Feature]
    numbering: Numbering | None
    notes: tuple[str, ...]
    # What is worth knowing about one series, by its place.
    remarks: Mapping[int, str] = field(default_factory=dict)

    def label(self, period: int = -1) -> Any:
        return self.label_of(self.dates[period])

    def label_of(self, date: Any) -> Any:
        return self.numbering.label(date) if self.numbering else date.item()

    def ahead(self, count: int) -> Array:
        """The period that is decided, and those that follow it."""
        return _onward(self.dates, count)

    def remarked(self, remarks: Mapping[int, str]) -> "Panel":
        added = {s: f"{self.remarks.get(s, '')} {text}".lstrip() for s, text in remarks.items()}
        return replace(self, remarks={**self.remarks, **added})

    def part(self, periods: slice) -> "Panel":
        """These periods as the history, and the one after them as that to decide."""
        start, stop, _ = periods.indices(self.values.shape[1])
        onward = slice(start, stop + 1)
        return replace(
            self,
            values=self.values[:, periods],
            censored=self.censored[:, periods],
            dates=self.dates[onward],
            features={n: f.part(onward) for n, f in self.features.items()},
        )


def panel(
    found: Records,
    on: Any,
    date_order: str | None,
    missing_days: str | None,
    given: Mapping[str, Any],
    stopped: str | None = None,
) -> Panel:
    keys, series = _series(found.keys)
    filled = ~np.isnan(found.amounts)
    series, days = (np.broadcast_to(array, filled.shape) for array in (series, found.days))
    date = None if on is None else _date(on, found.numbering, date_order)
    known = filled if date is None else filled & (days < date)
    if not known.any():
        raise DataError(
            "There are no quantities" + (" to plan from." if on is None else f" before {on}.")
        )
    by_day = known.any(axis=0 if found.days.shape[1] > 1 else 1)
    seen = np.unique(found.days.ravel()[by_day])
    calendar = _calendar(seen, days, series, known)
    periods = calendar.periods
    if len(keys) * len(periods) > MAX_CELLS:
        raise DataError(
            f"{len(keys):,} series from {seen[0]} to {seen[-1]} are more than the limit of "
            f"{MAX_CELLS:,} values. Check those dates and {option('by')}, or split the file."
        )
    if date is None:
        later = found.days[found.days > seen[-1]]
        never_closed = missing_days == "zero" or found.numbering
        following = calendar_of(periods).next if never_closed else calendar.next
        date = later.min() if len(later) else following
    dates, shape = np.append(periods, date), (len(keys), len(periods) + 1)
    places = np.broadcast_to(calendar.period_of(found.days), filled.shape)
    used = (days <= seen[-1]) & (days >= seen[0]) | (days == date)
    cells = series * shape[1] + places

    def tally(chosen: Array, weights: Array | None = None) -> Array:
        return np.bincount(cells[chosen], weights, shape[0] * shape[1]).reshape(shape)[:, :-1]

    present = tally(known) > 0
    values = np.round(tally(known, found.amounts[known]), 9)
    unknown = ~np.logical_or.accumulate(present, axis=1)
    absent, notes = ~present.any(axis=0), list(found.notes)
    notes += found.numbering.notes if found.numbering else ()
    blank = (tally(used & ~filled) > 0) & ~present & ~unknown & ~absent
    if blank.any():
        taken = "days without sales" if found.grid else "unknown"
        notes.append(f"{blank.sum():,} empty quantities were taken as {taken}.")
        unknown |= blank & (not found.grid)
    if missing_days != "zero":
        unknown |= absent
    if absent.any() and missing_days is None:
        notes.append(_absence(periods[absent], calendar.unit, found.numbering))
    open_periods, remarks = np.flatnonzero(~absent), {}
    # An empty quantity is a row too: its series is known to be unknown.
    ends = stops(
        (present | unknown)[:, open_periods]
        & np.logical_or.accumulate(present, axis=1)[:, open_periods]
    )
    for ended in np.flatnonzero(ends >= 0).tolist():
        last = open_periods[ends[ended]]
        unknown[ended, last + 1 :] |= stopped == "missing"
        remarks[ended] = _stop(_label(periods[last], found.numbering), stopped)
    if remarks and stopped is None:
        notes.append(_stops(tuple(found.keys), keys, list(remarks)))
    values[unknown] = np.nan
    censored = np.zeros(values.shape, bool)
    if found.sold_out is not None:
        censored = (tally(used & found.sold_out) > 0) & ~unknown
    features = feature_table(found.features, cells, used, shape, given)
    if features and (count := min(len(np.unique(found.days[found.days > date])), _MOST_AHEAD)):
        following_days = _onward(dates, count + 1)[1:]
        slots = np.searchsorted(following_days, days).clip(max=count - 1)
        is_later = following_days[slots] == days
        features = with_later(
            features, found.features, series * count + slots, is_later, (len(keys), count)
        )
    return Panel(
        tuple(found.keys),
        keys,
        values,
        censored,
        dates,
        features,
        found.numbering,
        tuple(notes),
        remarks,
    )


def _calendar(seen: Array, days: Array, series: Array, known: Array) -> Calendar:
    """Series may date one period differently, as long as none has two dates in a period."""
    calendar = calendar_of(seen, staggered=True)
    periods = calendar.period_of(seen)
    one_each = np.diff(periods).all()
    if one_each and (calendar.unit in ("week", "month") and not len(calendar.missing)):
        return calendar
    owners, dated = series[known], days[known]
    fullest = np.unique(dated[owners == np.bincount(owners).argmax()])
    is_daily = len(fullest) < 2 or np.median(np.diff(fullest).astype(int)) < 5
    if one_each and (is_daily or len(fullest) == len(seen)):
        return calendar
    owner, day = np.divmod(np.unique(owners * len(seen) + np.searchsorted(seen, dated)), len(seen))
    if ((np.diff(owner) == 0) & (np.diff(periods[day]) == 0)).any():
        calendar = calendar_of(seen)
    shared = shared_calendar(owner, seen[day].astype(np.int64))
    return shared if shared and len(shared.periods) < len(calendar.periods) else calendar


def _series(keys: Keys) -> tuple[list[tuple[str, ...]], Array]:
    """The series in order of their keys, whatever the order of the rows, and each record's."""
    found: list[tuple[str, ...]] = [()]
    series = np.zeros((1, 1), np.int64)
    for codes, texts in keys.values():
        order = list(range(len(texts)))
        if codes.shape[0] > 1:
            order.sort(key=lambda code: _natural(texts[code]))
        joint = series * len(texts) + np.argsort(order)[codes]
        pairs, series = np.unique(joint, return_inverse=True)
        found = [(*found[pair // len(texts)], texts[order[pair % len(texts)]]) for pair in pairs]
    return found, series


def _natural(text: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def _date(on: Any, numbered: Numbering | None, order: str | None) -> Any:
    if numbered is None:
        return date_of(on, option("on"), order).astype("datetime64[D]")
    if numbered.cycle:
        raise DataError(
            f"The periods have no year, so only the next is planned. Leave out {option('on')}."
        )
    number = re.fullmatch(rf"(?:{re.escape(numbered.prefix)})?(\d{{1,6}})", str(on))
    if number is None:
        raise DataError(f"The periods are numbered, so {option('on')} takes a number, not {on!r}.")
    return numbered.dates(np.array(int(number[1])))[()]


def _absence(days: Array, unit: str, numbered: Numbering | None) -> str:
    shown = [_label(day, numbered) for day in days[:3]]
    return (
        f"{len(days):,} {unit}{'s have' if len(days) > 1 else ' has'} no sales at all in the file "
        f"({', '.join(shown)}{', ...' * (len(days) > 3)}), and counted as closed. If you were open "
        f"and sold nothing, add {option('missing_days', 'zero')}."
    )


def _onward(dates: Array, count: int) -> Array:
    """The last of the dates, and those that follow by their calendar: `count` in all."""
    for _ in range(count - 1):
        dates = np.append(dates, next_date(dates).astype(dates.dtype))
    return dates[-count:]


def _label(day: Any, numbered: Numbering | None) -> str:
    return str(numbered.label(day) if numbered else day)


def _stop(last: str, stopped: str | None) -> str:
    if stopped is None:
        return (
            f"Its rows stop after {last}, while it was selling steadily. That was taken as no "
            f"sales; if the rows are missing, say {option('stopped', 'missing')}."
        )
    taken = "missing" if stopped == "missing" else "without sales"
    return f"Its rows stop after {last}; the periods since were taken as {taken}."


def _stops(by: tuple[str, ...], keys: list[tuple[str, ...]], ended: list[int]) -> str:
    """Names a store, or any other group, all of whose series stop."""
    which = f"such as {', '.join(keys[ended[0]])!r}"
    going_on = [keys[series] for series in set(range(len(keys))) - set(ended)]
    for place, name in reversed(list(enumerate(by if len(by) > 1 else ()))):
        if gone := sorted({keys[s][place] for s in ended} - {key[place] for key in going_on}):
            which = f"among them all those of {name} {gone[0]!r}"
    return (
        f"In {len(ended):,} series the rows stop in the midst of steady sales, {which}. That "
        f"was taken as no sales. If the rows are missing, say {option('stopped', 'missing')}; if "
        f"nothing was sold, {option('stopped', 'zero')}."
    )
