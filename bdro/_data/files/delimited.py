"""From CSV-like text to cells."""

import csv
import re
from collections.abc import Callable
from itertools import islice

import numpy as np

from bdro._data.files.cells import QUOTED_EMPTY, Cell, Kind, Row, kind_of, most_common, parse_number
from bdro._data.files.options import NO_DELIMITER, Options, option, quoted
from bdro._errors import DataError

# Below this size, loading pyarrow would take longer than splitting the text here.
SMALL_BYTES = 100_000
SAMPLE_BYTES = 8_000
_ROWS_SAMPLED = 500
# Decoding refuses control characters, so this one never splits a line.
_NEVER_IN_TEXT = "\x1f"


class Text:
    """UTF-8 text, with its delimiter and its first rows: all of them unless it `is_large`."""

    def __init__(self, content: bytes, options: Options) -> None:
        self.content, self.is_large = content, len(content) > SMALL_BYTES
        skipped, end = max((options.header or 0) - 1, 0), len(content)
        if self.is_large:
            end = self.row_end(0, self.line_start(7, self.line_start(skipped + 1) + SAMPLE_BYTES))
        lines, delimiter = content[:end].decode().split("\n"), options.delimiter
        if declared := re.fullmatch(r'"?sep=([,;|\t :~^])"?[,;\s]*', lines[0], re.IGNORECASE):
            delimiter, lines[0] = delimiter or declared[1], ""
        if delimiter is None:
            filled = (line for line in lines[skipped:] if line.strip())
            delimiter = _detect(list(islice(filled, _ROWS_SAMPLED)), lines, options)
        self.delimiter = _NEVER_IN_TEXT if delimiter == NO_DELIMITER else delimiter
        rows = _split_rows(lines, self.delimiter, 1)
        self.has_columns = any(len(row.cells) > 1 for row in rows)
        self.head = _without_quoted_blanks(rows, self.has_columns)

    def rows(self, start: int, end: int, number: int) -> list[Row]:
        """Split the bytes from `start`, where row `number` begins, to `end`."""
        rows = _split_rows(self.content[start:end].decode().split("\n"), self.delimiter, number)
        return _without_quoted_blanks(rows, self.has_columns)

    def line_start(self, number: int, start: int = 0) -> int:
        """The offset of a line, counted from 1 at `start`."""
        for _ in range(min(number - 1, len(self.content))):
            start = self.content.find(b"\n", start) + 1 or len(self.content)
        return start

    def line_ends(self, start: int, end: int) -> int:
        """How many lines end in a span; several times faster than `bytes.count`."""
        return int(np.count_nonzero(np.frombuffer(self.content, "u1")[start:end] == ord("\n")))

    def row_end(self, start: int, target: int) -> int:
        """The first line end from `target` on; if possible, one outside quotation marks."""
        end = first = self.line_start(2, target)
        for _ in range(100):
            if (
                self.content.find(b'"', start, end) < 0
                or self.content.count(b'"', start, end) % 2 == 0
            ):
                return end
            end = self.line_start(2, end)
        return first

    def tail_start(self, may_be_footer: Callable[[Row], bool]) -> int:
        """Where the last rows start, if they may end in a footer; else the end of the text."""
        lines = self.content[-100_000:].rstrip(b"\n\t ,;|").rsplit(b"\n", 1)
        last = Row(len(self.content), [*_fields(lines[-1].decode(errors="ignore"), self.delimiter)])
        start = len(self.content)
        for _ in range(60 * (not last.filled or may_be_footer(last))):
            start = self.content.rfind(b"\n", 0, max(start - 1, 0)) + 1
        return start

    def is_regular(self, start: int, end: int) -> bool:
        """Whether quotation marks only enclose whole cells, so that all readers split alike."""
        odd = [b"  ", b"\t", b" \n", b"\n "] * (self.delimiter == " ")
        odd += [b'""'] * (not self.has_columns)
        if not self.delimiter.isascii() or any(self.content.find(o, start, end) >= 0 for o in odd):
            return False
        if self.content.find(b'"', start, end) < 0:
            return True
        data = np.frombuffer(b"\n" + self.content[start:end] + b"\n", "u1")
        quotes = np.flatnonzero(data == ord('"'))
        outside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]]).tobytes()
        return len(quotes) % 2 == 0 and not outside.translate(None, f'\n"{self.delimiter}'.encode())


def _without_quoted_blanks(rows: list[Row], has_columns: bool) -> list[Row]:
    """A line of "" is an empty cell in a single column of numbers, and a blank row elsewhere."""
    start = next((index for index, row in enumerate(rows) if parse_number(row.cells[0])), 0)
    while start > 0 and rows[start - 1].cells == [QUOTED_EMPTY]:
        start -= 1
    return [
        row
        for index, row in enumerate(rows)
        if row.cells != [QUOTED_EMPTY] or (index >= start and not has_columns)
    ]


def _split_rows(lines: list[str], delimiter: str, first: int) -> list[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    space_after_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tidied = (space_after_quote.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, number = list[Row](), first
    try:
        for record in reader:
            cells: list[Cell] = [cell.strip() for cell in record]
            if lines[number - first].strip() == QUOTED_EMPTY:
                cells = [QUOTED_EMPTY]
            if any(cells):
                rows.append(Row(number, cells))
            if reader.line_num + first > number + 1:
                _check_no_row_is_swallowed(Row(number, cells), delimiter)
            number = reader.line_num + first
    except csv.Error as error:
        raise DataError(
            f"row {number} cannot be split into cells ({quoted(error)}); fix its quotation marks, "
            f"or name the delimiter, as in {option('delimiter', ';')}."
        ) from None
    return rows


def _check_no_row_is_swallowed(row: Row, delimiter: str) -> None:
    """Two stray quotation marks would turn the rows between them into one cell."""
    for position, cell in enumerate(row.cells):
        for line in str(cell).split("\n")[1:]:
            parts = line.split(delimiter)
            if len(parts) > max(position, 1) and any(parse_number(p.strip()) for p in parts):
                raise DataError(
                    f"row {row.number}, column {position + 1}: a quotation mark opens a cell "
                    "that takes in the rows below; remove the mark."
                )


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        record = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [field.strip() for field in record]


def _detect(sample: list[str], lines: list[str], options: Options) -> str:
    # The comma is tried last because it also occurs inside numbers.
    for delimiter in "\t;|":
        if _separates_columns(sample, delimiter):
            return delimiter
    return _comma_or_one_column(sample, lines, options)


def _comma_or_one_column(sample: list[str], lines: list[str], options: Options) -> str:
    """Tell columns between commas from one column of numbers such as 1,5."""
    records = [_fields(line, ",") for line in sample]
    first = next((i for i, line in enumerate(sample) if parse_number(line.strip())), None)
    if first is None:
        return ","
    if options.header:
        first = max(first, 1)
    data = [line.strip() for line in sample[first:]]
    numbers = [line for line in data if parse_number(line)]
    # Above the first number, only the first field counts: "Sales, 2024" may be a title.
    has_columns = any(
        len(record) > 1
        and any(map(parse_number, record if index >= first else record[:1]))
        and not parse_number(line.strip())
        for index, (line, record) in enumerate(zip(sample, records, strict=True))
    )
    if has_columns or 2 * len(numbers) < len(data):
        return ","
    has_header = first > 0 and options.header != 0
    header = sample[0 if options.header else first - 1].strip() if has_header else None
    if split := next((line for line in numbers if "," in line), None):
        widest = max(line.count(",") + 1 for line in numbers)
        if header is not None:
            names = _fields(header, ",")
            if len(names) == 1:
                return NO_DELIMITER
            # "Demand, kg" may well be one name.
            if ", " not in header or len(names) > 2 or widest > 2:
                return ","
        if options.decimal == ",":
            return NO_DELIMITER
        raise _one_number_or_several(split, lines, ",")
    if all(re.fullmatch(r"-?\d+( [\d.]+)+", line) for line in data) and (
        header is None or len(header.split()) == most_common(len(line.split()) for line in data)
    ):
        raise _one_number_or_several(data[0], lines, "space")
    return NO_DELIMITER


def _separates_columns(sample: list[str], delimiter: str) -> bool:
    split = [fields for line in sample if len(fields := _fields(line, delimiter)) > 1]
    with_digits = sum(any(map(str.isdigit, line)) for line in sample)
    with_numbers = [
        fields
        for fields in split
        if any(kind_of(field) in (Kind.NUMBER, Kind.DATE) for field in fields)
    ]
    if not with_numbers or 2 * len(with_numbers) < with_digits:
        return False
    if delimiter != "\t":
        return True
    # Tabs may only pad the lines, or the cells, of a file that has another delimiter.
    return any(sum(map(bool, fields)) > 1 for fields in split) and not all(
        fields[0].endswith((",", ";")) for fields in with_numbers
    )


def _one_number_or_several(line: str, lines: list[str], delimiter: str) -> DataError:
    row = next(number for number, other in enumerate(lines, 1) if other.strip() == line)
    number = parse_number(line)
    has_decimal_comma = delimiter == "," and number and number.with_point is None
    one_column = option("decimal", ",") if has_decimal_comma else option("delimiter", NO_DELIMITER)
    return DataError(
        f"row {row}, column 1: {quoted(line)} may be one number or several; use {one_column} "
        f"for one column or {option('delimiter', delimiter)} for several."
    )
