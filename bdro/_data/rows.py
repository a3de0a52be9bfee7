"""From a file's rows to the observations: in order of date, converted, and filled in."""

from calendar import day_name
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import calendar_of
from bdro._data.files.table import Table
from bdro._data.labels import listed
from bdro._data.origin import Origin, warn
from bdro._data.roles import Is, Roles
from bdro._data.timeline import Timeline
from bdro._errors import DataError

NO_DATES = "no column has a date, such as 2026-01-31, in every row"
# No exchange closes for longer over a holiday.
_LONGEST_HOLIDAY = np.timedelta64(14, "D")
_SHOWN = 3


@dataclass(frozen=True)
class DatedRows:
    """`places` are the rows' indices in the table as it was read, or −1 for rows filled in."""

    table: Table
    dates: Array | None
    places: Array

    def at(self, chosen: Array | slice) -> "DatedRows":
        dates = None if self.dates is None else self.dates[chosen]
        return DatedRows(self.holding(self.table.values[chosen]).table, dates, self.places[chosen])

    def holding(self, values: Array) -> "DatedRows":
        return replace(self, table=Table(self.table.columns, values))


def in_order(table: Table, time: Timeline) -> DatedRows:
    """Oldest first, as far as that is known."""
    rows = DatedRows(table, time.dates, np.arange(len(table)))
    return rows if time.order is None else rows.at(time.order)


def column_roles(table: Table, origin: Origin, time: Timeline) -> tuple[Roles, dict[str, Is]]:
    """The roles of the file's columns, and those of the table's that are no quantities."""
    places = {name: p for name in table.columns if (p := origin.position(name)) is not None}
    values = dict(zip(table.columns, table.values.T, strict=True))
    judged = Roles(origin, time.dates, {p: values[name] for name, p in places.items()})
    found = {n: Is.CALENDAR if n == time.name else judged[p].kind for n, p in places.items()}
    # A column of numbers that look like dates is data, unless it dates the rows.
    return judged, {n: kind for n, kind in found.items() if kind not in (Is.QUANTITY, Is.DATE)}


def tell_of_left_out(table: Table, columns: list[str], others: dict[str, Is]) -> None:
    groups: dict[str, list[str]] = {}
    for name in sorted({*table.columns} - {*columns}, key=table.columns.index):
        reason = f"as {others[name]}" if name in others else "since only closing prices are used"
        groups.setdefault(reason, []).append(name)
    told = "; ".join(f"{listed(names)} {reason}" for reason, names in groups.items())
    if not columns:
        raise DataError(f"No column is left to use: {told}. Choose one with --column.")
    if groups:
        warn(f"Left out {told}. To choose the columns yourself, use --column.")


def as_returns(rows: DatedRows, origin: Origin) -> DatedRows:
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


def as_fractions(rows: DatedRows, origin: Origin) -> DatedRows:
    """From per cents. The reader has already divided those written with their sign."""
    divisors = []
    for name in rows.table.columns:
        position = origin.position(name)
        texts = [] if position is None else origin.sheet.labels(position)[1]
        divisors.append(1 if any(text.endswith("%") for text in texts) else 100)
    return rows.holding(rows.table.values / divisors)


def _with_zeros(rows: DatedRows, known: Array | None) -> DatedRows:
    """With a row of zeros for each period that is not among the `known` dates."""
    if rows.dates is None or known is None:
        raise DataError(f"--missing-days zero needs dates, and {NO_DATES}.")
    missing = calendar_of(known).missing
    if len(missing) and len(np.unique(rows.dates.astype("M8[D]"))) < len(rows.dates):
        raise DataError("--missing-days zero needs one row a day at most, and some days repeat.")
    values = np.vstack([rows.table.values, np.zeros((len(missing), len(rows.table.columns)))])
    dates = np.concatenate([rows.dates, missing.astype(rows.dates.dtype)])
    places = np.concatenate([rows.places, np.full(len(missing), -1)])
    return DatedRows(Table(rows.table.columns, values), dates, places).at(
        dates.argsort(kind="stable")
    )


def used(
    rows: DatedRows,
    origin: Origin,
    time: Timeline,
    missing_days: str | None,
    last: int | None,
    traded: bool,
) -> DatedRows:
    """After --missing-days and --last."""
    known = rows.dates
    if rows.dates is not None and time.name and len(origin.rows) < len(origin.sheet):
        # A row that --missing dropped is a day with unknown sales, not a day with none.
        stated = origin.sheet.dates(origin.position(time.name) or 0)
        known = np.concatenate([rows.dates, stated[~np.isnat(stated)]])
    if missing_days == "zero":
        rows = _with_zeros(rows, known)
    if last is not None:
        if not 1 <= last <= (count := len(rows.table)):
            raise DataError(f"--last must be from 1 to {count}, the number of rows, not {last}.")
        rows = rows.at(slice(-last, None))
    if missing_days is None and known is not None and rows.dates is not None:
        note = _gaps_note(known, traded, since=rows.dates[0])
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
