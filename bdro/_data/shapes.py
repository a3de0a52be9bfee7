"""Files that hold many series, which `bdro plan` reads and the other commands would misread."""

from collections.abc import Callable, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.labels import listed
from bdro._data.origin import Origin, warn, words
from bdro._data.questions import shell_word
from bdro._data.roles import Is, Roles, names_quantity, names_series
from bdro._data.timeline import Timeline
from bdro._errors import DataError

# From pairs of a flag's name and its value to the `bdro plan` command that reads the file.
PlanCommand = Callable[[Sequence[tuple[str, object]]], str]
_POOL = "To take every row as an observation of one series, add --as-is."


def check_not_wide(
    origin: Origin, columns: Sequence[str], chosen: bool, command: str, plan: PlanCommand
) -> None:
    """For a file with no dates in its rows: whether they are in its header instead."""
    sheet = origin.sheet
    if chosen:
        columns = [name for p, name in enumerate(sheet.names) if sheet.kind(p) == "number"]
    dated, named, numbered = roles.period_headings(columns)
    periods = max(dated, named, len(numbered))
    if periods < 3 or 2 * periods < len(columns):
        return
    others = [p for p, name in enumerate(sheet.names) if name not in columns]
    series = [p for p in others if names_series(sheet.names[p])]
    # Under d1, d2, d3 or Mon, Tue, Wed, a row may as well be a scenario or a week.
    if periods == dated or (periods == len(numbered) and min(map(len, numbered)) > 1):
        series += [p for p in others if sheet.kind(p) == "text"]
    else:
        ids = (p for p in others if {"id", "name"} & {*words(sheet.names[p])})
        series += [p for p in ids if sheet.kind(p) == "text"]
    if not series and periods != dated:
        return
    rows = np.zeros(len(origin.rows), int)
    keys = _splitting(origin, rows, sorted(set(series)))[0] or series[:1]
    line = plan([("by", sheet.names[key]) for key in keys])
    note = (
        f"{sheet.source} has a row for each series and a column for each period "
        f"({listed(columns[:2])}, ...), but bdro {command} takes a row as a period. "
        f"If it is one, add --as-is. For a decision for each row, run: {line}"
    )
    if not chosen:
        raise DataError(note)
    warn(note)


def check_one_series(
    origin: Origin,
    time: Timeline,
    columns: Sequence[str],
    judged: Roles,
    meaning: str | None,
    chosen: bool,
    plan: PlanCommand,
) -> None:
    """Refuse rows that belong to several series, or to single sales. `columns` are the data."""
    sheet, stamps = origin.sheet, time.stamps
    named = [
        position
        for position, name in enumerate(sheet.names)
        if names_series(name) and name not in columns and np.ptp(origin.codes(position))
    ]
    if stamps is None:
        if named and 2 * (count := len(np.unique(origin.codes(named[0])))) <= len(origin.rows):
            key = sheet.names[named[0]]
            note = f"{sheet.source} has rows for {count} values of {key!r}."
            counters = [n for n in sheet.names if n not in columns and roles.names_period(n)]
            numbered = len(counters) == 1 and sheet.kind(sheet.names.index(counters[0])) == "number"
            if meaning == "demand" and numbered:
                flags = [("by", sheet.names[p]) for p in named] + [("date_column", counters[0])]
                line = plan([*flags, ("column", _quantity([*columns], chosen))])
                raise DataError(f"{note} {_POOL} To decide for each series, run: {line}")
            note += f" With a column of dates, bdro plan --by {shell_word(key)} decides for each."
            if meaning == "demand" and counters:
                raise DataError(f"{note} {_POOL}")
            warn(f"{note} Here they are taken as one series.")
        return
    days = np.unique(stamps.astype("M8[D]"), return_inverse=True)[1]
    if days.max() + 1 == len(days):
        return
    moments, periods = np.unique(stamps, return_inverse=True)
    steps = np.diff(moments)
    regular = len(steps) < 2 or np.mean(steps == steps.min()) >= 0.5
    receipts = any(roles.mentions_receipt(name) for name in sheet.names if name not in columns)
    sales = meaning == "demand" and (receipts or not regular or not columns)
    if len(moments) == len(stamps) and not (named and meaning) and not sales:
        return
    periods = days if sales or len(moments) == len(stamps) else periods
    keys, is_panel = _keys(origin, periods, named, columns, judged)
    names = [sheet.names[key] for key in keys]
    if meaning == "returns" and keys:
        raise DataError(
            f"{sheet.source} has a row for each date and {' and '.join(map(repr, names))}. Returns "
            f"need a column for each asset: make a pivot table of the file. {_POOL}"
        )
    pairs: list[tuple[str, object]] = [("by", name) for name in names]
    quantity = _quantity([name for name in columns if name not in names], chosen)
    line = plan([*pairs, ("column", quantity) if quantity else ("count", True)])
    found = f"In {sheet.source}, dates repeat"
    found += f", with rows for different values of {listed(names)}" if keys else ""
    does = ("add up" if quantity else "count") + " the rows of each day"
    does = "decide for each series" if is_panel and quantity else does
    if sales or (keys and meaning) or (is_panel and quantity and len(columns) == 1):
        raise DataError(f"{found}. {_POOL} To {does}, run: {line}")
    remedy = f" To {does}, run: {line}" if meaning == "demand" else ""
    warn(f"{found}. Each row is taken as one observation.{remedy}")


def _keys(
    origin: Origin,
    periods: Array,
    named: list[int],
    columns: Sequence[str],
    judged: Roles,
) -> tuple[list[int], bool]:
    """The columns that tell the series apart, and whether they leave one row a period."""
    sheet, labels, codes = origin.sheet, [], []
    for position, name in enumerate(sheet.names):
        kind = sheet.kind(position)
        if position in named or kind not in ("text", "number"):
            continue
        if kind == "number" and name not in columns and judged[position].kind is Is.CALENDAR:
            continue
        if name in columns and (len(columns) == 1 or names_quantity(name)):
            continue
        own = np.unique(origin.codes(position), return_inverse=True)[1]
        # A series goes on from day to day, and a receipt does not.
        seen = _joined(periods, own).max() + 1
        if seen < 1.5 * (own.max() + 1) or roles.names_time(name):
            continue
        if kind == "text" or (name not in columns and judged[position].kind is not Is.QUANTITY):
            labels.append(position)
        elif seen >= 0.8 * (own.max() + 1) * (periods.max() + 1):
            codes.append(position)
    keys, is_panel = _splitting(origin, periods, named + labels + codes)
    return (keys, True) if is_panel else (_splitting(origin, periods, named or labels)[0], False)


def _splitting(origin: Origin, groups: Array, positions: list[int]) -> tuple[list[int], bool]:
    """Those that split the groups further, and whether single rows are left."""
    keys = []
    for position in positions:
        finer = _joined(groups, origin.codes(position))
        if finer.max() > groups.max():
            keys.append(position)
            groups = finer
    return keys, groups.max() + 1 == len(groups)


def _joined(first: Array, second: Array) -> Array:
    return np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]


def _quantity(columns: list[str], chosen: bool) -> str | None:
    counts = [name for name in columns if chosen or not roles.names_money(name)]
    return next((name for name in counts if names_quantity(name)), next(iter(counts), None))
