"""The rows of a large text, split by pyarrow wherever that must give the same cells."""

import contextlib
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from bdro._data.files.body import Body
from bdro._data.files.cells import MISSING, PLAIN, Row
from bdro._data.files.columns import Block, Numbers, Texts
from bdro._data.files.conversion import evident_marks
from bdro._data.files.delimited import Text

BLOCK_BYTES = 4_000_000
_NULLS = ["", "NaN", *MISSING, *map(str.upper, MISSING - {'""'})]


def pieces(text: Text, body: Body, decimal: str | None) -> Iterator[Block | list[Row]]:
    """Blocks of regular rows; the rest as rows, for the checks that name what is wrong."""
    content, number = text.content, body.sample[0].number
    columns = list(zip_longest(*(row.cells for row in body.sample), fillvalue=""))
    cells = list({cell for position in body.numeric for cell in columns[position]})
    marks = {decimal} if decimal else set(evident_marks(cells)) or {"." * (text.delimiter == ",")}
    # Where the sample leaves the decimal mark open, only integers are plain.
    mark = marks.pop() if len(marks) == 1 else ""
    odd = {cell for cell in cells if not PLAIN[mark].fullmatch(str(cell)) and cell not in _NULLS}
    plain = {position for position in body.numeric if odd.isdisjoint(columns[position])}
    start, tail = text.line_start(number), text.tail_start(body.may_be_footer)
    while start < len(content):
        end = text.row_end(
            start, min(start + BLOCK_BYTES, tail - 1) if start < tail else len(content)
        )
        block = None
        if start < tail and body.length >= body.needed and text.is_regular(start, end):
            block = _block(text, slice(start, end), number, body.length, plain, mark)
        yield block if block and body.accepts(block) else text.rows(start, end, number)
        start, number = end, number + text.line_ends(start, end)


def _block(
    text: Text, span: slice, number: int, length: int, plain: set[int], mark: str
) -> Block | None:
    import pyarrow as pa

    view = memoryview(text.content)[span]
    read = partial(_read, view, text.delimiter, length, mark or ".")
    table = None
    # pyarrow takes 0x1f for an integer.
    is_hex = not mark and any(
        text.content.find(x, span.start, span.stop) >= 0 for x in (b"0x", b"0X")
    )
    types = dict.fromkeys(() if is_hex else plain, pa.float64() if mark else pa.int64())
    # pyarrow indexes the marks of an empty cell anew for each column, so the many come second.
    for attempt in ((types, [""]), (types, _NULLS), ({}, [])):
        with contextlib.suppress(pa.ArrowInvalid):
            table = table or read(*attempt)
    if table is None:
        return None
    lines = text.line_ends(span.start, span.stop - 1) + 1
    rows = np.arange(number, number + lines, dtype="i4")
    if len(table) != lines:
        ends = np.flatnonzero(np.frombuffer(view, "u1")[:-1] == ord("\n"))
        rows = rows[np.diff([-1, *ends, len(view) - (view[-1] == ord("\n"))]) > 1]
    if not 0 < len(table) == len(rows):
        return None
    parts = [
        _part(column, partial(_written, read, position), mark)
        for position, column in enumerate(table.columns)
    ]
    return Block(rows, parts)


def _read(
    view: memoryview,
    delimiter: str,
    length: int,
    mark: str,
    types: dict,
    nulls: list[str],
    *only: str,
) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    coded = pa.dictionary(pa.int32(), pa.string())
    schema = {str(position): types.get(position, coded) for position in range(length)}
    return csv.read_csv(
        pa.BufferReader(view),
        csv.ReadOptions(column_names=list(schema), use_threads=False, block_size=len(view) + 1),
        csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        csv.ConvertOptions(
            column_types=schema, null_values=nulls, decimal_point=mark, include_columns=only
        ),
        memory_pool=pa.system_memory_pool(),
    )


def _written(read: Any, position: int) -> Texts:
    return _part(read({}, [], str(position)).column(0), None).texts()


def _part(column: Any, written: Any, mark: str = "") -> Texts | Numbers:
    """Take over a column of dictionary-encoded text, or of 64-bit numbers."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if hasattr(array, "indices"):
        codes = np.frombuffer(array.indices.buffers()[1], "i4", len(array))
        return Texts(codes, [cell.strip() for cell in array.dictionary.to_pylist()])
    # Not to_numpy, which imports pandas.
    valid, data = array.buffers()
    values = np.frombuffer(data, "f8" if mark else "i8", len(array))
    if array.null_count:
        filled = np.unpackbits(np.frombuffer(valid, "u1"), count=len(array), bitorder="little")
        values = np.where(filled, values, np.nan)
    is_finite = not mark or np.count_nonzero(np.isfinite(values)) + array.null_count == len(array)
    return Numbers(values, written, mark) if is_finite else written()
