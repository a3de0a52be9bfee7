"""From a table of any usual shape to records of a series, a day and a quantity."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bdro._arrays import Array
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.origin import Origin
from bdro._data.panel import columns
from bdro._data.panel.grids import period_columns
from bdro._data.panel.keys import key
from bdro._data.panel.periods import Numbering
from bdro._data.panel.row_dates import date_column, row_dates
from bdro._data.questions import option
from bdro._data.roles import Roles
from bdro._errors import DataError

Keys = dict[str, tuple[Array, list[str]]]


@dataclass(frozen=True)
class Choices:
    """What the user says about the table. `by` is None where it is left to be found."""

    by: Sequence[str] | None = None
    column: Sequence[str] = ()
    count: bool = False
    date_column: str | None = None
    features: Sequence[str] = ()
    sold_out: str | None = None
    date_order: str | None = None
    period_order: str | None = None


@dataclass(frozen=True)
class Records:
    """All arrays broadcast to the shape of `amounts`, which is NaN where a cell is empty.

    A key is its codes and their texts. A feature of labels is too; one of numbers has no texts.
    In a `grid`, an empty cell is the same as no row.
    """

    keys: Keys
    days: Array
    amounts: Array
    numbering: Numbering | None
    grid: bool
    features: dict[str, tuple[Array, list[str] | None]] = field(default_factory=dict)
    sold_out: Array | None = None
    notes: tuple[str, ...] = ()
    # The sheet's columns that gave the dates and the amounts. A grid's dates are its headings.
    dated: Sequence[int] = field(kw_only=True)
    quantities: Sequence[int] = field(kw_only=True)


def records(sheet: Sheet, choices: Choices) -> Records:
    if not len(sheet):
        raise DataError(f"{sheet.source} has no rows.")
    if choices.count and choices.column:
        raise DataError(
            f"{option('count', True)} counts rows, so it takes no {option('column')}. Give one "
            f"or the other."
        )
    found = None if choices.column or choices.count else _row_per_series(sheet, choices)
    return found or _row_per_day(sheet, choices)


def _row_per_series(sheet: Sheet, choices: Choices) -> Records | None:
    names = sheet.names
    if choices.date_column or date_column(sheet) is not None:
        return None
    grid = period_columns(sheet, choices.by, choices.date_order, choices.period_order)
    if grid is None:
        return None
    places, dates, numbered = grid
    others = [p for p in range(len(names)) if p not in places]
    if choices.features or choices.sold_out:
        raise DataError(
            f"{option('features')} and {option('sold_out')} need a row for each day, and this "
            "table has a column for each day. Save it in long form: date, product, quantity."
        )
    by = columns.grid_keys(sheet, others) if choices.by is None and others else []
    keys, notes = _keys(sheet, by or [sheet.position(name) for name in choices.by or ()])
    amounts = np.column_stack([sheet.numbers(p) for p in places])
    return Records(
        keys,
        dates.astype("datetime64[D]")[None],
        amounts,
        numbered,
        True,
        notes=tuple(notes),
        dated=(),
        quantities=places,
    )


def _row_per_day(sheet: Sheet, choices: Choices) -> Records:
    names = sheet.names
    dated, dates, numbered = row_dates(sheet, choices.date_column, choices.by)
    days = dates.astype("M8[D]")
    judged = Roles(Origin(sheet, np.arange(len(sheet))), None if numbered else dates)
    features = [sheet.position(name) for name in choices.features]
    sold_out = None if choices.sold_out is None else sheet.position(choices.sold_out)
    by = [sheet.position(name) for name in choices.by or ()]
    chosen = [sheet.position(name) for name in choices.column]
    taken = [p for p in (*dated, sold_out, *features, *by, *chosen) if p is not None]
    if twice := {names[p] for p in taken if taken.count(p) > 1}:
        raise DataError(f"The column {listed(sorted(twice))} is named for two purposes.")
    free = [p for p in range(len(names)) if p not in taken]
    notes = []
    if not dated and choices.by is None:
        columns.check_rows_are_periods(sheet, free)
    if choices.by is None:
        by = columns.keys(sheet, judged, free, days, bool(chosen), choices.count)
        free = [p for p in free if p not in by]
    if not dated and (by or choices.count):
        raise DataError(
            f"{sheet.source} has no column of dates. Name one with {option('date_column')}."
        )
    if not chosen and not choices.count:
        chosen = columns.quantities(sheet, judged, free, long=bool(by) or choices.by is not None)
        if dated and len(chosen) == 1:
            columns.check_quantity(sheet, chosen[0], by, days)
        unused = [names[p] for p in free if p not in chosen and sheet.kind(p) == "number"]
        if unused and not by:
            notes.append(f"Not taken as sales: {listed(unused)}. Choose with {option('column')}.")
    keys, merged = _keys(sheet, by)
    notes += merged
    if len(chosen) > 1 or (chosen and not by):
        label = next(name for name in ("item", "column", "item column") if name not in keys)
        keys[label] = np.arange(len(chosen))[None], [names[p] for p in chosen]
    amounts = np.column_stack([sheet.numbers(p) for p in chosen] or [np.ones(len(sheet))])
    if not choices.count:
        notes += columns.pooling(sheet, judged, [p for p in free if p not in chosen], by, days)
    return Records(
        keys,
        days[:, None],
        amounts,
        numbered,
        len(chosen) > 1 and not by,
        {names[p]: _feature(sheet, p) for p in features},
        None if sold_out is None else columns.flags(sheet, sold_out)[:, None],
        tuple(notes),
        dated=dated,
        quantities=chosen,
    )


def _keys(sheet: Sheet, by: Sequence[int]) -> tuple[Keys, list[str]]:
    found = {sheet.names[position]: key(sheet, position) for position in by}
    keys = {name: (codes[:, None], texts) for name, (codes, texts, _) in found.items()}
    return keys, [note for _, _, notes in found.values() for note in notes]


def _feature(sheet: Sheet, position: int) -> tuple[Array, list[str] | None]:
    if sheet.kind(position) == "number":
        return sheet.numbers(position)[:, None], None
    codes, texts, _ = key(sheet, position)
    return codes[:, None], texts
