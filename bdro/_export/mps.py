"""Free-format MPS, without the extensions on which readers disagree."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._export.fields import distinct_floats, floats, records
from bdro._export.head import column_lines, head, legend, optimum_note
from bdro._export.linear import LinearProgram, linear_program
from bdro._export.model import ExportModel

_RELATIONS = np.array([b" E  ", b" L  ", b" G  "])


def encode(model: ExportModel) -> Iterator[bytes]:
    program = linear_program(model, ".mps")
    # GLPK refuses OBJSENSE and CBC ignores it, so every file is a minimisation.
    objective = b"minus_obj" if model.maximize else b"obj"
    lines = [optimum_note(model, negated=True), *program.remarks, *column_lines(model, named=True)]
    yield head(model, "*", lines + legend("Rows:", model.layout.rows if model.layout else ()))
    # Without FREE, CBC takes a short line for the fixed format.
    yield b"NAME bdro FREE\nROWS\n N  %b\n" % objective
    yield from records(_RELATIONS[program.relations], program.rows, b"\n")
    yield b"COLUMNS\n"
    yield from _columns(program, np.append(objective, program.rows))
    yield b"RHS\n"
    stated = program.sides != 0
    yield from records(b" RHS ", program.rows[stated], b" ", floats(program.sides[stated]), b"\n")
    yield b"BOUNDS\n"
    yield from _bounds(program)
    yield b"ENDATA\n"


def _columns(program: LinearProgram, rows: Array) -> Iterator[bytes]:
    # A column exists only if it has an entry, so one that is in no row keeps a cost of zero.
    stated = (program.costs != 0) | (np.diff(program.matrix.indptr) == 0)
    stored = program.costs[stated], np.zeros(stated.sum(), int), np.append(0, np.cumsum(stated))
    matrix = sp.vstack([sp.csc_array(stored, shape=(1, len(stated))), program.matrix], format="csc")
    entries = matrix.tocoo()
    numbers, values = distinct_floats(entries.data)
    switches = np.flatnonzero(np.diff(program.integer, prepend=False, append=False))
    edges = [0, *matrix.indptr[switches], matrix.nnz]
    # Runs of continuous and integer columns alternate; the first and the last may be empty.
    for number in range(len(edges) - 1):
        if number:
            yield b" MARKER 'MARKER' '%b'\n" % (b"INTORG" if number % 2 else b"INTEND")
        run = slice(edges[number], edges[number + 1])
        column, row = (program.columns, entries.col[run]), (rows, entries.row[run])
        yield from records(b" ", column, b" ", row, b" ", (numbers, values[run]), b"\n")


def _bounds(program: LinearProgram) -> Iterator[bytes]:
    """Without a bound a column is not negative, and in some readers an integer one is binary."""
    lower, upper, columns = program.lower, program.upper, program.columns
    below, above, fixed = np.isfinite(lower), np.isfinite(upper), lower == upper
    for kind, chosen, limits in [
        (b" FR BND ", ~below & ~above, None),
        (b" MI BND ", ~below & above, None),
        (b" FX BND ", fixed, lower),
        (b" LO BND ", below & ~fixed & ((lower != 0) | program.integer), lower),
        (b" UP BND ", above & ~fixed, upper),
        (b" PL BND ", below & ~above & program.integer, None),
    ]:
        values = () if limits is None else (b" ", floats(limits[chosen]))
        yield from records(kind, columns[chosen], *values, b"\n")
