"""Turning arrays into ASCII text without a Python loop over their entries."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from bdro._arrays import Array

_RECORDS_PER_CHUNK = 1 << 12
# Up to this many floats, `repr` takes less time than importing pyarrow does.
_FEW = 10_000
_LAST_DIGITS = np.array([form.format(n) for form in ("{}", "{:03}") for n in range(1000)], "S")

# A pair is a table of texts and each record's place in it, which spares a copy of long names.
Field = Array | bytes | tuple[Array, Array]


def indices(values: Array) -> Array:
    """The decimals of non-negative integers."""
    # NumPy spells numbers slowly, so each is looked up as its thousands and its last digits.
    thousands, rest = np.divmod(values, 1000)
    heads = np.array(["", *map(str, range(1, int(thousands.max(initial=0)) + 1))], "S")
    return np.strings.add(heads[thousands], _LAST_DIGITS[rest + 1000 * (thousands > 0)])


def floats(values: Array) -> Array:
    """For each finite value, the shortest decimal that reads back as the same float."""
    texts, positions = distinct_floats(values)
    return texts[positions]


def distinct_floats(values: Array) -> tuple[Array, Array]:
    """The decimals of the distinct values, and which of them each value takes."""
    # Adding 0 turns −0 into 0.
    distinct, positions = np.unique(np.asarray(values, float) + 0.0, return_inverse=True)
    if len(distinct) <= _FEW:
        return np.array([repr(x).removesuffix(".0") for x in distinct.tolist()], "S"), positions
    import pyarrow as pa
    import pyarrow.compute as pc

    # `pa.array` would import pandas.
    numbers = pa.Array.from_buffers(pa.float64(), len(distinct), [None, pa.py_buffer(distinct)])
    texts = numbers.cast(pa.large_string())
    width = pc.max(pc.binary_length(texts)).as_py()
    padded = pc.ascii_rpad(texts, width, "\0").buffers()[2]
    return np.frombuffer(padded, f"S{width}", len(distinct)), positions


def joined(*fields: Array | bytes) -> Array:
    """The fields concatenated entry by entry."""
    return reduce(np.strings.add, map(np.asarray, fields))


def records(*fields: Field) -> Iterator[bytes]:
    """Entry 0 of every field, then entry 1, and so on. A plain `bytes` is in every record."""
    length = max(len(f[1]) if isinstance(f, tuple) else np.size(f) * np.ndim(f) for f in fields)
    for start in range(0, length, _RECORDS_PER_CHUNK):
        chunk = [_part(field, slice(start, start + _RECORDS_PER_CHUNK)) for field in fields]
        # NumPy pads its strings with zero bytes to a common width.
        yield np.rec.fromarrays(np.broadcast_arrays(*chunk)).tobytes().translate(None, b"\0")


def _part(field: Field, chosen: slice) -> Array:
    if isinstance(field, tuple):
        return field[0].take(field[1][chosen])
    return field[chosen] if isinstance(field, np.ndarray) and field.ndim else np.asarray(field)
