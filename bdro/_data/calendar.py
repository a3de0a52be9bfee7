"""The date that follows a history's last, by the calendar that the history keeps."""

import numpy as np

from bdro._arrays import Array

_DAY, _WEEK = 86_400, 7 * 86_400
# Days are counted from a Thursday.
_WEEKEND = (2, 3)


def next_date(dates: Array) -> np.datetime64:
    """`dates` may repeat, have gaps and come in any order. A lone date is followed by the next day.

    >>> print(next_date(np.array(["2024-01-31", "2023-12-31"], "datetime64[s]")))
    2024-02-29T00:00:00
    """
    moments = np.unique(dates.astype("datetime64[s]"))
    days = moments.astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        return np.datetime64(_next_open(moments.astype(np.int64)), "s")
    day = days[-1] + 1 if len(days) == 1 else _next_month(days)
    if day is None:
        day = np.datetime64(_next_open(days.astype(np.int64) * _DAY), "s")
    return day + (moments[-1] - days[-1])


def _next_month(days: Array) -> np.datetime64 | None:
    """For dates that keep their place in the month."""
    months = days.astype("datetime64[M]")
    steps = np.diff(months.astype(np.int64))
    if not steps.all():
        return _next_half_month(days)
    months = np.append(months, months[-1] + _commonest(steps))
    first, last = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    places = [
        last,
        np.minimum(first + (days - first[:-1]).max(), last),
        np.busday_offset(last, 0, roll="backward"),
        np.busday_offset(first, 0, roll="forward"),
    ]
    for place in places:
        if (place[:-1] == days).all():
            return place[-1]
    gaps: Array = np.diff(days.astype(np.int64))
    if gaps.min() < 26 or (gaps == gaps[0]).all() or not (gaps % 28).any():
        return None
    # Holidays move the first or last working day a little.
    return min(places, key=lambda place: np.abs(place[:-1] - days).sum())[-1]


def _next_half_month(days: Array) -> np.datetime64 | None:
    """For dates that keep two places in the month, such as the 15th and the last."""
    both: Array = np.append(days, days[-1] + np.arange(1, 32))
    months = both.astype("datetime64[M]")
    is_last = (both + 1).astype("datetime64[M]") > months
    places = np.where(is_last, -1, (both - months).astype(int))
    seen, ahead = np.unique(places[: len(days)]), places[len(days) :]
    if len(seen) != 2 or len(days) < 5:
        return None
    return both[len(days) + np.isin(ahead, seen).argmax()]


def _next_open(seconds: Array) -> int:
    """One usual step on, or else the next time that the history does not show to be closed."""
    steps = np.diff(seconds)
    step, grid, last = _commonest(steps), int(np.gcd.reduce(steps)), int(seconds[-1])
    if step >= _WEEK or grid < 60 or (steps == step).all():
        return last + step
    ahead = last + np.arange(grid, _WEEK + 1, grid)
    weekday, span = ahead // _DAY % 7, ahead - seconds[0]
    # Closed means never seen, although it came round often enough. A weekend needs less proof.
    weeks = np.where(np.isin(weekday, _WEEKEND), 1, 2)
    closed = ~np.isin(weekday, seconds // _DAY % 7) & (span > weeks * _WEEK)
    closed |= ~np.isin(ahead % _DAY, seconds % _DAY) & (span > _DAY)
    closed |= ~np.isin(ahead % _WEEK, seconds % _WEEK) & (span > 3 * _WEEK)
    return int(ahead[~closed][0]) if 0 < closed.sum() < len(closed) else last + step


def _commonest(steps: Array) -> int:
    """Of equally common steps the shortest, since gaps only lengthen them."""
    values, counts = np.unique(steps, return_counts=True)
    return int(values[counts.argmax()])
