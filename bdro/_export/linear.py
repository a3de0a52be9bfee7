"""What the MPS and LP formats share: a linear program that all readers take alike."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._export.fields import indices, joined
from bdro._export.groups import names_of
from bdro._export.head import column_groups
from bdro._export.model import ExportModel

# HiGHS's defaults for small_matrix_value, large_matrix_value and infinite_bound or infinite_cost.
_DROPPED, _REFUSED, _INFINITE = 1e-9, 1e15, 1e20
# Readers disagree on the sign of a bare constant, so a column carries it.
# No user's name has a dot.
_CONSTANT = "obj.constant"
# A bound this near to an integer is that integer but for rounding, as 0.3 / 0.1 is.
_ROUNDING = 1e-9
EQUAL, AT_MOST, AT_LEAST = range(3)


@dataclass(frozen=True)
class LinearProgram:
    """Minimise costs·x, with each row of `matrix` in its relation to its side."""

    costs: Array
    matrix: sp.csc_array
    relations: Array
    sides: Array
    lower: Array
    upper: Array
    integer: Array
    columns: Array
    rows: Array
    remarks: tuple[str, ...] = ()


def linear_program(model: ExportModel, extension: str) -> LinearProgram:
    _require_linear(model, extension)
    form, width = model.form, len(model.form.c)
    numbers, free = np.arange(len(form.b)), np.full(width, np.inf)
    lower, upper = (-free, free) if model.bounds is None else model.bounds
    integer = np.isin(np.arange(width), model.integers)
    program = LinearProgram(
        form.c,
        form.A,
        np.where(numbers < form.cones.zero, EQUAL, AT_MOST),
        form.b,
        # GLPK refuses an integer column whose bounds are not integers.
        np.where(integer, np.ceil(lower - _ROUNDING), lower),
        np.where(integer, np.floor(upper + _ROUNDING), upper),
        integer,
        names_of(column_groups(model)),
        names_of(model.layout.rows) if model.layout else joined(b"r", indices(numbers)),
    )
    program = _with_crossed_bounds_as_rows(
        _negated_where_clearer(program) if model.layout else program
    )
    if form.offset:
        program = _with_constant(program, float(form.offset))
    return replace(program, remarks=(*program.remarks, *_cautions(program)))


def reads_better_negated(equality: Array, sides: Array, positive_terms: Array) -> Array:
    """Whether to change the signs of each row: x + y ≥ 12 rather than −x − y ≤ −12."""
    return ((positive_terms == 0) & (sides <= 0)) | (~equality & (sides < 0))


def _negated_where_clearer(program: LinearProgram) -> LinearProgram:
    matrix, equality = program.matrix.copy(), program.relations == EQUAL
    positive = np.bincount(matrix.indices[matrix.data > 0], minlength=len(equality))
    negated = reads_better_negated(equality, program.sides, positive)
    signs = np.where(negated, -1.0, 1.0)
    matrix.data *= signs[matrix.indices]
    relations = np.where(negated & ~equality, AT_LEAST, program.relations)
    return replace(program, matrix=matrix, relations=relations, sides=signs * program.sides)


def _with_crossed_bounds_as_rows(program: LinearProgram) -> LinearProgram:
    """Readers refuse or mend an upper bound below the lower one. As a row it is infeasible."""
    crossed = program.lower > program.upper
    if not crossed.any():
        return program
    rows = sp.eye_array(len(crossed), format="csr")[crossed]
    return replace(
        program,
        matrix=sp.vstack([program.matrix, rows], format="csc"),
        relations=np.append(program.relations, np.full(crossed.sum(), AT_MOST)),
        sides=np.append(program.sides, program.upper[crossed]),
        upper=np.where(crossed, np.inf, program.upper),
        rows=np.append(program.rows, joined(b"upper.", program.columns[crossed])),
    )


def _with_constant(program: LinearProgram, constant: float) -> LinearProgram:
    return replace(
        program,
        costs=np.append(program.costs, constant),
        matrix=sp.hstack([program.matrix, sp.csc_array((len(program.sides), 1))], format="csc"),
        lower=np.append(program.lower, 1.0),
        upper=np.append(program.upper, 1.0),
        integer=np.append(program.integer, False),
        columns=np.append(program.columns, _CONSTANT.encode()),
        remarks=(f"An extra last column, {_CONSTANT}, is fixed at 1 to carry the constant.",),
    )


def _require_linear(model: ExportModel, extension: str) -> None:
    if nonlinear := model.form.cones.nonlinear:
        cones = " and ".join(
            f"{count:,} {kind} cone{'s' if count > 1 else ''}" for kind, count in nonlinear.items()
        )
        others = ".cbf" if model.integers else ".cbf or .json"
        raise ModelError(
            f"The {extension} format holds only linear programs, and this one has {cones}. "
            f"Write it as {others} instead."
        )


def _cautions(program: LinearProgram) -> list[str]:
    """Where a reader's default thresholds would change the program."""
    sizes = np.abs(program.matrix.data)
    others = np.abs(np.hstack([program.sides, program.costs, program.lower, program.upper]))
    cautions = []
    if (sizes <= _DROPPED).any():
        cautions.append(
            f"Caution: some coefficients are {_DROPPED:g} or smaller. "
            "HiGHS drops them unless you lower its small_matrix_value."
        )
    if (sizes >= _REFUSED).any():
        cautions.append(
            f"Caution: some coefficients are {_REFUSED:g} or larger. "
            "HiGHS refuses them unless you raise its large_matrix_value."
        )
    if (others[np.isfinite(others)] >= _INFINITE).any():
        cautions.append(
            f"Caution: some costs, bounds or right-hand sides are {_INFINITE:g} or larger. "
            "HiGHS reads them as infinite unless you raise its infinite_cost and infinite_bound."
        )
    return cautions
