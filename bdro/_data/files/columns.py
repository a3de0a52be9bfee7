"""Columns, stored block by block as numbers or as codes for their distinct cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bdro._arrays import Array
from bdro._data.dates import DATE_NAME
from bdro._data.files.cells import Cell, Kind, cell_text, kind_of
from bdro._data.files.options import quoted

_CELLS_SAMPLED = 500
_COUNTER_NAME = re.compile(r"year|month|week|day|period|index|id|row|t|#", re.IGNORECASE)
_PANDAS_INDEX_NAME = re.compile(r"(?:Unnamed: 0(?:\.\d+)?)?")
_YEAR, _MONTH = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])"
_COMPACT_START = re.compile(r"(?:19|20)\d{4,6}|\d\d?\.(?:19|20)\d*")
_COMPACT_DATE = re.compile(rf"{_YEAR}{_MONTH}(?:0[1-9]|[12]\d|3[01])?|{_MONTH}\.{_YEAR}|")


class Texts(NamedTuple):
    """Row i holds `cells[codes[i]]`; the cells are in order of first appearance."""

    codes: Array
    cells: list[Cell]

    def texts(self) -> "Texts":
        return self

    def blank(self) -> Array:
        return np.array([cell == "" for cell in self.cells])[self.codes]


class Numbers(NamedTuple):
    """Plain numbers with the decimal `mark`, and NaN; `texts` fetches them as written."""

    values: Array
    texts: Callable[[], Texts]
    mark: str = ""

    def blank(self) -> Array:
        return np.isnan(self.values)


class Block(NamedTuple):
    """Consecutive rows: their numbers in an editor, and a part for each column."""

    rows: Array
    parts: list[Texts | Numbers]


def encoded(cells: Iterable[Cell]) -> Texts:
    """Number the distinct cells."""
    seen: dict[Cell, int] = {}
    return Texts(np.array([seen.setdefault(cell, len(seen)) for cell in cells], "i4"), list(seen))


def _taken(part: Texts | Numbers, indices: Array) -> Texts:
    codes, cells = part.texts()
    return encoded(cells[code] for code in codes[indices].tolist())


@dataclass(eq=False)
class Column:
    """`position` counts the file's columns from 0; `heading` is None if there is no header."""

    position: int
    heading: str | None
    rows: Array
    parts: list[Texts | Numbers]

    @property
    def name(self) -> str:
        """The heading, or "column 3" where there is none."""
        return self.heading or f"column {self.position + 1}"

    def place(self, index: int) -> str:
        """Name one of the column's cells in a message."""
        column = quoted(self.heading) if self.heading else self.position + 1
        return f"row {self.rows[index]}, column {column}"

    def located(self) -> Iterable[tuple[int, Texts | Numbers]]:
        """Each part, after the index of its first row."""
        starts = np.cumsum([0, *(len(part[0]) for part in self.parts)])
        return zip(starts.tolist(), self.parts, strict=False)

    def cell(self, index: int) -> Cell:
        """One cell, as written."""
        start, part = [entry for entry in self.located() if entry[0] <= index][-1]
        codes, cells = part.texts()
        return cells[codes[index - start]]

    def first(self, cell: Cell) -> int:
        """The index of the first row that holds one of the `distinct` cells."""
        return next(
            start + int(np.argmax(part.codes == part.cells.index(cell)))
            for start, part in self.located()
            if isinstance(part, Texts) and cell in part.cells
        )

    def taken(self, indices: Array) -> "Column":
        """The column with only these rows, in rising order."""
        parts = list[Texts | Numbers]()
        for start, part in self.located():
            own = indices[slice(*np.searchsorted(indices, [start, start + len(part[0])]))] - start
            if len(own) and isinstance(part, Numbers):
                parts.append(Numbers(part.values[own], partial(_taken, part, own), part.mark))
            elif len(own):
                parts.append(_taken(part, own))
        return Column(self.position, self.heading, self.rows[indices], parts)

    @property
    def counts_periods(self) -> bool:
        """Whether the name is like "week" or "period"."""
        return bool(_COUNTER_NAME.fullmatch(self.name))

    def distinct(self) -> list[Cell]:
        """The cells that are not stored as numbers."""
        texts = (part.cells for part in self.parts if isinstance(part, Texts))
        return list(dict.fromkeys(cell for cells in texts for cell in cells))

    @cached_property
    def sample(self) -> Counter[Cell]:
        """About how often each cell occurs, from all over the column; 1.0 is any plain number."""
        counts: Counter[Cell] = Counter()
        for part in self.parts:
            if isinstance(part, Numbers):
                empty = int(np.count_nonzero(part.blank()))
                counts[1.0] += len(part.values) - empty
                counts[""] += empty
                continue
            step = 1 if len(part.cells) <= _CELLS_SAMPLED else len(part.codes) // _CELLS_SAMPLED
            tally = np.bincount(part.codes[::step])
            for code in np.flatnonzero(tally).tolist():
                counts[part.cells[code]] += step * int(tally[code])
        return +counts

    @cached_property
    def kinds(self) -> Counter[Kind]:
        """About how often each kind of cell occurs."""
        counts: Counter[Kind] = Counter()
        for cell, count in self.sample.items():
            counts[kind_of(cell)] += count
        return counts

    @cached_property
    def holds_compact_dates(self) -> bool:
        """Whether the cells are dates that pass for numbers: 20240131, 202401 or 01.2024."""
        part = self.parts[0]
        start = cell_text(part.cells[0] if isinstance(part, Texts) else float(part.values[0]))
        if not _COMPACT_START.fullmatch(start):
            return False
        texts = {cell_text(cell) for part in self.parts for cell in part.texts().cells}
        is_evident = _COUNTER_NAME.fullmatch(self.name) or any(
            len(t) == 8 or t[:1] == "0" for t in texts
        )
        is_monthly = len(texts) > 2 and "." not in max(texts)
        fits = all(map(_COMPACT_DATE.fullmatch, texts)) and (is_evident or is_monthly)
        return bool(fits or DATE_NAME.fullmatch(self.name))

    @cached_property
    def is_quantity(self) -> bool:
        """Whether the column is meant to hold observations, even if some cells are bad."""
        if any(isinstance(part, Texts) for part in self.parts) or self.parts[0].blank().all():
            numeric = self.kinds[Kind.NUMBER] + self.kinds[Kind.BROKEN_NUMBER]
            labels = self.kinds[Kind.WORD] + self.kinds[Kind.DATE]
            if numeric == 0 or numeric < labels:
                return labels == 0 and self.kinds[Kind.MISSING] > self.kinds[Kind.BLANK]
        return not (DATE_NAME.fullmatch(self.name) or self.holds_compact_dates or self._counts())

    def _counts(self) -> bool:
        """Whether the column numbers the rows."""
        is_unnamed = self.position == 0 and _PANDAS_INDEX_NAME.fullmatch(str(self.heading))
        if not (is_unnamed or _COUNTER_NAME.fullmatch(self.name)):
            return False
        integers = {c: float(c) if cell_text(c).isdecimal() else np.nan for c in self.distinct()}
        values = self.values(integers)
        if not ((values >= 0) & (values % 1 == 0)).all():
            return False
        if is_unnamed:
            return values[:2].tolist() == [0, 1] or bool(np.diff(np.sort(values)).all())
        return bool(np.isin(np.diff(values), (0, 1)).all())

    def values(self, of: dict[Cell, float]) -> Array:
        """The column as floats, given the value `of` each distinct cell."""
        parts = [
            np.array([of[c] for c in p.cells])[p.codes] if isinstance(p, Texts) else p.values
            for p in self.parts
        ]
        return np.concatenate(parts, dtype=float)
