"""The problem and the data that every command starts from."""

import argparse
import math
import os
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import bdro
from bdro._arrays import Array
from bdro._cli.command_text import plan_command
from bdro._cli.flags import MEANING, READING, flag
from bdro._cli.problem_source import built, find
from bdro._cli.read import sales_sheet
from bdro._cli.values import parse_setting
from bdro._data import returns, shapes
from bdro._data.files.reading import read_data
from bdro._data.files.table import Table, matching_positions
from bdro._data.labels import listed
from bdro._data.origin import Origin, warn, words
from bdro._data.reading import rows_reading
from bdro._data.roles import date_part_columns
from bdro._data.rows import (
    DatedRows,
    as_fractions,
    as_returns,
    column_roles,
    in_order,
    tell_of_left_out,
    used,
)
from bdro._data.second_reading import SecondReading
from bdro._data.timeline import Timeline, timeline
from bdro._errors import DataError, Error, ModelError
from bdro._model.observations import flat_cells
from bdro._problem import Problem, declaration_of


@dataclass(frozen=True)
class Inputs:
    """`dates` are those of the table's rows, if the file has any. The oldest row comes first."""

    problem: Problem
    table: Table
    dates: Array | None
    origin: Origin
    # The file's columns that give neither data nor dates, and its number of periods.
    unused: list[str]
    periods: int
    form: str

    @property
    def reading(self) -> str:
        sheet, left_out = self.origin.sheet, []
        if dropped := len(sheet) - len(self.origin.rows):
            left_out.append(f"{dropped:,} of {len(sheet):,} rows, for empty cells")
        if (early := self.periods - len(self.table)) > 0:
            left_out.append(f"the first {early:,} of {self.periods:,} rows")
        columns, rows = self.table.columns, len(self.table)
        return str(
            rows_reading(sheet.source, columns, rows, self.dates, self.unused, left_out, self.form)
        )

    @property
    def data(self) -> Any:
        return _fitted(self.table, self.problem)

    @property
    def history(self) -> Any:
        return self.data if self.dates is None else bdro.History(self.data, dates=self.dates)

    def latest(self, count: int) -> "Inputs":
        dates = None if self.dates is None else self.dates[-count:]
        return replace(self, table=self.table[-count:], dates=dates)


def load(args: argparse.Namespace) -> Inputs:
    source, settings = find(args.problem), dict(parse_setting("--set", text) for text in args.set)
    chosen = args.column
    if (
        chosen is None
        and isinstance(source, Problem)
        and len(declaration_of(source).uncertains) > 1
    ):
        chosen = _declared_names(source)
    try:
        table = read_data(args.data, chosen, **{name: getattr(args, name) for name in READING})
    except DataError:
        _offer_plan(args, source, settings)
        raise
    read = table._origin()
    assert read is not None
    origin = Origin(*read)
    time = timeline(origin, table.columns, chosen is not None)
    roles, others = column_roles(table, origin, time)
    columns = [name for name in table.columns if chosen or name not in others]
    plan, command = partial(plan_command, args), args.module.rpartition(".")[2]
    second = SecondReading(origin.sheet, args.column or (), plan)
    if time.stamps is None and chosen is args.column and not args.as_is:
        shapes.check_not_wide(origin, columns, bool(chosen), command, second.command)
    if args.prices and not chosen:
        columns = returns.price_columns(columns)
    problem = built(args.problem, source, dict(settings), max(len(columns), 1))
    columns, meaning = _with_needed(columns, table, problem), _meaning(problem)
    if not args.as_is:
        shapes.check_one_series(
            origin, time, columns, roles, meaning, bool(args.column), second.command
        )
        if meaning == "demand" and chosen is args.column:
            second.check(command, columns, time.stamps is not None)
    tell_of_left_out(table, columns, others)
    if time.doubt and not args.as_is:
        _check_doubt(args, time)

    rows = in_order(table[columns], time)
    if args.prices:
        rows = as_returns(rows, origin)
    elif args.percent:
        rows = as_fractions(rows, origin)
    if meaning == "returns" and not (args.prices or args.as_is):
        returns.check_returns(rows.table, rows.dates, args.percent)
    periods = len(rows.table)
    rows = used(
        rows, origin, time, args.missing_days, args.last, meaning == "returns" or args.prices
    )
    _check_bounds(rows, origin, problem)
    taken = {origin.position(name) for name in columns}
    if rows.dates is not None:
        taken |= {origin.position(time.name)} if time.name else {*date_part_columns(origin.sheet)}
    unused = [name for position, name in enumerate(origin.sheet.names) if position not in taken]
    form = "as returns from prices" if args.prices else "divided by 100" if args.percent else ""
    return Inputs(problem, rows.table, rows.dates, origin, unused, periods, form)


def _offer_plan(args: argparse.Namespace, source: Any, settings: dict[str, Any]) -> None:
    """A grid's empty cells or a shop's order numbers are no fault to correct, if plan reads it."""
    # Standard input cannot be read twice.
    if args.as_is or not os.path.isfile(args.data):
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            sheet = sales_sheet(args)
            meaning = _meaning(built(args.problem, source, dict(settings), 1))
    except Error:
        return
    if meaning == "demand":
        second = SecondReading(sheet, args.column or (), partial(plan_command, args))
        second.check(args.module.rpartition(".")[2], (), is_dated=False)


def without_data(args: argparse.Namespace) -> Problem:
    for name in ("column", "last", "date", *MEANING, *READING):
        if (value := getattr(args, name)) is not None and value is not False and value != "error":
            raise ModelError(f"{flag(name)} needs a data file.")
    has_moments = args.method == "moment" and None not in (args.mean, args.covariance)
    if args.method != "worst-case" and not has_moments:
        raise ModelError(
            "Name a data file. Only --method worst-case does without, and --method moment with "
            "both --mean and --covariance."
        )
    settings = dict(parse_setting("--set", text) for text in args.set)
    entries = max(math.isqrt(np.size(args.covariance)), 1)
    return built(args.problem, find(args.problem), settings, entries)


def _declared_names(problem: Problem) -> list[str]:
    uncertains = declaration_of(problem).uncertains
    return list(dict.fromkeys(str(name) for u in uncertains for name in u.labels or [u.name()]))


def _meaning(problem: Problem) -> str | None:
    """What a problem's only uncertain quantity is, going by its name and its support."""
    uncertain, *others = declaration_of(problem).uncertains
    name, lower = {*words(uncertain.name())}, uncertain.lower
    if others:
        return None
    if name & {"demand", "demands", "sales"}:
        return "demand"
    # Returned goods and gross returns are not negative; a bound such as −100 states other units.
    fractions = ((lower < 0) & ((lower >= -1) | np.isinf(lower))).all()
    stated = name & {"percent", "pct", "bp", "bps", "gross"}
    return (
        "returns"
        if name & {"return", "returns", "ret", "rets"} and fractions and not stated
        else None
    )


def _with_needed(columns: list[str], table: Table, problem: Problem) -> list[str]:
    """A model may take the month as data: by name, or because its size leaves no choice."""
    names = _declared_names(problem)
    needed = {*columns, *(name for name in table.columns if matching_positions(name, names))}
    size = declaration_of(problem).support.one_period.size
    if len(needed) < size == len(table.columns) > 1:
        doubtful = [name for name in table.columns if name not in needed]
        warn(f"The problem takes {size} columns, so these are used too: {listed(doubtful)}.")
        return list(table.columns)
    return [name for name in table.columns if name in needed]


def _check_doubt(args: argparse.Namespace, time: Timeline) -> None:
    """Dates in doubt are an error only where the answer would depend on them."""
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


def _check_bounds(rows: DatedRows, origin: Origin, problem: Problem) -> None:
    """The library would name the observation, which is not the row of the file."""
    table, support = rows.table, declaration_of(problem).support.one_period
    numbered = Table(table.columns, [range(len(table.columns))])
    columns = flat_cells(_fitted(numbered, problem), support)[0][0].astype(int)
    values = table.values[:, columns]
    # The library takes rounding off listed values.
    slack = [0 if own is None else 1e-12 * np.abs(own).max() for own in support.values]
    outside = (values < support.lower - slack) | (values > support.upper + slack)
    if not outside.any():
        return
    row, entry = np.argwhere(outside)[0]
    value, lower, upper = values[row, entry], support.lower[entry], support.upper[entry]
    place = "--missing-days zero"
    if rows.places[row] >= 0:
        place = origin.where(rows.places[row], table.columns[columns[entry]])
    side = f"below {lower:g}, the least" if value < lower else f"above {upper:g}, the most"
    more = f" (the first of {outside.sum()} such values)" if outside.sum() > 1 else ""
    remedy = "Correct it"
    if value < lower == 0:
        remedy = "If it is a refund, write what was sold that day, or 0"
    raise DataError(
        f"{place}: {value:g} is {side} that the problem allows{more}. {remedy}; "
        "or empty the cell and use --missing drop."
    )


def _fitted(table: Table, problem: Problem) -> Any:
    """The table in the form that the problem's uncertain quantities take."""
    support = declaration_of(problem).support.one_period
    names = [uncertain.name() for uncertain in support.uncertains]
    if support.size == 1 and len(table.columns) > 1 and names[0] in table.columns:
        return table[names]
    if any(support.names):
        return table
    if len(table.columns) != support.size:
        raise DataError(
            f"The problem takes {support.size} column{'s' * (support.size > 1)}, but the data has "
            f"{len(table.columns)}: {', '.join(table.columns)}. Choose with --column."
        )
    if len(names) == 1:
        return table
    by_name = {column.casefold(): column for column in table.columns}
    if all(name.casefold() in by_name for name in names) and len(names) == support.size:
        table = table[[by_name[name.casefold()] for name in names]]
    return support.shaped(table.values)
