"""The columns of a data frame, a mapping or a Parquet file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bdro._data.files.cells import cell_text
from bdro._data.files.columns import Column, Numbers, Texts, encoded
from bdro._data.files.source import check_size
from bdro._data.files.workbook import as_cell
from bdro._errors import DataError


def parquet_columns(content: bytes) -> list[Column]:
    """Read a Parquet file. An index that pandas saved is a column if it has a name or dates."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(max(unpacked, 2 * about.num_rows * about.num_columns))
        table = file.read()
    except (pa.ArrowException, OSError):
        raise DataError("this Parquet file is damaged; save it again.") from None
    unnamed = [f for f in table.schema if f.name.startswith("__index_level_")]
    return frame_columns(table.drop_columns([f.name for f in unnamed if f.type == pa.int64()]))


def frame_columns(table: Any) -> list[Column]:
    """Rows are counted from 1."""
    table = table.to_arrow() if hasattr(table, "to_arrow") else table
    table = table.to_frame() if hasattr(table, "to_frame") else table
    if hasattr(table, "column_names"):
        named = list(zip(table.column_names, table.columns, strict=True))
    elif hasattr(table, "iloc"):
        levels = map(table.index.get_level_values, range(table.index.nlevels))
        dated = ("date", "datetime", "datetime64", "period")
        used = [i for i in levels if i.name is not None or i.inferred_type in dated]
        named = [(i.name or "date", i.to_series()) for i in used if i.name not in table.columns]
        named += table.items()
    elif isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        keys = dict.fromkeys(key for row in table for key in row)
        named = [(key, [row.get(key) for row in table]) for key in keys]
    elif hasattr(table, "keys"):
        named = [(key, table[key]) for key in list(table.keys())]
    else:
        forms = "a file name, a data frame, a mapping of columns or a list of dicts"
        raise DataError(f"give {forms}, not a {type(table).__name__}.")
    parts = [_part(name, values) for name, values in named]
    lengths = sorted({len(part[0]) for part in parts})
    if len(lengths) != 1 or lengths == [0]:
        raise DataError(f"the columns differ in length: {lengths}." if lengths[1:] else "no data.")
    rows = np.arange(1, lengths[0] + 1)
    names = [cell_text(as_cell(name)) for name, _ in named]
    return [Column(p, names[p], rows, [part]) for p, part in enumerate(parts)]


def _part(name: object, values: Any) -> Texts | Numbers:
    if hasattr(values, "num_chunks"):
        import pyarrow.compute as pc
        from pyarrow import types

        if types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if types.is_nested(values.type) or hasattr(values.type, "storage_type"):
            return encoded(map(as_cell, values.to_pylist()))
        values = pc.local_timestamp(values) if getattr(values.type, "tz", None) else values
        if "string" in str(values.type):
            coded = values.combine_chunks().dictionary_encode("encode")
            cells = [as_cell(cell) for cell in coded.dictionary.to_pylist()]
            return Texts(coded.indices.to_numpy(), cells)
    elif hasattr(values, "iloc") and getattr(values.dtype, "tz", None):
        values = values.dt.tz_localize(None)
    if isinstance(values, list) and any(isinstance(cell, list | tuple) for cell in values[:1]):
        return encoded(map(as_cell, values))
    array = np.array(values, dtype=None if hasattr(values, "__array__") else object)
    if array.ndim != 1:
        raise DataError(f"column {name!r} must hold one value for each row.")
    if array.dtype.kind in "iuf" and not np.isinf(array).any():
        return Numbers(array, partial(_texts, array))
    return _texts(array)


def _texts(array: Any) -> Texts:
    if array.dtype.kind in "OV":
        return encoded(map(as_cell, array))
    distinct, first, codes = np.unique(array, return_index=True, return_inverse=True)
    order = np.argsort(first)
    cells = distinct.astype("M8[s]") if array.dtype.kind == "M" else distinct
    return Texts(np.argsort(order)[codes], [as_cell(cell) for cell in cells[order].tolist()])
