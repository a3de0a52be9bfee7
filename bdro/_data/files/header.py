"""Where the header is, and where the data start."""

import re
from itertools import pairwise, zip_longest

from bdro._data.dates import is_date
from bdro._data.files.cells import Kind, Row, cell_text, kind_of, most_common, parse_number
from bdro._data.files.options import option, quoted
from bdro._data.questions import Question
from bdro._errors import DataError

ROWS_SAMPLED = 200
_YEARS = range(1900, 2101)
UNIT = re.compile(
    r"(?i)[\[(].*[\])]|(?:in )?(?:[%$€£¥]|°[cf]|[km]?g|t|lbs?|[mh]?l|[kcm]?m[23²³]?|[kmg]?wh?|h|min"
    r"|pcs|pieces?|units?|each|ea|stk|stück|eur|usd|gbp|chf|per ?cent)\.?(?:/\w+)?"
)


def find_header(
    rows: list[Row], header_row: int | None, notes: list[str]
) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the rows below it."""
    if header_row:
        for row in rows:
            if row.number == header_row:
                return row, [below for below in rows if below.number > header_row]
        raise DataError(
            f"row {header_row} is blank or past the end, so it cannot be the header; "
            f"the first row with content is {option('header', rows[0].number)}."
        )
    sample = [row for row in rows[:ROWS_SAMPLED] if Kind.NUMBER in map(kind_of, row.cells)]
    if header_row == 0:
        return None, _without_titles(rows, sample, notes)
    doubtful = rows[:ROWS_SAMPLED] if len(sample) < 3 else []
    dated = [i for i, row in enumerate(doubtful) if Kind.DATE in map(kind_of, row.cells)]
    if not sample or len(dated) > len(sample) + 2:
        # A till log may hold no numbers, so its dates show where the data start.
        start = next(
            (i for i in dated if len(rows[i].filled) >= len(rows[dated[len(dated) // 2]].filled)), 1
        )
        widest = max(range(start), key=lambda i: (len(rows[i].filled), i), default=-1)
        return rows[widest] if start else None, rows[widest + 1 :]
    numeric = numeric_positions(sample)
    first = next((i for i, row in enumerate(rows) if 2 * len(row.filled) > len(numeric) + 1), 0)
    if _numbers_days(rows[first], rows[first + 1 : ROWS_SAMPLED]):
        if len(numeric) < 5:
            notes.append(
                f"row {rows[first].number} was read as a header of days; "
                f"{option('header', rows[first].number)} confirms that."
            )
        return rows[first], rows[first + 1 :]
    index = _find_names(rows, numeric, most_common(len(row.filled) for row in sample), notes)
    if index is not None and not _is_title(rows[index], sample, numeric):
        _note_names_like_numbers(rows[index], numeric, notes)
        return rows[index], rows[index + 1 :]
    body = rows if index is None else rows[index + 1 :]
    if _is_pandas_default_header(body[0]):
        return body[0], body[1:]
    _check_first_row_is_data(body)
    if index is not None and body[0].number == rows[index].number + 1:
        title = rows[index]
        raise DataError(
            f"row {title.number}, column 1: {quoted(title.cells[title.filled[0]])} is one cell "
            f"above several columns; use {option('header', 0)} if it is a title, or name the "
            f"delimiter, as in {option('delimiter', ';')}."
        )
    return None, body


def numeric_positions(rows: list[Row]) -> set[int]:
    """The columns that hold at least as many numbers as dates and words."""
    columns = zip_longest(*(map(kind_of, row.cells) for row in rows[:ROWS_SAMPLED]))
    return {
        position
        for position, kinds in enumerate(columns)
        if kinds.count(Kind.NUMBER) >= max(kinds.count(Kind.WORD) + kinds.count(Kind.DATE), 1)
    }


def _numbers_days(row: Row, below: list[Row]) -> bool:
    """Whether the row is like "product,1,2,3", "product,20240131,..." or ",1,2,3" above labels."""
    days = [cell_text(cell) for cell in row.cells if parse_number(cell)]
    if len(days) < 3 or not below or not all(map(str.isdecimal, days)):
        return False
    steps = [int(after) - int(before) for before, after in pairwise(days)]
    counts = (
        min(steps) > 0 and 3 * steps.count(1) > 2 * len(steps) and (days[0] == "1" or len(days) > 4)
    )
    is_named = kind_of(row.cells[0]) in (Kind.WORD, Kind.BLANK)
    return (
        is_named
        and (counts or all(map(is_date, days)))
        and row.cells[0] not in [r.cells[0] for r in below]
    )


def _find_names(rows: list[Row], numeric: set[int], width: int, notes: list[str]) -> int | None:
    """The index of the fullest row of names above the data."""
    best = None
    fullest = (0, 0)
    for index, row in enumerate(rows[:ROWS_SAMPLED]):
        first = row.cells[row.filled[0]]
        fullness = (len(row.filled), row.filled[-1])
        if not _holds_names(row, numeric):
            # A short row such as "Year, 2024" or a lone date may still belong to the title.
            is_caption = kind_of(first) is Kind.WORD or (
                kind_of(first) is Kind.DATE and len(row.filled) == 1
            )
            if not is_caption or len(row.filled) >= width:
                break
        elif best is None or not _names_all(rows[best], numeric, width):
            best = index if fullness > fullest or _names_all(row, numeric, width) else best
        elif _names_all(row, numeric, width):
            is_set_apart = rows[index - 1].number + 1 < row.number == _number(rows, index + 1) - 1
            is_lone_name = width == 1 and not any(map(str.isdigit, str(first)))
            is_lone_name &= not UNIT.fullmatch(str(first))
            if is_set_apart or is_lone_name or fullness > fullest:
                is_under_phrase = " " in cell_text(rows[best].cells[rows[best].filled[0]])
                if not (is_set_apart and is_under_phrase):
                    notes.append(
                        f"row {row.number}, column {row.filled[0] + 1}: {quoted(first)} was read "
                        "as the header and the text above it as a title; "
                        f"{option('header', row.number)} confirms that."
                    )
                best = index
        fullest = max(fullest, fullness)
    return best


def _holds_names(row: Row, numeric: set[int]) -> bool:
    kinds = {position: kind_of(row.cells[position]) for position in row.filled}
    if Kind.NUMBER in kinds.values():
        return False
    if any(kind is Kind.DATE and position not in numeric for position, kind in kinds.items()):
        return False
    above_numbers = [kind for position, kind in kinds.items() if position in numeric]
    # Weekdays or dates above columns of numbers are their names.
    if Kind.DATE in above_numbers:
        return len(kinds) > 1 or str(row.cells[row.filled[0]])[0].isalpha()
    return Kind.WORD in (above_numbers or kinds.values())


def _note_names_like_numbers(header: Row, numeric: set[int], notes: list[str]) -> None:
    """A first row such as "12x" may be a mistyped observation."""
    names = [header.cell(position) for position in sorted(numeric)]
    if names and all(str(name)[:1].isdigit() for name in names) and not is_date(str(names[0])):
        notes.append(
            f"row {header.number}, column {min(numeric) + 1}: {quoted(names[0])} was read as a "
            f"name, not an observation; {option('header', header.number)} confirms that."
        )


def _number(rows: list[Row], index: int) -> int:
    return rows[index].number if index < len(rows) else 0


def _names_all(row: Row, numeric: set[int], width: int) -> bool:
    return len(row.filled) >= width and numeric <= set(row.filled)


def _is_title(row: Row, sample: list[Row], numeric: set[int]) -> bool:
    width = most_common(len(other.filled) for other in sample)
    # pandas leaves the index column unnamed.
    return len(row.filled) == 1 and width > 1 and (row.filled[0] == 0 or len(numeric - {0}) > 1)


def _without_titles(rows: list[Row], sample: list[Row], notes: list[str]) -> list[Row]:
    if most_common(len(row.filled) for row in sample) < 2:
        return rows
    for index, row in enumerate(rows):
        if len(row.filled) > 1 or kind_of(row.cells[row.filled[0]]) is not Kind.WORD:
            return rows[index:]
        notes.append(
            f"row {row.number} ({quoted(row.cells[row.filled[0]])}) was left out as a title."
        )
    return rows


def _is_pandas_default_header(row: Row) -> bool:
    names = [cell_text(cell) for cell in row.cells]
    return len(names) > 2 and names == ["", *map(str, range(len(names) - 1))]


def _check_first_row_is_data(body: list[Row]) -> None:
    """Refuse a first row that may be a header of years or product numbers."""
    first, below = body[0], body[1:ROWS_SAMPLED]
    suspect = None
    for position, cell in enumerate(first.cells):
        others = [row.cell(position) for row in below]
        if kind_of(cell) is Kind.WORD and cell not in others:
            suspect = position
        # The unnamed corner above dates or an index.
        if cell == "" and position == 0 and others and "" not in others:
            suspect = position
        if suspect is not None:
            break
    if suspect is None and below and _counts_like_names(first, below):
        suspect = first.filled[0]
    if suspect is not None:
        raise Question(
            f"row {first.number}, column {suspect + 1}: {quoted(cell_text(first.cells[suspect]))} "
            f"may start a header or a row of data; use {option('header', first.number)} for a "
            f"header (or the number of a later row), or {option('header', 0)} for none.",
            "header",
            first.number,
        )


def _counts_like_names(first: Row, below: list[Row]) -> bool:
    """Whether the row is 0, 1, 2, ... as pandas names columns, or consecutive years."""
    names = [cell_text(first.cells[position]) for position in first.filled]
    if not all(name.isdecimal() and len(name) <= 4 for name in names):
        return False
    start = int(names[0])
    if [int(name) for name in names] != list(range(start, start + len(names))):
        return False
    if len(names) > 1:
        return start == 0 or start in _YEARS
    numbers = [parse_number(row.cell(first.filled[0])) for row in below]
    return start == 0 and all(
        number and number.with_point != number.with_comma for number in numbers
    )
