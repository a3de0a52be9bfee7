"""The one calendar: the step of some dates, their periods and gaps, and the period that follows.

Dates may repeat and come in any order. A few may be some days off a weekly or monthly step.
"""

from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array

DAY = 86_400
_WEEK = 7 * DAY
# As day numbers modulo 7: day 0, 1 January 1970, was a Thursday.
WEEKEND = (2, 3)
# The share of the dates that must keep a step. The others count as early or late.
_MOST = 0.75
# The last trading days of two months may be this few days apart.
_SHORTEST_MONTH = 26
_UNITS = {3: "quarter", 12: "year"}


@dataclass(frozen=True)
class Calendar:
    """`unit` is "day", "week", "half month", "month", "quarter" or "year"; a step may be several.

    `periods` has a day for each period from the first to the last: the latest that was seen in
    it, or else the day on which it was due. Those that were not seen are also in `missing`.
    `next` is the day of the period that follows, passing over weekdays that are always closed.
    """

    unit: str
    periods: Array
    missing: Array
    next: np.datetime64

    def period_of(self, days: Array) -> Array:
        """The place in `periods` of each day, and their number for a day after the last."""
        return np.searchsorted(self.periods, days)


def calendar_of(dates: Array, staggered: bool = False) -> Calendar:
    """Times count by their day. If `staggered`, a week or month may hold a second, stray date."""
    days = np.unique(dates.astype("M8[D]")).astype(np.int64)
    if len(days) > 1 and np.median(np.diff(days)) > 1:
        found = _monthly(days, staggered) or _weekly(days, staggered) or _half_monthly(days)
        if found:
            return found
    return _daily(days)


def shared_calendar(series: Array, days: Array) -> Calendar | None:
    """For series that each have a date a week, or a month, but not on the same day.

    The pairs of a series and a day number are distinct, and sorted.
    """
    same = np.diff(series) == 0
    gaps = np.diff(days)[same]
    weekly = len(gaps) > 2 and np.mean(abs(gaps - 7) <= 3) >= _MOST and np.median(gaps) == 7
    if not weekly and not (len(gaps) > 2 and np.mean(abs(gaps - 30) <= 6) >= _MOST):
        return None
    seen, rows = np.unique(days, return_inverse=True)
    fits = []
    # Periods start on the day that gives the fewest of them, and then the narrowest.
    for start in range(7 if weekly else 28):
        periods = (seen - start) // 7 if weekly else _month(seen - start)
        if np.diff(periods[rows])[same].all():
            is_last = np.append(np.diff(periods) > 0, True)
            fits.append((is_last.sum(), np.diff(seen)[~is_last[:-1]].sum(), start, is_last))
    if not fits:
        return None
    *_, start, is_last = min(fits, key=lambda fit: fit[:3])
    latest = seen[is_last]
    within = (latest - start) % 7
    due = latest - within + _commonest(within) if weekly else latest
    found = calendar_of(due.astype("M8[D]"))
    if found.unit == "day":
        return None
    ends = found.periods.copy()
    ends[found.period_of(due.astype("M8[D]"))] = latest.astype("M8[D]")
    return replace(found, periods=ends)


def next_date(dates: Array) -> np.datetime64:
    """With the time of day. A lone date is followed by the next day.

    >>> print(next_date(np.array(["2024-01-31", "2023-12-31"], "datetime64[s]")))
    2024-02-29T00:00:00
    """
    moments = np.unique(dates.astype("M8[s]"))
    days = moments.astype("M8[D]")
    if len(np.unique(days)) < len(days):
        return np.datetime64(_next_time(moments.astype(np.int64)), "s")
    return calendar_of(days).next + (moments[-1] - days[-1])


def usual_step(dates: Array) -> float:
    """In seconds: a low quantile, since gaps only lengthen the steps."""
    steps = np.sort(np.diff(np.unique(dates)) / np.timedelta64(1, "s"))
    step = float(steps[len(steps) // 4]) if len(steps) else DAY
    # In a short weekly history, late rows may make up that quantile.
    if DAY < step < _WEEK and calendar_of(dates).unit == "week":
        return _WEEK
    return step


def step_unit(step: float) -> str:
    """What a usual step is nearest: "hour" (or less), "day", "week", "month", "quarter", "year"."""
    limits = {"hour": 0.9, "day": 6.5, "week": 27.01, "month": 80, "quarter": 200}
    return next((unit for unit, days in limits.items() if step < days * DAY), "year")


def _calendar(unit: str, days: Array, places: Array, due: Array, following: int) -> Calendar:
    """`due` has the regular day of each period, and `places` the period of each of the `days`."""
    periods = due.copy()
    last = np.append(np.diff(places) > 0, True)
    periods[places[last]] = days[last]
    missing = np.delete(periods, places).astype("M8[D]")
    return Calendar(unit, periods.astype("M8[D]"), missing, np.datetime64(int(following), "D"))


def _daily(days: Array) -> Calendar:
    steps, step = np.diff(days), 1
    if len(steps) > 2 and np.mean(steps == (divisor := int(np.gcd.reduce(steps)))) >= 0.5:
        step = divisor
    due = np.arange(days[0], days[-1] + 1, step)
    ahead = days[-1] + step * np.arange(1, 8)
    is_open = ~_closed_weekdays(days * DAY, ahead * DAY)
    # Among sporadic dates, a weekday is absent by chance.
    is_sporadic = 2 * len(days) < np.isin(due % 7, days % 7).sum()
    following = ahead[0 if is_sporadic else is_open.argmax()]
    if len(set(steps)) == 1:
        following = days[-1] + steps[0]
    return _calendar("day", days, (days - days[0]) // step, due, following)


def _weekly(days: Array, staggered: bool) -> Calendar | None:
    # The latest rows count most, since the day of the weekly count may have changed.
    weekday = _commonest(np.append(days[-5:].repeat(2), _commonest(days % 7)) % 7)
    offsets = (days - weekday + 3) % 7 - 3
    punctual = days[offsets == 0]
    keeps_weekday = max(np.mean(offsets == 0), np.mean(np.diff(days) % 7 == 0)) >= _MOST
    wavers = len(days) >= 6 and np.mean(abs(offsets) <= 1) >= 0.9
    if len(punctual) < 2 or not (keeps_weekday or wavers):
        return None
    step = int(np.gcd.reduce(np.diff(punctual if keeps_weekday else days - offsets))) or 7
    before, late = np.divmod(days - punctual[0], step)
    weeks = before + (2 * late > step)
    # A date between two weeks goes to the one that has no other row, or that leaves no gap.
    taken = before[late == 0]
    vacant = np.setdiff1d(np.arange(taken[0], taken[-1]), taken)
    earlier, later = (np.isin(before + k, vacant) & (late > 0) for k in (0, 1))
    weeks = np.where(earlier != later, before + later, weeks)
    if 1 < late[-1] < min(step - 1, 7) and before[-1] == weeks[-2] + 1:
        weeks[-1] = before[-1]
    if 1 < step - late[0] < 6 and before[0] + 2 == weeks[1]:
        weeks[0] = before[0] + 1
    if offsets.any() and not _one_a_period(weeks, staggered):
        return None
    due = punctual[0] + step * np.arange(weeks[0], weeks[-1] + 1)
    following = due[-1] + (step * _commonest(np.diff(np.unique(weeks))))
    return _calendar("week", days, weeks - weeks[0], due, following)


def _monthly(days: Array, staggered: bool) -> Calendar | None:
    gaps, months = np.diff(days), _month(days)
    usual = _commonest(days - _first_day(months))
    # Moved so that the usual day is mid-month, an early or late date stays in its own month.
    nearest = _month(days - usual + 14)
    keeps_day = np.mean(abs(days - _first_day(nearest) - usual) <= 3) >= _MOST
    if keeps_day and _one_a_period(nearest, staggered):
        months = nearest
    elif gaps.min() < _SHORTEST_MONTH or not np.diff(months).all():
        return None
    steps = np.diff(np.unique(months))
    step = int(np.gcd.reduce(steps))
    every = np.append(np.arange(months[0], months[-1] + 1, step), months[-1] + _commonest(steps))
    places = (months - months[0]) // step
    first, last = _first_day(every), _first_day(every + 1) - 1
    rules = [
        last,
        np.minimum(first + (days - first[places]).max(), last),
        np.busday_offset(last.astype("M8[D]"), 0, roll="backward").astype(np.int64),
        np.busday_offset(first.astype("M8[D]"), 0, roll="forward").astype(np.int64),
        np.minimum(first + usual, last),
    ]
    # The root makes one late row count for less than a rule that is often a day off.
    due = min(rules, key=lambda rule: np.sqrt(abs(rule[places] - days)).sum())
    if (due[places] != days).any():
        # Steps of 30 days or of four weeks only come near the months.
        in_weeks = np.mean(gaps % 28 == 0) >= _MOST and not (keeps_day and len(days) > 8)
        sporadic_weeks = not (gaps % 7).any() and np.mean(steps == step) < _MOST
        if np.gcd.reduce(gaps) >= _SHORTEST_MONTH or in_weeks or sporadic_weeks:
            return None
    return _calendar(_UNITS.get(step, "month"), days, places, due[:-1], due[-1])


def _half_monthly(days: Array) -> Calendar | None:
    """For dates that keep two places in the month, such as the 15th and the last."""
    span = np.arange(days[0], days[-1] + 32)
    places = np.where(_month(span + 1) > _month(span), -1, span - _first_day(_month(span)))
    seen = np.unique(places[days - days[0]])
    if len(seen) != 2 or len(days) < 5:
        return None
    due = span[np.isin(places, seen)]
    count = np.searchsorted(due, days[-1]) + 1
    return _calendar("half month", days, np.searchsorted(due, days), due[:count], due[count])


def _one_a_period(periods: Array, staggered: bool) -> bool:
    """Whether the dates' periods differ, and mostly follow each other, as chance would not give."""
    steps = np.diff(periods)
    if steps.min() < 0 or np.mean(steps > 0) < (_MOST if staggered else 1):
        return False
    return bool(np.mean(steps == np.gcd.reduce(steps)) >= 0.5)


def _next_time(seconds: Array) -> int:
    """One usual step on, or else the next time that the history does not show to be closed."""
    steps = np.diff(seconds)
    step, grid, last = _commonest(steps), int(np.gcd.reduce(steps)), int(seconds[-1])
    if step >= _WEEK or grid < 60 or (steps == step).all():
        return last + step
    ahead = last + np.arange(grid, _WEEK + 1, grid)
    closed, span = _closed_weekdays(seconds, ahead), ahead - seconds[0]
    closed |= ~np.isin(ahead % DAY, seconds % DAY) & (span > DAY)
    closed |= ~np.isin(ahead % _WEEK, seconds % _WEEK) & (span > 3 * _WEEK)
    return int(ahead[~closed][0]) if 0 < closed.sum() < len(closed) else last + step


def _closed_weekdays(seconds: Array, ahead: Array) -> Array:
    """Closed means never seen, although the weekday came round twice; once, for a weekend."""
    weekday = ahead // DAY % 7
    weeks = np.where(np.isin(weekday, WEEKEND), 1, 2)
    return ~np.isin(weekday, seconds // DAY % 7) & (ahead - seconds[0] > weeks * _WEEK)


def _month(days: Array) -> Array:
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def _first_day(months: Array) -> Array:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _commonest(values: Array) -> int:
    """Of equally common values the least, since gaps only lengthen steps."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
