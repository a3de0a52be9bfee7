"""From a file's rows to the observations: in order of date, converted, and filled in."""

import argparse
from calendar import day_name
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import calendar_of
from bdro._data.files.table import Table
from bdro._data.origin import Origin, warn
from bdro._data.timeline import Timeline
from bdro._errors import DataError

NO_DATES = "no column has a date, such as 2026-01-31, in every row"
# No exchange closes for longer over a holiday.
_LONGEST_HOLIDAY = np.timedelta64(14, "D")
_SHOWN = 3


@dataclass(frozen=True)
class Rows:
    """`places` are the rows' indices in the table as it was read, or −1 for rows filled in."""

    table: Table
    dates: Array | None
    places: Array

    def at(self, chosen: Array | slice) -> "Rows":
        dates = None if self.dates is None else self.dates[chosen]
        return Rows(self.holding(self.table.values[chosen]).table, dates, self.places[chosen])

    def holding(self, values: Array) -> "Rows":
        return replace(self, table=Table(self.table.columns, values))


def in_order(args: argparse.Namespace, table: Table, time: Timeline) -> Rows:
    """Oldest first. Dates in doubt are an error only where the answer would depend on them."""
    rows = Rows(table, time.dates, np.arange(len(table)))
    if time.doubt and not args.as_is:
        own = vars(args)
        needs_order = args.last or args.prices or "window" in own or args.family == "regression"
        needs_dates = bool(own.get("date")) or own.get("method") == "same-weekday"
        # A season follows from the dates, unless its length is given.
        needs_dates |= args.family == "regression" and args.season is None
        if needs_dates or args.missing_days == "zero":
            raise DataError(time.doubt)
        if needs_order and time.order is None:
            raise DataError(f"{time.doubt} If the rows run from oldest to newest, add --as-is.")
        warn(f"{time.doubt} Until then, the dates are not used, nor checked for missing days.")
    return rows if time.order is None else rows.at(time.order)


def as_returns(rows: Rows, origin: Origin) -> Rows:
    """From prices: each over the one before, less 1."""
    prices = rows.table.values
    if len(prices) < 2:
        raise DataError("--prices needs at least two rows, to give one return.")
    if (prices <= 0).any():
        row, column = np.argwhere(prices <= 0)[0]
        place = origin.where(rows.places[row], rows.table.columns[column])
        raise DataError(
            f"{place}: {prices[row, column]:g} cannot be a price. Correct it, choose other "
            "columns with --column, or leave out --prices if these are returns."
        )
    if rows.dates is None:
        warn("With no dates to go by, the prices are taken to run from oldest to newest.")
    return rows.at(slice(1, None)).holding(prices[1:] / prices[:-1] - 1)


def as_fractions(rows: Rows, origin: Origin) -> Rows:
    """From per cents. The reader has already divided those written with their sign."""
    divisors = []
    for name in rows.table.columns:
        position = origin.position(name)
        texts = [] if position is None else origin.sheet.labels(position)[1]
        divisors.append(1 if any(text.endswith("%") for text in texts) else 100)
    return rows.holding(rows.table.values / divisors)


def _with_zeros(rows: Rows, listed: Array | None) -> Rows:
    """With a row of zeros for each period that is not among the `listed` dates."""
    if rows.dates is None or listed is None:
        raise DataError(f"--missing-days zero needs dates, and {NO_DATES}.")
    missing = calendar_of(listed).missing
    if len(missing) and len(np.unique(rows.dates.astype("M8[D]"))) < len(rows.dates):
        raise DataError("--missing-days zero needs one row a day at most, and some days repeat.")
    values = np.vstack([rows.table.values, np.zeros((len(missing), len(rows.table.columns)))])
    dates = np.concatenate([rows.dates, missing.astype(rows.dates.dtype)])
    places = np.concatenate([rows.places, np.full(len(missing), -1)])
    return Rows(Table(rows.table.columns, values), dates, places).at(dates.argsort(kind="stable"))


def used(
    args: argparse.Namespace, rows: Rows, origin: Origin, time: Timeline, traded: bool
) -> Rows:
    """After --missing-days and --last."""
    listed = rows.dates
    if rows.dates is not None and time.name and len(origin.rows) < len(origin.sheet):
        # A row that --missing dropped is a day with unknown sales, not a day with none.
        stated = origin.sheet.dates(origin.position(time.name) or 0)
        listed = np.concatenate([rows.dates, stated[~np.isnat(stated)]])
    if args.missing_days == "zero":
        rows = _with_zeros(rows, listed)
    if args.last is not None:
        if not 1 <= args.last <= (count := len(rows.table)):
            raise DataError(
                f"--last must be from 1 to {count}, the number of rows, not {args.last}."
            )
        rows = rows.at(slice(-args.last, None))
    if args.missing_days is None and listed is not None and rows.dates is not None:
        note = _gaps_note(listed, traded, since=rows.dates[0])
        if note:
            warn(note)
    return rows


def _gaps_note(dates: Array, traded: bool, since: Array) -> str | None:
    """Markets close on weekends and holidays, so only long gaps count in `traded` data."""
    found = calendar_of(dates)
    missing, unit = found.missing[found.missing >= since], found.unit
    if traded and unit == "day":
        days = np.unique(dates.astype("M8[D]"))
        after = np.searchsorted(days, missing)
        long = days[after] - days[after - 1] > _LONGEST_HOLIDAY
        missing = missing[long & np.is_busday(missing)]
    if not (count := len(missing)):
        return None
    shown = missing[:_SHOWN].astype("M8[M]" if unit in ("month", "quarter", "year") else "M8[D]")
    which = ", ".join(map(str, shown)) + ", ..." * (count > _SHOWN)
    weekdays = np.unique((missing.astype(int) + 3) % 7)
    if unit == "day" and count > _SHOWN and len(weekdays) <= 2:
        which = "all on " + " or ".join(f"a {day_name[day]}" for day in weekdays)
    start = f"{count} {unit}{'s are' if count > 1 else ' is'} missing from the file ({which})."
    if traded:
        return f"{start} If the market was closed, say so with --missing-days closed."
    return (
        f"{start} If nothing was sold then, count that with --missing-days zero; "
        "to skip them without this warning, use --missing-days closed."
    )
