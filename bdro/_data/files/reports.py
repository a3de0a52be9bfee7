"""From a report or a pivot table to plain rows: no headings, subtotals or keys written once."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import is_date
from bdro._data.files.cells import Cell, Kind, cell_text, kind_of, parse_number
from bdro._data.files.columns import Column, Numbers, Texts, encoded
from bdro._data.files.layouts import PAGE_LINE
from bdro._data.files.options import listed, matching_positions, quoted
from bdro._data.files.stacked import YEAR
from bdro._data.files.sums import Sum, is_total, subtotals
from bdro._errors import DataError

# A longer table is searched only if its first rows are laid out as a report.
ROWS_PROBED = 600
_QUARTER = re.compile(r"\D{1,9}[1-4]|[1-4]\D{1,12}")

ToNumbers = Callable[[Column], Array]


class Report:
    """The columns of a table, as its layout is undone step by step."""

    def __init__(self, columns: list[Column], numbers: ToNumbers, titles: set[Cell]) -> None:
        self.columns, self.notes, self.total_labels = columns, list[str](), set[str]()
        self._numbers, self._titles = numbers, titles

    def flatten(self) -> None:
        """Leave one row for each observation, with all its keys."""
        self._drop_page_breaks()
        if self._labels() and self._measures():
            self._lift_headings()
            self._drop_subtotals()
            self._fill_keys()

    def _labels(self) -> list[Column]:
        """Columns of words and dates, and the numbers before them, such as years and codes."""
        words = [c for c in self.columns if c.kinds[Kind.WORD] + c.kinds[Kind.DATE]]
        words = [c for c in words if not c.is_quantity]
        inner = [c for c in self.columns if c in words or c.counts_periods or c.holds_compact_dates]
        leading = self.columns.index(words[0] if words else inner[-1]) if inner else 0
        sparse = [c for c in self.columns[:leading] if _is_written_once(c)]
        return [c for c in self.columns if c in sparse or c in words]

    def _measures(self) -> list[Column]:
        labels = self._labels()
        return [c for c in self.columns if c.is_quantity and c not in labels]

    def _drop(self, dropped: Array, reason: str) -> None:
        if dropped.any() and not dropped.all():
            rows = self.columns[0].rows[dropped]
            shown = ", ".join(map(str, rows[:5]))
            shown += f" and {len(rows) - 5} more" if len(rows) > 5 else ""
            subject = f"rows {shown} were" if len(rows) > 1 else f"row {shown} was"
            self.notes.append(f"{subject} {reason}.")
            self.columns = [column.taken(np.flatnonzero(~dropped)) for column in self.columns]

    def _put(self, column: Column, cells: Iterable[Cell]) -> None:
        self.columns[self.columns.index(column)] = replace(column, parts=[encoded(cells)])

    def _drop_page_breaks(self) -> None:
        named = [c for c in self.columns if c.heading]
        if len(named) < 2 or not any(c.kinds[Kind.WORD] for c in self.columns[:2]):
            return
        is_header = _where(named[0], lambda cell: cell_text(cell) == named[0].heading)
        for column in named[1:] if is_header.any() else ():
            is_header &= _cells(column) == column.heading
        is_page = np.zeros_like(is_header)
        for column in self.columns:
            if column.kinds[Kind.WORD]:
                is_page |= _where(column, lambda cell: bool(PAGE_LINE.search(str(cell))))
        if is_header.any():
            is_page |= _where(self.columns[0], self._titles.__contains__)
        for column in self._measures() if is_page.any() else ():
            is_page &= ~_where(column, lambda cell: bool(parse_number(cell)))
        self._drop(is_header | is_page, "left out as part of a page break")

    def _lift_headings(self) -> None:
        """Rows of labels alone, from the first row on, name the rows below them."""
        bare = np.logical_and.reduce([_blank(column) for column in self._measures()])
        if not bare[0] or bare.all():
            return
        labels, first = self._labels(), int(np.argmin(bare))
        written = np.array([_cells(column) for column in labels])
        forms = np.array([_forms(column) for column in labels])
        is_heading = bare & (forms != forms[:, [first]]).any(0)
        if not is_heading[0]:
            # Headings that look like their rows show only by the same rows under each.
            below = [tuple(row) for row in written.T[~bare]]
            if len(set(below)) > 0.75 * len(below) or _forms(labels[0])[first] == Kind.DATE:
                return
            is_heading = bare
        if (forms[:, first] == Kind.DATE).any():
            is_heading &= (forms[forms[:, first] == Kind.DATE] != Kind.DATE).all(0)
        indices = np.flatnonzero(is_heading)
        if not is_heading[0]:
            return
        is_data = ~is_heading & (self._marks() < 2)
        own = [c for c in labels if _blank(c)[is_data].all()]
        levels, depth = dict[int, Array](), 0
        heights = {}
        for index in indices[::-1].tolist():
            depth = depth + 1 if index + 1 in heights else 0
            heights[index] = min(depth, first - 1)
        for index in indices.tolist():
            level = levels.setdefault(heights[index], np.full(len(bare), "", object))
            level[index:] = " ".join(filter(None, map(cell_text, written[:, index])))
        if len(own) == len(levels) == 1:
            own[0].heading = own[0].heading or self._key_name(levels[0][0])
            self._put(own[0], levels[0])
        else:
            inner = next(c for c in labels if c not in own) if own != labels else labels[0]
            self._add_keys(inner, [levels[h] for h in sorted(levels)], is_data)
            self.columns = [c for c in self.columns if c is inner or c not in own]
        self._drop(is_heading, "read as the heading of the rows below")

    def _add_keys(self, inner: Column, levels: list[Array], kept: Array) -> None:
        """Make a column of each level of headings. Years join the months or weeks below them."""
        cells = _cells(inner)
        names = [*dict.fromkeys(map(cell_text, cells[kept]))]
        names = [name for name in names if not is_total(name)]
        are_dates = all(map(is_date, names))
        needs_year = not are_dates and all(is_date(f"2024 {name}") for name in names)
        keys = []
        for level in levels:
            headings = set(level[kept]) - {""}
            if not (are_dates or needs_year):
                keys.append(level)
            elif needs_year and all(map(YEAR.fullmatch, headings)):
                pairs = zip(level, map(cell_text, cells), strict=True)
                self._put(inner, (n if is_total(n) else f"{y} {n}".strip() for y, n in pairs))
            elif not all(YEAR.fullmatch(h) or is_date(h) or _is_quarter(h) for h in headings):
                keys.append(level)
        for level in keys:
            position = max(column.position for column in self.columns) + 1
            name = self._key_name(level[kept][0])
            self.columns.insert(0, Column(position, name, inner.rows, [encoded(level)]))

    def _key_name(self, heading: str) -> str:
        """A name for a column of headings that no other column has."""
        stem = "date" if is_date(heading) else "year" if _is_year(heading) else "category"
        names = [column.name for column in self.columns]
        numbered = (f"{stem} {number}" for number in range(2, len(names) + 3))
        return next(n for n in (stem, *numbered) if not matching_positions(n, names))

    def _drop_subtotals(self) -> None:
        labels, marks = self._labels(), self._marks()
        has_names = any(c.kinds[Kind.WORD] > c.kinds[Kind.DATE] for c in labels)
        if not (labels and (marks.any() or has_names)):
            return
        values = _matrix(self._measures(), self._numbers)[1]
        sums = subtotals(values, marks) if values.size else []
        # Among dated rows, a last row with no label at all is left to the caller's warning.
        if not sums or (len(sums) == 1 and all(_blank(c)[sums[0].row] for c in labels)):
            return
        dropped = np.isin(np.arange(len(marks)), [s.row for s in sums])
        for column in labels:
            self.total_labels.update(map(cell_text, _cells(column)[dropped]))
        above = [s for s in sums if s.end > s.row]
        if any(s.row > 0 or s.end < len(marks) - 2 for s in above) or any(
            _is_year(labels[0].cell(s.row)) for s in above
        ):
            self._lift_subtotals(labels, above, ~dropped)
        self._drop(dropped, "left out for being the sum of other rows")

    def _lift_subtotals(self, labels: list[Column], sums: list[Sum], kept: Array) -> None:
        """A subtotal above its rows is their heading too."""
        levels, heights = dict[int, Array](), np.full(len(kept), -1)
        written = [(column, _cells(column)) for column in labels]
        inner = labels[0]
        for index, end, _ in sorted(sums, reverse=True):
            heights[index] = heights[index : end + 1].max() + 1
            for column, cells in written:
                if cells[index] == "" or is_total(str(cells[index])):
                    continue
                if cells[index + 1] == "":
                    cells[index + 1] = cells[index]
                elif cells[index + 1] != cells[index]:
                    level = levels.setdefault(heights[index], np.full(len(kept), "", object))
                    level[index : end + 1], inner = cell_text(cells[index]), column
                    break
        position = self.columns.index(inner)
        for column, cells in written:
            self._put(column, cells)
        self._add_keys(self.columns[position], [levels[h] for h in sorted(levels)], kept)

    def _marks(self) -> Array:
        """For each row, how much its labels suggest a total; see `subtotals`."""
        marks, labels = np.zeros(len(self.columns[0].rows), int), self._labels()
        for column in labels:
            forms = _forms(column)
            usual = np.bincount(forms).argmax()
            # Only the innermost key, or the date, is in every row of data.
            if usual == Kind.DATE or len(labels) == 1:
                # A part number among names is a name too, but a year heads its months.
                is_odd = (forms != usual) & ((forms != Kind.NUMBER) | (usual == Kind.DATE))
                is_odd |= _where(column, _is_year) & (usual != Kind.NUMBER)
                lacks_date = is_odd & (usual == Kind.DATE)
                marks = np.maximum(marks, is_odd.astype(int) + lacks_date)
            marks[_where(column, lambda cell: is_total(str(cell)))] = 2
        if len(labels) > 1 and not any(c.kinds[Kind.DATE] for c in labels):
            marks[_blank(labels[-1]) & ~_blank(labels[0]) & (_blank(labels[-1]).mean() <= 0.5)] = 2
        return marks

    def _fill_keys(self) -> None:
        """Fill in the leading keys that are written once, with blanks below."""
        labels = self._labels()
        starts = np.zeros(len(self.columns[0].rows), bool)
        for place, column in enumerate(labels):
            blank = _blank(column)
            inner = [c for c in self.columns[self.columns.index(column) + 1 :] if c in labels]
            if not blank.any() or not _is_written_once(column):
                continue
            cells, written = _cells(column), np.flatnonzero(~blank)
            repeats = (cells[written[1:]] == cells[written[:-1]]) & ~starts[written[1:]]
            inner = inner or [c for c in self._measures()[:1] if c.counts_periods]
            is_leading = self.columns.index(column) == place
            if not (inner and is_leading) or repeats.any() or (blank & starts).any():
                continue
            groups = np.cumsum(~blank) - 1
            rows = [*zip(*map(_cells, inner), strict=True)]
            is_date_key = column.kinds[Kind.DATE] > 0
            # Dates that never repeat need no key: the column is a remark on some days.
            is_unique = len(set(rows)) == len(rows)
            if is_unique and (is_date_key or inner[0].kinds[Kind.DATE]) and len(written) > 1:
                continue
            is_once = len(set(cells[written])) == len(written)
            if is_date_key and blank.mean() < 0.4:
                continue
            if is_date_key or is_once or len({*zip(groups, rows, strict=True)}) == len(rows):
                self._put(column, cells[written][groups])
                self.notes.append(f"blank cells of {quoted(column.name)} were filled from above.")
                starts |= ~blank

    def drop_total_columns(self, is_stacked: bool, wanted: Iterable[str | int]) -> None:
        """In a cross table, leave out the columns that add up their neighbours."""
        if len(self.columns) < 4 or len(self.columns[0].rows) > 100 * ROWS_PROBED:
            return
        is_dated = any(c.kinds[Kind.DATE] for c in self._labels())
        if is_dated and not (is_stacked or self.total_labels):
            return
        columns, values = _matrix(self._measures(), self._numbers)
        marks = np.array([2 * (is_total(c.name) or c.name in self.total_labels) for c in columns])
        sums = list[Sum]()
        # Codes and prices may stand before the first period.
        for skipped in range(min(4, len(columns) - 2)):
            found = subtotals(values[:ROWS_PROBED, skipped:].T, marks[skipped:])
            if len(found) > len(sums):
                sums = [Sum(s.row + skipped, s.end + skipped, s.bits) for s in found]
        # A lone sum of a few columns, such as price = cost + margin, may be the one that is meant.
        if len(sums) == 1 and not (is_stacked or marks[sums[0].row]):
            parts = columns[min(sums[0][:2]) : max(sums[0][:2]) + 1]
            if is_dated or (len(parts) < 6 and not re.search(r"\d", parts[1].name)):
                return
        totals = [columns[s.row] for s in sorted(sums)]
        if is_dated and not is_stacked:
            # A column named "Total" is never taken for a series, and may be the quantity.
            totals = [c for c in totals if c.name in self.total_labels and not is_total(c.name)]
        for name in map(str, wanted):
            totals = [
                c for c in totals if not matching_positions(name, [c.name, f"{c.position + 1}"])
            ]
        if totals:
            self.columns = [column for column in self.columns if column not in totals]
            names = listed(column.name for column in totals)
            self.notes.append(f"left out as totals of the columns beside them: {names}.")


def _matrix(columns: list[Column], numbers: ToNumbers) -> tuple[list[Column], Array]:
    """The columns that convert to numbers, and their values."""
    found = {}
    for column in columns:
        with suppress(DataError):
            found[column] = numbers(column)
    return [*found], np.array([*found.values()]).T


def _is_quarter(heading: str) -> bool:
    return bool(_QUARTER.fullmatch(heading)) and bool(re.match(r"(?i)\W*\d?\W*(q|tri|kw)", heading))


def _is_year(cell: Cell) -> bool:
    return bool(YEAR.fullmatch(cell_text(cell)))


def _is_written_once(column: Column) -> bool:
    blank = _blank(column)
    return not blank[0] and blank.mean() >= 0.25


def _blank(column: Column) -> Array:
    return np.concatenate([part.blank() for part in column.parts])


def _mapped(parts: Iterable[Texts], of: Callable[[Cell], object], dtype: type) -> Array:
    return np.concatenate([np.array([*map(of, p.cells)], dtype)[p.codes] for p in parts])


def _cells(column: Column) -> Array:
    return _mapped((part.texts() for part in column.parts), lambda cell: cell, object)


def _forms(column: Column) -> Array:
    return _mapped((part.texts() for part in column.parts), kind_of, int)


def _where(column: Column, holds: Callable[[Cell], bool]) -> Array:
    """The rows whose cell passes a test; 1.0 stands for any plain number."""
    parts = (
        Texts(p.blank().astype(int), [1.0, ""]) if isinstance(p, Numbers) else p
        for p in column.parts
    )
    return _mapped(parts, holds, bool)
