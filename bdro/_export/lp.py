"""The CPLEX LP format."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._export.fields import Field, distinct_floats, floats, joined, records
from bdro._export.head import column_lines, head, legend, optimum_note
from bdro._export.linear import LinearProgram, linear_program
from bdro._export.model import ExportModel

_RELATIONS = np.array([b" = ", b" <= ", b" >= "])
# In characters: the longest line that every reader takes, and the longest signed number.
_LINE, _NUMBER = 255, 28
_MOST_TERMS = 3
_COLUMNS = "Columns (your variables come first, in this order; find the rest by name):"


def encode(model: ExportModel) -> Iterator[bytes]:
    program = linear_program(model, ".lp")
    if layout := model.layout:
        lines = legend(_COLUMNS, layout.columns) + legend("Rows:", layout.rows)
    else:
        lines = column_lines(model, named=True)
    yield head(model, "\\", [optimum_note(model), *program.remarks, *lines])

    room = _LINE - program.rows.itemsize - _NUMBER - 2
    per_line = int(np.clip(room // (program.columns.itemsize + _NUMBER), 1, _MOST_TERMS))
    costs = -program.costs if model.maximize else program.costs
    # Readers number columns as they meet them, so those whose place is fixed are listed even at
    # zero cost: the user's variables, and in the scaled form all.
    leading = sum(math.prod(each.shape) for each in model.variables) if layout else len(costs)
    (listed,) = np.nonzero((costs != 0) | (np.arange(len(costs)) < leading))
    listed = listed if len(listed) else np.zeros(1, int)
    yield b"Maximize\n obj:" if model.maximize else b"Minimize\n obj:"
    yield from records(
        *_terms(costs[listed], np.arange(len(listed)), per_line), program.columns[listed]
    )
    yield b"\nSubject To\n"
    yield from _constraints(program, per_line)
    yield b"Bounds\n"
    yield from _bounds(program)
    if program.integer.any():
        yield b"General\n"
        yield from records(b" ", program.columns[program.integer], b"\n")
    yield b"End\n"


def _constraints(program: LinearProgram, per_line: int) -> Iterator[bytes]:
    if not len(program.sides):
        # GLPK refuses a file without a row.
        yield b" no.rows: 0 %b >= 0\n" % program.columns[0]
        return
    matrix = _without_empty_rows(program.matrix.tocsr())
    place = np.arange(matrix.nnz) - np.repeat(matrix.indptr[:-1], np.diff(matrix.indptr))
    labels = joined(b" ", program.rows, b":")
    sides = joined(_RELATIONS[program.relations], floats(program.sides), b"\n")
    yield from records(
        _scattered(labels, matrix.indptr[:-1], matrix.nnz),
        *_terms(matrix.data, place, per_line),
        (program.columns, matrix.indices),
        _scattered(sides, matrix.indptr[1:] - 1, matrix.nnz),
    )


def _terms(values: Array, place: Array, per_line: int) -> tuple[Field, Field]:
    """What precedes the name at each place in its row: a sign, and a number other than 1."""
    signs = np.array([b" + ", b" - ", b"\n   + ", b"\n   - ", b" ", b" - "])
    kinds = np.where(place == 0, 4, 2 * (place % per_line == 0)) + (values < 0)
    sizes, positions = distinct_floats(np.abs(values))
    return (signs, kinds), (np.where(sizes == b"1", b"", joined(sizes, b" ")), positions)


def _bounds(program: LinearProgram) -> Iterator[bytes]:
    """Every column is listed: one that is in no row would otherwise be lost."""
    lower, upper = program.lower, program.upper
    below, above, fixed = np.isfinite(lower), np.isfinite(upper), lower == upper
    lows, highs = floats(np.where(below, lower, 0)), floats(np.where(above, upper, 0))
    # Alone, an upper bound would leave the lower one at 0.
    before = np.where(above & ~fixed, joined(np.where(below, lows, b"-inf"), b" <= "), b"")
    relations = np.select([fixed, above, below], [b" = ", b" <= ", b" >= "], b" free")
    after = np.select([above, below], [highs, lows], b"")
    yield from records(b" ", before, program.columns, relations, after, b"\n")


def _without_empty_rows(matrix: sp.csr_array) -> sp.csr_array:
    """Store a zero in each empty row, which needs a term and may be the infeasible one."""
    counts = np.diff(matrix.indptr)
    empty = matrix.indptr[:-1][counts == 0]
    starts = np.append(0, np.cumsum(np.maximum(counts, 1)))
    stored = np.insert(matrix.data, empty, 0.0), np.insert(matrix.indices, empty, 0), starts
    return sp.csr_array(stored, shape=matrix.shape)


def _scattered(texts: Array, positions: Array, length: int) -> Field:
    places = np.full(length, len(texts))
    places[positions] = np.arange(len(texts))
    return np.append(texts, b""), places
