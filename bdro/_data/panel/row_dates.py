"""The period of each row, from a column of dates or from columns of numbers."""

import re
from calendar import day_abbr
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bdro._arrays import Array
from bdro._data import roles
from bdro._data.calendar import shared_calendar
from bdro._data.dates import joined_dates
from bdro._data.files.cells import cell_text
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.origin import Origin
from bdro._data.panel.period_names import PeriodName, on_calendar, period_name, prefix_of
from bdro._data.panel.periods import PER_YEAR, Numbering, Placed, in_years, past_new_year, unit_of
from bdro._data.questions import Question, option
from bdro._data.roles import named
from bdro._data.timeline import undated
from bdro._errors import DataError


def date_column(sheet: Sheet) -> int | None:
    if len(dated := roles.date_columns(sheet)) > 1:
        found = listed(sheet.names[p] for p in dated)
        raise DataError(f"{found} all hold dates. Say which counts with {option('date_column')}.")
    return next(iter(dated), None)


def row_dates(
    sheet: Sheet, name: str | None, by: Sequence[str] | None = None
) -> tuple[list[int], Array, Numbering | None]:
    """The columns of dates or of period numbers, and each row's date. Else rows are days."""
    place = date_column(sheet) if name is None else sheet.position(name)
    if place is None:
        if parts := _date_parts(sheet):
            return parts, _joined(sheet, parts), None
        place = _period_column(sheet)
    if place is None:
        order = undated(Origin(sheet, np.arange(len(sheet))), ()).order
        return [], Numbering().dates(np.argsort(np.asarray(order)) + 1), Numbering()
    if found := _short_dates(sheet, place, by or ()):
        return found
    if sheet.kind(place) == "number":
        numbers, numbered = sheet.numbers(place), Numbering(name=sheet.names[place])
        bad = ~((numbers % 1 == 0) & (np.abs(numbers) < 1e6))
        dates = numbered.dates(np.where(bad, 0, numbers))
    else:
        dates, numbered = sheet.dates(place), None
        bad = np.isnat(dates)
    if bad.any():
        raise DataError(f"{sheet.where(int(bad.argmax()), place)}: a date is needed here.")
    if numbered and sheet.names[place] == "ds" and "unique_id" in sheet.names:
        return [place], *_ending_together(sheet, dates)
    return [place], dates if numbered or by else _on_one_day(sheet, dates), numbered


def _on_one_day(sheet: Sheet, dates: Array) -> Array:
    """Weekly or monthly series that never share a date must not pass for one daily series."""
    days = dates.astype("M8[D]")
    if len(days) > np.ptp(days).astype(int) + 1 or len(np.unique(days)) < len(days):
        return dates
    for place in (p for p in range(len(sheet.names)) if sheet.kind(p) == "text"):
        series, texts = sheet.labels(place)
        if 1 < len(texts) <= len(days) / 4 and not holds_periods(sheet, place):
            order = np.lexsort((days, series))
            shared = shared_calendar(series[order], days[order].astype(int))
            if shared and len(shared.periods) <= 0.7 * len(days):
                return shared.periods[shared.period_of(days)].astype(dates.dtype)
    return dates


def holds_periods(sheet: Sheet, place: int) -> bool:
    """Whether a column of text holds months, weekdays or the like of "KW 12"."""
    texts = sheet.labels(place)[1]
    if all(text[:3].title() in day_abbr for text in texts):
        return True
    names = _period_names(texts)
    if names is None or (roles.names_key(sheet.names[place]) and not names[0].month):
        return False
    first = names[0]
    if first.month:
        return len({name.month for name in names}) > 2
    # P1 or M8 may be a product.
    is_letter = len("".join(first.words)) == 1 and first.words not in (("w",), ("q",))
    if is_letter and not first.year:
        return bool(unit_of(sheet.names[place]))
    return bool(first.unit or unit_of(sheet.names[place]))


def _period_names(texts: Sequence[str]) -> list[PeriodName] | None:
    """If all have one form."""
    names: list[PeriodName] = []
    for name in map(period_name, texts):
        if not (name.month or name.numbers) or (names and name.form != names[0].form):
            return None
        names.append(name)
    return names


def _labels(sheet: Sheet, place: int) -> tuple[Array, list[str]]:
    """As `Sheet.labels`, which would read a large file again for the spelling of its integers."""
    if sheet.kind(place) == "number":
        with suppress(DataError):
            distinct = np.unique(numbers := sheet.numbers(place))
            if not (distinct % 1).any():
                return np.searchsorted(distinct, numbers), [f"{n:.0f}" for n in distinct]
    return sheet.labels(place)


def _years(sheet: Sheet) -> list[int]:
    return [p for p, name in enumerate(sheet.names) if unit_of(name) == "year"]


def _period_column(sheet: Sheet) -> int | None:
    """The column that numbers or names the periods, perhaps within those of a column of years."""
    names, years = sheet.names, _years(sheet)
    numbers = [p for p in range(len(names)) if sheet.kind(p) == "number"]
    found = [p for p in named(sheet, f"{roles.PERIOD_NAME}|ds") if p in numbers]
    found += named(sheet, "date")
    if not found:
        texts = [p for p in range(len(names)) if sheet.kind(p) == "text"]
        found = [p for p in numbers if p not in years and counts_periods(sheet, p)]
        found += [p for p in texts if holds_periods(sheet, p)]
        if not _dates_rows(sheet, found, texts):
            found = []
    units = [unit_of(names[p]) for p in found]
    # A month or a quarter adds nothing to the week, unless that is counted within the month.
    if "week" in units and set(units) <= set(PER_YEAR):
        week = found[units.index("week")]
        found = [week] if len(found) > 1 and len(sheet.labels(week)[1]) > 6 else found
    elif sorted(map(str, units)) == ["month", "quarter"]:
        found = [found[units.index("month")]]
    if len(found) > 1 or (found and years and not _short_dates(sheet, found[0], ())):
        raise Question(
            f"{sheet.source} spreads its dates over several columns. Join them into one, or name "
            f"a column that numbers the periods, as in {option('date_column', names[found[0]])}.",
            "date_column",
            names[found[0]],
        )
    yearly = [p for p in years if p in numbers and len(sheet.labels(p)[1]) == len(sheet)]
    return next(iter(found or yearly), None)


def counts_periods(sheet: Sheet, place: int) -> bool:
    """A column named like "KW" must bear that out, since "kW" may be what is sold."""
    if not unit_of(sheet.names[place]):
        return False
    rows, texts = _labels(sheet, place)
    if not all(map(str.isdigit, texts)):
        return False
    numbers = np.array(texts, float)
    steps, moves = np.diff(np.unique(numbers)), np.diff(numbers[rows])
    in_turn = np.sum(abs(moves) == 1) >= 0.6 * np.count_nonzero(moves)
    return bool(len(steps) and np.mean(steps == 1) >= 0.6 and in_turn)


def _dates_rows(sheet: Sheet, found: Sequence[int], texts: Sequence[int]) -> bool:
    """Not if they are weekdays, or if a month stands beside each of its days."""
    if not found or any(sheet.labels(p)[1][0][:3].title() in day_abbr for p in found):
        return False
    codes = np.column_stack([sheet.labels(p)[0] for p in found])
    has_key = set(texts) - set(found) or any(map(roles.names_series, sheet.names))
    return bool(has_key or np.diff(codes, axis=0).any(axis=1).all())


def _short_dates(
    sheet: Sheet, place: int, by: Sequence[str]
) -> tuple[list[int], Array, Numbering | None] | None:
    """Periods that only the whole column, or a column of years, puts on the calendar."""
    sample = [cell_text(cell) for cell in sheet.columns[place].sample]
    if any(len(re.findall(r"\d+", text)) > 2 or re.search(r"\d{7}", text) for text in sample):
        return None
    unit, (rows, texts) = unit_of(sheet.names[place]), _labels(sheet, place)
    if (names := _period_names(texts)) is None:
        return None
    first, years = names[0], [p for p in _years(sheet) if p != place]
    unit = first.unit or ("month" if first.month else unit)
    is_number = not first.month and not first.year and len(first.numbers) == 1
    if is_number and sheet.kind(place) != "text" and not all(map(str.isdigit, texts)):
        return None
    numbers = np.array([name.month or name.numbers[0] for name in names])[rows]
    if len(years) == 1 and (is_number or not (first.year or first.numbers)):
        own = _year_numbers(sheet, years[0])
        if own is not None and (unit in PER_YEAR or (unit == "period" and numbers.max() <= 13)):
            placed = in_years(own, numbers, unit)
            return placed and ([years[0], place], *placed)
    if is_number and unit not in PER_YEAR and sheet.kind(place) != "text":
        return None
    keys = [] if first.year else _possible_keys(sheet, place, by)
    if not is_number:
        placed = on_calendar(names, rows, unit, keys)
    else:
        prefix = prefix_of(texts[0])
        placed = past_new_year(numbers, unit, prefix, keys)
        if placed is None and sheet.kind(place) == "text":
            numbered = Numbering(prefix, unit or "period")
            is_back = re.search(r"(?i)\bago\b|(?:^| |^\w)-\d", texts[0]) and numbers.min() <= 1
            numbered = Numbering(name=numbered.name) if is_back else numbered
            placed = numbered.dates(numbers.max() + 1 - numbers if is_back else numbers), numbered
    return placed and ([place], *placed)


def _year_numbers(sheet: Sheet, place: int) -> Array | None:
    """From 2025, FY2025 or 25."""
    codes, texts = _labels(sheet, place)
    digits = [re.fullmatch(r"\D*(19|20)?(\d\d)", text) for text in texts]
    years = [int((match[1] or "20") + match[2]) for match in digits if match]
    return np.array(years)[codes] if len(years) == len(texts) else None


def _possible_keys(sheet: Sheet, place: int, by: Sequence[str]) -> list[Array]:
    others = [
        p
        for p, name in enumerate(sheet.names)
        if p != place and not roles.names_money(name) and not roles.names_quantity(name)
    ]
    return [_labels(sheet, p)[0] for p in {*others, *map(sheet.position, by)}]


def _ending_together(sheet: Sheet, dates: Array) -> Placed:
    """statsforecast counts each series' `ds` on its own, and forecasts from its own end."""
    series, days = sheet.labels(sheet.names.index("unique_id"))[0], dates.astype(int)
    ends = np.full(series.max() + 1, days.min())
    np.maximum.at(ends, series, days)
    note = "The series end at different values of 'ds'. Each is planned for the step after its own."
    numbered = Numbering(name="ds", notes=(note,) if np.ptp(ends) else ())
    return numbered.dates(days + (ends.max() - ends)[series]), numbered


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
