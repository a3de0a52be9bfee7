"""`bdro read`."""

import argparse
import itertools
import json
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._cli.flags import READING
from bdro._data.files.sheet import Sheet, read_sheet
from bdro._data.panel.panel import Panel
from bdro._data.panel.records import Choices
from bdro._data.reading import PERIOD_ROLE, ColumnUse, column_uses, read_panel
from bdro._errors import DataError
from bdro._results.display.report import opening, printable

_SERIES_SHOWN, _PERIODS_SHOWN, _ALIKE_SHOWN = 5, 8, 3


def run(args: argparse.Namespace) -> int:
    sheet = sales_sheet(args)
    last = None if args.last is None else count("--last", args.last)
    choices = Choices(
        by=[] if args.total else args.by,
        column=args.column or (),
        count=args.count,
        date_column=args.date_column,
        features=args.feature,
        sold_out=args.sold_out,
        date_order=args.date_order,
        period_order=args.period_order,
    )
    try:
        history, reading = read_panel(
            sheet,
            choices,
            on=args.on,
            last=last,
            missing_days=args.missing_days,
            stopped=args.stopped,
            given=given(args),
        )
    except DataError as error:
        columns = column_uses(sheet, {}) if len(sheet) else ()
        asked = {"reading": None, "columns": [c._asdict() for c in columns], "question": str(error)}
        print(json.dumps(asked) if args.json else _roles(columns), flush=True)
        raise
    history = history.part(slice(-reading.periods, None))
    if args.json:
        found = {"reading": str(reading), "columns": [c._asdict() for c in reading.columns]}
        print(json.dumps(found | _first_series(history) | {"notes": history.notes}))
        return 0
    notes = "\n".join(textwrap.fill(printable(note), 100) for note in history.notes)
    print(
        *filter(None, [opening(reading), _roles(reading.columns), _series(history), notes]),
        sep="\n\n",
    )
    return 0


def sales_sheet(args: argparse.Namespace) -> Sheet:
    options = {name: getattr(args, name) for name in READING if name != "missing"}
    return read_sheet(args.data, args.column, **options)


def given(args: argparse.Namespace) -> dict[str, str | list[str]]:
    """Values that are joined by semicolons are those of successive periods."""
    pairs = (text.partition("=")[::2] for text in args.given)
    return {name: value.split(";") if ";" in value else value for name, value in pairs}


def _roles(columns: Sequence[ColumnUse]) -> str:
    """A long run of a grid's periods takes one line."""
    rows: list[Sequence[str]] = [("column", "role", "because")]
    for (role, reason), run in itertools.groupby(columns, lambda column: column[1:]):
        names = [column.name for column in run]
        if role == PERIOD_ROLE and len(names) > _ALIKE_SHOWN:
            names = [f"{names[0]} to {names[-1]} ({len(names):,} columns)"]
        rows += [(name, role, reason) for name in names]
    return _aligned(rows, len(rows[0]))


def _series(history: Panel) -> str:
    """The first series, each in a column, with their earliest and latest periods."""
    total, half = history.values.shape[1], _PERIODS_SHOWN // 2
    shown = range(total) if total <= _PERIODS_SHOWN else [*range(half), *range(total - half, total)]
    names = [", ".join(key)[:30] or "all rows" for key in history.keys[:_SERIES_SHOWN]]
    rows = [["period", *names]]
    for period in shown:
        values = history.values[:_SERIES_SHOWN, period]
        cells = ["-" if np.isnan(value) else f"{value:.10g}" for value in values]
        rows.append([str(history.label(period)), *cells])
    if total > _PERIODS_SHOWN:
        rows.insert(1 + half, ["..."] * len(rows[0]))
    more = len(history.keys) - _SERIES_SHOWN
    return _aligned(rows, 1) + (f"\n  ... and {more:,} more series" if more > 0 else "")


def _first_series(history: Panel) -> dict[str, Any]:
    series = [
        {
            "key": dict(zip(history.by, key, strict=True)),
            "values": [None if np.isnan(value) else value for value in values.tolist()],
        }
        for key, values in zip(history.keys[:_SERIES_SHOWN], history.values, strict=False)
    ]
    periods = [str(history.label(period)) for period in range(history.values.shape[1])]
    return {"periods": periods, "series": series}


def _aligned(rows: Sequence[Sequence[str]], texts: int) -> str:
    """The first `texts` columns go to the left, and the others to the right."""
    columns = [list(map(printable, column)) for column in zip(*rows, strict=True)]
    padded = [
        [f"{cell:{'<' if place < texts else '>'}{width}}" for cell in column]
        for place, column in enumerate(columns)
        for width in [max(map(len, column))]
    ]
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*padded, strict=True))
