"""The problem and the data that every command starts from."""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import bdro
from bdro._arrays import Array
from bdro._cli.flags import READING
from bdro._cli.problem_source import built, find
from bdro._cli.values import parse_setting
from bdro._errors import DataError, ResultWarning
from bdro._files.reading import read_data
from bdro._files.table import Table
from bdro._problem import Problem

NO_DATES = "no column has a date, such as 2026-01-31, in every row"


@dataclass(frozen=True)
class Inputs:
    """`dates` are those of the table's rows, if the file has any."""

    problem: Problem
    table: Table
    dates: Array | None

    @property
    def data(self) -> Any:
        return _fitted(self.table, self.problem)

    @property
    def history(self) -> Any:
        return self.data if self.dates is None else bdro.History(self.data, dates=self.dates)

    def latest(self, count: int) -> "Inputs":
        """In order of date."""
        if self.dates is None:
            raise DataError(f"--latest needs dates, and {NO_DATES}. Use --last.")
        rows = self.dates.argsort(kind="stable")[-count:]
        table = Table(self.table.columns, self.table.values[rows])
        return Inputs(self.problem, table, self.dates[rows])


def load(args: argparse.Namespace) -> Inputs:
    source, settings = find(args.problem), dict(parse_setting("--set", text) for text in args.set)
    options = {name: getattr(args, name) for name in READING}
    columns = args.column
    if columns is None and isinstance(source, Problem):
        uncertains = source._declaration.uncertains
        names = [str(name) for u in uncertains for name in u.labels or [u.name()]]
        columns = list(dict.fromkeys(names)) if len(uncertains) > 1 else None
    table = read_data(args.data, columns, **options)
    for name, rows in {"--last": args.last, "--latest": args.latest}.items():
        if rows is not None and not 1 <= rows <= len(table):
            raise DataError(
                f"{name} must be from 1 to {len(table)}, the number of rows, not {rows}."
            )
    dates = table._dates()
    if args.last:
        table = table[-args.last :]
        if dates is not None and dates[-args.last :].max() < dates.max():
            note = f"The last {args.last} rows are not the latest. For those, use --latest."
            warnings.warn(note, ResultWarning, stacklevel=1)
        dates = None if dates is None else dates[-args.last :]
    problem = built(args.problem, source, settings, len(table.columns))
    found = Inputs(problem, table, dates)
    return found.latest(args.latest) if args.latest else found


def _fitted(table: Table, problem: Problem) -> Any:
    """The table in the form that the problem's uncertain quantities take."""
    support = problem._declaration.support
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
