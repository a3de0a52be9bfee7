"""Days that come back: each date of the year, each day around Easter, and public holidays."""

import functools
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from dateutil.easter import easter
from scipy import sparse

from bdro._arrays import Array
from bdro._data.calendar import step_unit, usual_step
from bdro._errors import DataError, ModelError

# Prior odds that a day has an effect of its own: any day, one that often has, and a holiday.
_ANY_DAY, _CUSTOMARY, _HOLIDAY = 0.003, 0.1, 0.3
# As 100 × month + day.
_CHRISTMAS = (1223, 1224, 1225, 1226, 1231, 101)
# In days from Easter Sunday: from Carnival to Corpus Christi, and Maundy Thursday to the Monday.
_MOVABLE, _EASTER = np.arange(-52, 62), np.arange(-3, 2)
_AROUND = (-2, -1, 0, 1)
# A shorter history has seen no date twice, counting the period that is decided.
_YEAR = np.timedelta64(340, "D")


@dataclass(frozen=True)
class Events:
    """`periods` is (periods, events), and 1 where the event falls. `odds` are prior odds."""

    periods: sparse.csr_array
    odds: Array


def public_holidays(code: Any, years: Any = ()) -> Any:
    """The calendar of a country, such as "DE", or of a region, such as "DE-BW"."""
    import holidays

    if not isinstance(code, str):
        raise ModelError(f'holidays is a country or region code such as "DE-BW", not {code!r}.')
    country, _, region = code.partition("-")
    known = holidays.list_supported_countries()
    if (country := country.upper()) not in known:
        raise ModelError(
            f'No holidays are known for {code!r}. Give a country code such as "US", '
            'or one with a region such as "DE-BW".'
        )
    regions = {name.upper(): name for name in known[country]}
    if region and region.upper() not in regions:
        raise ModelError(
            f"No holidays are known for {code!r}. "
            f"The regions of {country} are: {', '.join(known[country]) or 'none'}."
        )
    return holidays.country_holidays(country, subdiv=regions.get(region.upper()), years=years)


def check_for_holidays(dates: Array | None, rooted: bool) -> None:
    if dates is None or step_unit(usual_step(dates)) not in ("day", "week"):
        raise DataError("Holidays need daily or weekly data, with its dates.")
    if not rooted:
        raise DataError(
            "Holidays multiply a quantity, and this data can be negative. Pass them as a feature."
        )


def layers(days: Array, length: int, code: str | None) -> list[Events]:
    """For periods of `length` days that start on `days`: what all holidays share, if there is a
    calendar, and then what is each day's own."""
    covered = days[:, None] + np.arange(length)
    first, last = (int(day.astype("M8[Y]").astype(int)) + 1970 for day in covered.flat[[0, -1]])
    own, found = [], []
    if days[-1] - days[0] >= _YEAR:
        own += [_dates(covered), _around_easter(covered)]
    if code is not None:
        named = _named_days(code, first - 1, last + 1)
        every = np.concatenate([np.zeros(0, "M8[D]"), *named])
        free = ~np.isin(covered, every)
        near = [np.isin(covered - shift, every) & (free | (shift == 0)) for shift in _AROUND]
        found.append(_marked(near))
        each = [np.isin(covered - shift, dates) for dates in named for shift in _AROUND]
        if each:
            own.append(_marked(each))
    if own:
        periods = sparse.hstack([events.periods for events in own], format="csr")
        found.append(Events(periods, np.concatenate([events.odds for events in own])))
    return found


@functools.lru_cache(maxsize=16)
def _named_days(code: str, first: int, last: int) -> list[Array]:
    calendar, days = public_holidays(code, range(first, last + 1)), defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            days[name].append(day)
    return [np.array(own, "M8[D]") for own in days.values()]


def _marked(marks: list[Array]) -> Events:
    periods = sparse.csr_array(np.any(marks, axis=2).T * 1.0)
    return Events(periods, np.full(len(marks), _HOLIDAY))


def _dates(covered: Array) -> Events:
    months = covered.astype("M8[M]")
    dates = 100 * (months.astype(int) % 12 + 1) + (covered - months).astype(int) + 1
    return _labelled(dates, np.unique(dates), _CHRISTMAS)


def _around_easter(covered: Array) -> Events:
    years, places = np.unique(covered.astype("M8[Y]").astype(int) + 1970, return_inverse=True)
    sundays = np.array([easter(int(year)) for year in years], "M8[D]")
    return _labelled((covered - sundays[places]).astype(int), _MOVABLE, _EASTER)


def _labelled(labels: Array, kept: Array, customary: Any) -> Events:
    """An event for each of the sorted labels in `kept`. A week's days share their odds."""
    rows, days = np.nonzero(np.isin(labels, kept))
    places = rows, np.searchsorted(kept, labels[rows, days])
    periods = sparse.csr_array((np.ones(len(rows)), places), (len(labels), len(kept)))
    odds = np.where(np.isin(kept, customary), _CUSTOMARY, _ANY_DAY)
    return Events(periods, odds / labels.shape[1])
