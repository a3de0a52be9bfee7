"""What was read from a table, to be said before any result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import calendar_of, step_unit, usual_step
from bdro._data.files.options import quoted
from bdro._data.files.sheet import Sheet
from bdro._data.origin import Origin
from bdro._data.panel.panel import Panel, panel
from bdro._data.panel.records import Choices, Records, records
from bdro._data.roles import Roles

_NAMES_SHOWN = 6
_DAYS_IN = {"day": 1, "week": 7, "month": 30.4}
PERIOD_ROLE = "a period's quantities"
_CHOSEN = "you named it"


class ColumnUse(NamedTuple):
    """What a column was taken for, and why."""

    name: str
    role: str
    reason: str


@dataclass(frozen=True)
class Reading:
    """`quantity` and `series` are phrases. `span` has the first and last period, if dated."""

    source: str
    quantity: str
    series: str
    step: str
    periods: int
    span: tuple[Any, Any] | None
    left_out: tuple[str, ...]
    columns: tuple[ColumnUse, ...] = ()

    def __str__(self) -> str:
        when = f"{self.periods:,} rows without dates, each taken as a period"
        if self.span:
            first, last = self.span
            step = self.step if self.step[0].isdigit() else f"1 {self.step}"
            when = f"From {first} to {last}, in steps of {step}"
        return (
            f"Read {self.source}: {self.quantity}; {self.series}.\n"
            f"{when}. Left out: {'; '.join(self.left_out) or 'nothing'}."
        )


def read_panel(
    sheet: Sheet,
    choices: Choices,
    *,
    on: Any = None,
    last: int | None = None,
    missing_days: str | None = None,
    stopped: str | None = None,
    given: Mapping[str, Any] | None = None,
) -> tuple[Panel, Reading]:
    """The series of a table, and how they were read. Only the reading is cut to the `last`."""
    found = records(sheet, choices)
    history = panel(found, on, choices.date_order, missing_days, given or {}, stopped)
    uses = _uses(sheet, choices, found)
    total = history.values.shape[1]
    periods = min(last or total, total)
    left_out = _unused(sheet.names, uses)
    if periods < total:
        left_out.append(f"the first {total - periods:,} of {total:,} periods")
    if on is not None and (found.days >= history.dates[-1]).any():
        left_out.append(f"quantities from {history.label()} on")
    step = _step(history.dates[:-1])
    span = history.label(total - periods), history.label(total - 1)
    is_undated = not found.dated and found.days.shape[1] == 1
    if history.numbering and not history.numbering.cycle and step == "day":
        step = "period"
    per = step if step.isalpha() and not is_undated else "period"
    names = [sheet.names[position] for position in found.quantities]
    quantity = f"{_quantity_is(names)}, summed for each {per}"
    if not names:
        quantity = f"the quantity is the number of rows, counted for each {per}"
    elif found.days.shape[1] > 1:
        first, final = quoted(names[0]), quoted(names[-1])
        quantity = f"the quantities are under {first} to {final}, summed for each {per}"
    keys = [_names([key]) for key in history.by if key in sheet.names]
    if len(names) > 1 and found.days.shape[1] == 1:
        keys.append("their column")
    series = f"{len(history.keys):,} series" + (f", by {' and '.join(keys)}" if keys else "")
    columns = column_uses(sheet, uses, None if found.numbering else found.days)
    dates = None if is_undated else span
    return history, Reading(
        sheet.source, quantity, series, step, periods, dates, tuple(left_out), columns
    )


def rows_reading(
    source: str,
    columns: Sequence[str],
    rows: int,
    dates: Array | None,
    unused: Sequence[str],
    left_out: Sequence[str] = (),
    form: str = "",
) -> Reading:
    """That of a table whose rows are taken as they stand, each as one observation."""
    quantity = ", ".join(filter(None, [_quantity_is(columns), form, "row by row (not summed)"]))
    series = "1 series" if len(columns) == 1 else f"{len(columns):,} series, by their column"
    step, span = "row", None
    if dates is not None and len(dates):
        step = _step(dates)
        shown = dates if (dates != dates.astype("M8[D]")).any() else dates.astype("M8[D]")
        span = shown.min().item(), shown.max().item()
    left_out = (*([_names(unused)] if unused else []), *left_out)
    return Reading(source, quantity, series, step, rows, span, left_out)


def column_uses(
    sheet: Sheet, uses: Mapping[int, tuple[str, str | None]], days: Array | None = None
) -> tuple[ColumnUse, ...]:
    """A column that is not among `uses`, or has no reason there, is judged by its content."""
    dates = days[:, 0] if days is not None and days.shape == (len(sheet), 1) else None
    judged, found = Roles(Origin(sheet, np.arange(len(sheet))), dates), []
    for position, name in enumerate(sheet.names):
        role, reason = uses.get(position, (None, None))
        if role is None:
            role = f"left out, {judged[position].kind}" if uses else str(judged[position].kind)
        found.append(ColumnUse(name, role, reason or judged[position].reason))
    return tuple(found)


def _uses(sheet: Sheet, choices: Choices, found: Records) -> dict[int, tuple[str, str | None]]:
    uses = dict[int, tuple[str, str | None]]()
    for position, name in enumerate(sheet.names):
        if name in found.keys:
            splits = "its values tell the series apart"
            uses[position] = "a key of series", _CHOSEN if choices.by else splits
    for position in found.dated:
        role = "the period" if found.numbering else "the date"
        uses[position] = role, _CHOSEN if choices.date_column else None
    for position in found.quantities:
        uses[position] = "the quantity", _CHOSEN if choices.column else None
        if found.days.shape[1] > 1:
            uses[position] = PERIOD_ROLE, "the headings are a sequence of periods"
    for name in choices.features:
        uses[sheet.position(name)] = "a feature", _CHOSEN
    if choices.sold_out is not None:
        uses[sheet.position(choices.sold_out)] = "the mark of selling out", _CHOSEN
    return uses


def _unused(names: Sequence[str], uses: Mapping[int, object]) -> list[str]:
    unused = [name for position, name in enumerate(names) if position not in uses]
    return [_names(unused)] if unused else []


def _quantity_is(names: Sequence[str]) -> str:
    return f"the {'quantity is' if len(names) == 1 else 'quantities are'} {_names(names)}"


def _names(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    shown = ", ".join(map(quoted, names[:_NAMES_SHOWN]))
    return f"{shown} and {more:,} more" if more > 0 else shown


def _step(dates: Array) -> str:
    """Such as "day", "2 weeks" or "30 minutes"."""
    if step_unit(seconds := usual_step(dates)) == "hour":
        size, unit = (3600, "hour") if seconds >= 3600 else (60, "minute")
        return unit if seconds == size else f"{seconds / size:.3g} {unit}s"
    calendar = calendar_of(dates)
    if calendar.unit not in _DAYS_IN or len(calendar.periods) < 2:
        return calendar.unit
    count = round(np.median(np.diff(calendar.periods).astype(int)) / _DAYS_IN[calendar.unit])
    return f"{count} {calendar.unit}s" if count > 1 else calendar.unit
