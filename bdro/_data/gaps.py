"""The days, weeks or months that have no row."""

import calendar

import numpy as np

from bdro._arrays import Array

# No exchange closes for longer over a holiday.
_LONGEST_HOLIDAY = np.timedelta64(14, "D")
_SHOWN = 3


def missing_periods(dates: Array) -> tuple[Array, str]:
    """The first days of the periods with no row, and whether they are days, weeks or months."""
    days = np.unique(dates.astype("M8[D]"))
    steps = np.diff(days).astype(int)
    if len(set(steps)) < 2:
        return days[:0], "day"
    months = days.astype("M8[M]")
    # The last trading days of two months may be as close as this.
    if steps.min() >= 26 and len(np.unique(months)) == len(days):
        step = np.gcd.reduce(np.diff(months).astype(int))
        return np.setdiff1d(np.arange(months[0], months[-1], step), months).astype("M8[D]"), "month"
    step = np.gcd.reduce(steps)
    if step % 7 == 0:
        return np.setdiff1d(np.arange(days[0], days[-1], step), days), "week"
    # A holiday moves a weekly count by a day or so.
    if np.mean(steps % 7 == 0) >= 0.75 and steps.min() >= 4:
        lost = [day + 7 * np.arange(1, round(n / 7)) for day, n in zip(days, steps, strict=False)]
        return np.concatenate(lost), "week"
    return np.setdiff1d(np.arange(days[0], days[-1]), days), "day"


def gaps_note(dates: Array, traded: bool, since: Array) -> str | None:
    """Markets close on weekends and holidays, so only long gaps count in `traded` data."""
    missing, unit = missing_periods(dates)
    missing = missing[missing >= since]
    if traded and unit == "day":
        days = np.unique(dates.astype("M8[D]"))
        after = np.searchsorted(days, missing)
        long = days[after] - days[after - 1] > _LONGEST_HOLIDAY
        missing = missing[long & np.is_busday(missing)]
    if not (count := len(missing)):
        return None
    shown = missing[:_SHOWN].astype("M8[M]" if unit == "month" else "M8[D]")
    which = ", ".join(map(str, shown)) + ", ..." * (count > _SHOWN)
    weekdays = np.unique((missing.astype(int) + 3) % 7)
    if unit == "day" and count > _SHOWN and len(weekdays) <= 2:
        which = "all on " + " or ".join(f"a {calendar.day_name[day]}" for day in weekdays)
    start = f"{count} {unit}{'s are' if count > 1 else ' is'} missing from the file ({which})."
    if traded:
        return f"{start} If the market was closed, say so with --missing-days closed."
    return (
        f"{start} If nothing was sold then, count that with --missing-days zero; "
        "to skip them without this warning, use --missing-days closed."
    )
