"""Headers of several rows, such as years above weeks."""

import re
from collections import Counter
from itertools import pairwise

from bdro._data.dates import is_date
from bdro._data.files.cells import Kind, Row, cell_text, kind_of
from bdro._data.files.header import UNIT
from bdro._data.files.options import quoted

YEAR = re.compile(r"(?:FY ?)?(?:19|20)\d\d")
_ROWS_SEARCHED = 15
_MOST_LEVELS = 4


def joined_header(rows: list[Row], notes: list[str]) -> tuple[Row, list[Row]] | None:
    """The names of a header whose upper rows group the lowest, and the rows below it."""
    for low, row in enumerate(rows[: min(_ROWS_SEARCHED, len(rows) - 1)]):
        if not (_may_name(row) or (low and _is_above_index_name(rows[low : low + 3]))):
            numbers = [c for c in row.cells if kind_of(c) is Kind.NUMBER]
            if not all(YEAR.fullmatch(cell_text(c)) for c in numbers) and len(row.filled) > 2:
                return None
            continue
        is_lowest = not _groups(row, rows[low + 1]) or not _may_name(rows[low + 1])
        if is_lowest and (found := _levels(rows[max(low + 1 - _MOST_LEVELS, 0) : low + 1])):
            levels, start = found
            notes.append(f"rows {levels[0].number} to {row.number} were joined as the header.")
            return Row(row.number, [*_names(levels, start)]), rows[low + 1 :]
    return None


def with_index_names(header: Row, body: list[Row], notes: list[str]) -> tuple[Row, list[Row]]:
    """Take in a row that names only the label columns, as pandas and pivot tables write it."""
    if len(body) < 2:
        return header, body
    row, reach = body[0], body[0].filled[-1] + 1
    is_above_labels = (
        all(kind_of(row.cells[p]) is Kind.WORD and body[1].cell(p) != "" for p in range(reach))
        and len(body[1].filled) > reach
        and row.number == header.number + 1
    )
    # Where more rows hold only labels, they are headings.
    if not is_above_labels or any(other.filled == row.filled for other in body[1:]):
        return header, body
    notes.append(f"row {row.number} ({quoted(row.label)}) was read as part of the header.")
    return Row(header.number, [*row.cells[:reach], *header.cells[reach:]]), body[1:]


def _is_above_index_name(rows: list[Row]) -> bool:
    """Whether a row of codes ends a header, as in "store,11,12", then "date", then the dates."""
    corners = [kind_of(row.cells[0]) for row in rows]
    return corners == [Kind.WORD, Kind.WORD, Kind.DATE] and rows[1].filled == [0]


def _may_name(row: Row) -> bool:
    """Whether the cells are words and dates, or numbers that count weeks, months or days."""
    numbers = [cell_text(cell) for cell in row.cells if kind_of(cell) is Kind.NUMBER]
    if not numbers:
        return len(row.filled) > 2
    if len(numbers) < 3 or not all(n.isdecimal() and len(n) < 3 for n in numbers):
        return False
    steps = [int(b) == int(a) + 1 or int(b) == 1 < int(a) for a, b in pairwise(numbers)]
    return sum(steps) >= 0.9 * len(steps)


def _groups(upper: Row, lower: Row) -> bool:
    """Whether some cell of the upper row spans several of the lower."""
    return any(
        lower.cell(p) != "" and cell_text(upper.cell(p)) in ("", cell_text(upper.cell(p - 1)))
        for p in range(upper.filled[0] + 1, len(lower.cells))
    )


def _levels(rows: list[Row]) -> tuple[list[Row], int] | None:
    """The rows that date the last one or tell its names apart, and the first grouped column."""
    lowest, found = rows[-1], None
    texts = [cell_text(cell) for cell in lowest.cells]
    counts = Counter(filter(None, texts))
    repeated = next((p for p, text in enumerate(texts) if counts[text] > 1), None)
    levels, distinct = [lowest], len(counts)
    for upper, lower in reversed([*pairwise(rows)]):
        if upper.number + 1 != lower.number or not _groups(upper, lowest):
            break
        years = [p for p in upper.filled if YEAR.fullmatch(cell_text(upper.cells[p]))]
        start = None
        if years and _are_periods(texts[years[0] :]):
            start = years[0]
        elif repeated is not None:
            first = max((p for p in upper.filled if p <= repeated), default=repeated)
            names = _names([upper, *levels], first)
            if len({names[p] for p in lowest.filled}) > distinct:
                start = first
        if start is not None:
            levels = [upper, *levels]
            found = levels, start
            names = _names(levels, start)
            distinct = len({names[p] for p in lowest.filled})
        elif found is None and len(upper.filled) > 1:
            levels = [upper, *levels]
    return found


def _are_periods(names: list[str]) -> bool:
    names = [name for name in names if name]
    periods = [re.fullmatch(r"\D{0,12}\d\d?\D?", n) or is_date(f"2024 {n}") for n in names]
    is_cycle = len(set(names)) < len(names)
    return len(names) > 1 and (is_cycle or 2 * sum(map(bool, periods)) > len(names))


def _names(levels: list[Row], start: int) -> list[str]:
    names, held = [], [""] * len(levels)
    for position in range(max(row.filled[-1] for row in levels) + 1):
        cells = [cell_text(row.cell(position)) for row in levels]
        written = [*dict.fromkeys(filter(None, cells))]
        if position < start:
            has_unit = written and UNIT.fullmatch(written[-1])
            names.append(" ".join(written[-2:] if has_unit else written[-1:]))
            continue
        for level, cell in enumerate(cells):
            if cell and cell != held[level]:
                held[level:] = [cell] + [""] * (len(levels) - level - 1)
        parts = [*held[:-1], cells[-1]] if written else []
        names.append(" ".join(dict.fromkeys(filter(None, parts))))
    return names
