"""Headers of several rows, and files of several tables."""

import re
from itertools import pairwise, zip_longest

from bdro._data.files.cells import EMPTY, Kind, Row, kind_of, parse_number
from bdro._data.files.header import ROWS_SAMPLED, UNIT, find_header, numeric_positions
from bdro._data.files.options import option, quoted
from bdro._data.files.stacked import joined_header, with_index_names

PAGE_LINE = re.compile(
    r"(?i)\b(?:page|seite|blatt|p[aá]gina|sid[ae]|sivu|stran?a|strona|стр\w*)[.:]? ?\d+"
    r"(?: ?(?:/|\w{1,3}) ?\d+)?\W*$"
)


def split_at_header(
    rows: list[Row], header_row: int | None, notes: list[str]
) -> tuple[Row | None, list[Row], list[int]]:
    """The header, the rows of data, and the Close columns under yfinance's three header rows."""
    top = {str(row.cells[0]): row.cells for row in rows[:2]}
    if set(top) == {"Price", "Ticker"} and len(rows) > 2 and header_row in (None, rows[0].number):
        pairs = list(zip_longest(top["Price"], top["Ticker"], fillvalue=""))
        names = [ticker if price == "Close" else f"{price} {ticker}" for price, ticker in pairs]
        closes = [position for position, (price, _) in enumerate(pairs) if price == "Close"]
        return (
            Row(rows[0].number, ["Date", *names[1:]]),
            rows[2 + (rows[2].filled == [0]) :],
            closes,
        )
    if header_row is None and (joined := joined_header(rows, notes)):
        return *with_index_names(*joined, notes), []
    header, body = find_header(rows, header_row, notes)
    above = [row for row in rows[:ROWS_SAMPLED] if header and row.number == header.number - 1]
    if header and (header.cell(0) == "" or (above and above[0].filled[-1] > 0)):
        header, body = with_index_names(header, body, notes)
    if header and len(body) > 1 and _holds_units(body[0], body[1:ROWS_SAMPLED]):
        notes.append(
            f"row {body[0].number} ({quoted(body[0].label)}) was left out as a row of units; "
            f"if it is the header, use {option('header', body[0].number)}."
        )
        return header, body[1:], []
    return header, body, []


def _holds_units(row: Row, below: list[Row]) -> bool:
    words = [str(cell) for cell in row.cells if kind_of(cell) not in EMPTY]
    if any(kind_of(word) is not Kind.WORD for word in words):
        return False
    numeric = numeric_positions(below)
    units = [str(row.cell(p)) for p in numeric if kind_of(row.cell(p)) not in EMPTY]
    # An observation such as "closed" would have its date or label, as the rows below do.
    labels = [p for p in below[0].filled if p not in numeric]
    is_unlabelled = labels and all(
        kind_of(row.cell(p)) != kind_of(below[0].cells[p]) for p in labels
    )
    return bool(
        (numeric and is_unlabelled and (units or not words))
        or (units and all(map(UNIT.fullmatch, units)))
    )


def next_table(header: Row | None, rows: list[Row], start: int = 0) -> int | None:
    """The index of the title or the header that follows a blank row and starts another table."""
    for index in range(max(start, 1), len(rows) - 1):
        if rows[index].number == rows[index - 1].number + 1:
            continue
        below = (pair for pair in pairwise(rows[index : index + 8]) if len(pair[0].filled) > 1)
        names, data = next(below, (None, None))
        if not names or not data or any(map(parse_number, names.cells)):
            continue
        near = (cell for row in rows[max(index - 2, 0) : index + 4] for cell in row.cells)
        if header and names.cells == header.cells and any(PAGE_LINE.search(str(c)) for c in near):
            continue
        kinds = [kind_of(cell) for cell in names.cells]
        # "north,closed" is an observation, with a bad cell.
        is_new = kinds[0] != kind_of(rows[0].cells[0]) or len(kinds) != len(rows[0].cells)
        is_header = is_new or names is not rows[index] or (header and header.label == names.label)
        above = {k for k, cell in zip(kinds, data.cells, strict=False) if parse_number(cell)}
        if is_header and Kind.WORD in above and kinds[0] is not Kind.DATE:
            return index
    return None
