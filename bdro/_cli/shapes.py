"""Files that hold many series, which `bdro plan` reads and the other commands would misread."""

import argparse
import calendar
import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._cli.command_text import command_text, reading_flags
from bdro._data.files.dates import parse_dates
from bdro._data.labels import listed
from bdro._data.origin import Origin, warn, words
from bdro._data.roles import QUANTITIES, RECEIPTS, SERIES
from bdro._data.timeline import PERIODS, Timeline
from bdro._errors import DataError

_NUMBERED = re.compile(r"(day|week|wk|month|period|[dwmt]|)[ _.-]?\d+", re.IGNORECASE)
_NAMED = {
    name.lower()
    for names in (calendar.month_name, calendar.month_abbr, calendar.day_name, calendar.day_abbr)
    for name in names
}
_MONEY = {"price", "amount", "total", "revenue", "cost", "tax", "discount", "value"}
_POOL = "To take every row as an observation of one series, add --as-is."


def check_not_wide(args: argparse.Namespace, origin: Origin, columns: Sequence[str]) -> None:
    """For a file with no dates in its rows: whether they are in its header instead."""
    sheet = origin.sheet
    if args.column:
        columns = [name for p, name in enumerate(sheet.names) if sheet.kind(p) == "number"]
    numbered = [match[1] for name in columns if (match := _NUMBERED.fullmatch(name))]
    dated = [name for name in columns if parse_dates([name], "dmy") is not None]
    named = [name for name in columns if name.lower() in _NAMED]
    periods = max(len(numbered), len(dated), len(named))
    if periods < 3 or 2 * periods < len(columns):
        return
    others = [p for p, name in enumerate(sheet.names) if name not in columns]
    series = [p for p in others if _names_series(sheet.names[p])]
    # Under d1, d2, d3 or Mon, Tue, Wed, a row may as well be a scenario or a week.
    if periods == len(dated) or (periods == len(numbered) and min(map(len, numbered)) > 1):
        series += [p for p in others if sheet.kind(p) == "text"]
    else:
        ids = (p for p in others if {"id", "name"} & {*words(sheet.names[p])})
        series += [p for p in ids if sheet.kind(p) == "text"]
    if not series and periods != len(dated):
        return
    rows = np.zeros(len(origin.rows), int)
    keys = _splitting(origin, rows, sorted(set(series)))[0] or series[:1]
    line = _formulate(args, [("by", sheet.names[key]) for key in keys])
    note = (
        f"{sheet.source} has a row for each series and a column for each period "
        f"({listed(columns[:2])}, ...), but bdro {_command(args)} takes a row as a period. "
        f"If it is one, add --as-is. For a decision for each row, run: {line}"
    )
    if not args.column:
        raise DataError(note)
    warn(note)


def check_one_series(
    args: argparse.Namespace,
    origin: Origin,
    time: Timeline,
    columns: Sequence[str],
    roles: Mapping[str, str],
    meaning: str | None,
) -> None:
    """Refuse rows that belong to several series, or to single sales. `columns` are the data."""
    sheet, stamps = origin.sheet, time.stamps
    named = [
        position
        for position, name in enumerate(sheet.names)
        if _names_series(name) and name not in columns and np.ptp(origin.codes(position))
    ]
    if stamps is None:
        if named and 2 * (count := len(np.unique(origin.codes(named[0])))) <= len(origin.rows):
            key = sheet.names[named[0]]
            note = f"{sheet.source} has rows for {count} values of {key!r}."
            counters = [n for n in sheet.names if n not in columns and PERIODS & {*words(n)}]
            numbered = len(counters) == 1 and sheet.kind(sheet.names.index(counters[0])) == "number"
            if meaning == "demand" and numbered:
                flags = [("by", sheet.names[p]) for p in named] + [("date_column", counters[0])]
                line = _formulate(
                    args, [*flags, ("column", _quantity([*columns], bool(args.column)))]
                )
                raise DataError(f"{note} {_POOL} To decide for each series, run: {line}")
            note += f" With a column of dates, bdro plan --by {shlex.quote(key)} decides for each."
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
    receipts = any(RECEIPTS & {*words(name)} for name in sheet.names if name not in columns)
    sales = meaning == "demand" and (receipts or not regular or not columns)
    if len(moments) == len(stamps) and not (named and meaning) and not sales:
        return
    periods = days if sales or len(moments) == len(stamps) else periods
    keys, is_panel = _keys(origin, periods, named, columns, roles)
    names = [sheet.names[key] for key in keys]
    if meaning == "returns" and keys:
        raise DataError(
            f"{sheet.source} has a row for each date and {' and '.join(map(repr, names))}. Returns "
            f"need a column for each asset: make a pivot table of the file. {_POOL}"
        )
    pairs: list[tuple[str, object]] = [("by", name) for name in names]
    quantity = _quantity([name for name in columns if name not in names], bool(args.column))
    line = _formulate(args, [*pairs, ("column", quantity) if quantity else ("count", True)])
    found = f"In {sheet.source}, dates repeat"
    found += f", with rows for different values of {listed(names)}" if keys else ""
    does = ("add up" if quantity else "count") + " the rows of each day"
    does = "decide for each series" if is_panel and quantity else does
    if sales or (keys and meaning) or (is_panel and quantity and len(columns) == 1):
        raise DataError(f"{found}. {_POOL} To {does}, run: {line}")
    remedy = f" To {does}, run: {line}" if meaning == "demand" else ""
    warn(f"{found}. Each row is taken as one observation.{remedy}")


def _names_series(name: str) -> bool:
    parts = words(name)
    measures = QUANTITIES | _MONEY
    joined = re.sub(r"(id|no|code|name)$", "", "".join(parts))
    return bool(SERIES & {*parts, joined}) and not measures & {*parts}


def _keys(
    origin: Origin,
    periods: Array,
    named: list[int],
    columns: Sequence[str],
    roles: Mapping[str, str],
) -> tuple[list[int], bool]:
    """The columns that tell the series apart, and whether they leave one row a period."""
    sheet, labels, codes = origin.sheet, [], []
    for position, name in enumerate(sheet.names):
        kind = sheet.kind(position)
        if position in named or kind not in ("text", "number") or roles.get(name) == "calendar":
            continue
        if name in columns and (len(columns) == 1 or QUANTITIES & {*words(name)}):
            continue
        own = np.unique(origin.codes(position), return_inverse=True)[1]
        # A series goes on from day to day, and a receipt does not.
        seen = _joined(periods, own).max() + 1
        if seen < 1.5 * (own.max() + 1) or {"hour", "hr", "time"} & {*words(name)}:
            continue
        if kind == "text" or name in roles:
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
    counts = [name for name in columns if chosen or not _MONEY & {*words(name)}]
    return next((name for name in counts if QUANTITIES & {*words(name)}), next(iter(counts), None))


def _formulate(args: argparse.Namespace, pairs: Sequence[tuple[str, object]]) -> str:
    # The items become series, each with a problem of its own.
    problem = re.sub(r"^multi[-_]item[-_](?=newsvendor$)", "", args.problem)
    settings = [("set", text) for text in args.set]
    # plan has its own rule for empty cells, and no --missing.
    reading = [pair for pair in reading_flags(args) if pair[0] != "missing"]
    return command_text(["plan", problem, args.data], [*pairs, *settings, *reading])


def _command(args: argparse.Namespace) -> str:
    return args.module.rpartition(".")[2]
