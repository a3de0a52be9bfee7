"""The period of each row, from a column of dates or from columns of numbers."""

from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.dates import joined_dates
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.origin import Origin
from bdro._data.panel.periods import Numbering
from bdro._data.roles import named
from bdro._data.timeline import undated
from bdro._errors import DataError


def date_column(sheet: Sheet) -> int | None:
    if len(dated := roles.date_columns(sheet)) > 1:
        found = listed(sheet.names[p] for p in dated)
        raise DataError(f"{found} all hold dates. Say which counts with --date-column.")
    return next(iter(dated), None)


def row_dates(sheet: Sheet, name: str | None) -> tuple[list[int], Array, Numbering | None]:
    """The columns of dates or of period numbers, and each row's date. Else rows are days."""
    place = date_column(sheet) if name is None else sheet.position(name)
    if place is None:
        if parts := _date_parts(sheet):
            return parts, _joined(sheet, parts), None
        periods = [p for p in named(sheet, roles.PERIOD_NAME) if sheet.kind(p) == "number"]
        periods, years = periods + named(sheet, "date"), named(sheet, "year")
        if len(periods) > 1 or (periods and years):
            raise DataError(
                f"{sheet.source} spreads its dates over several columns. Join them into one, or "
                "name a column that numbers the periods with --date-column."
            )
        yearly = [p for p in years if len(sheet.labels(p)[1]) == len(sheet)]
        periods = periods or [p for p in yearly if sheet.kind(p) == "number"]
        if not periods:
            order = undated(Origin(sheet, np.arange(len(sheet))), ()).order
            return [], Numbering().dates(np.argsort(np.asarray(order)) + 1), Numbering()
        place = periods[0]
    if sheet.kind(place) == "number":
        numbers, numbered = sheet.numbers(place), Numbering(name=sheet.names[place])
        bad = ~((numbers % 1 == 0) & (np.abs(numbers) < 1e6))
        found = numbered.dates(np.where(bad, 0, numbers))
    else:
        found, numbered = sheet.dates(place), None
        bad = np.isnat(found)
    if bad.any():
        raise DataError(f"{sheet.where(int(bad.argmax()), place)}: a date is needed here.")
    return [place], found, numbered


def _date_parts(sheet: Sheet) -> list[int]:
    """The columns of the year, the month and any day of the month, if they leave no doubt."""
    parts = roles.date_part_columns(sheet)
    if len(parts) < 3:
        return [] if named(sheet, "date|week|weekday|dow|dayofweek") else parts
    # A day that never passes 7 may be that of the week.
    is_clear = sheet.kind(parts[2]) == "number" and np.nanmax(sheet.numbers(parts[2])) > 7
    return parts if is_clear else []


def _joined(sheet: Sheet, parts: Sequence[int]) -> Array:
    found = joined_dates([sheet.labels(p) for p in parts])
    if (bad := np.isnat(found)).any():
        raise DataError(
            f"{sheet.where(int(bad.argmax()), parts[0])}: {listed(sheet.names[p] for p in parts)} "
            "do not make a date with a year of four digits."
        )
    return found
