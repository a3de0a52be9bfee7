"""The cone of feasible directions, {z : Az ≤ 0, Bz = 0}, in a form that Newton's method likes."""

import numpy as np
import scipy.optimize
import scipy.sparse as sp

from bdro._arrays import Array

# An entry of a unit row is rounding below this.
_ROUNDING = 1e-11


def presolved(inequalities: Array, equalities: Array, felt: Array) -> tuple[Array, Array, Array]:
    """The same cone as the `felt` variables see it: its rows, and which variables remain.

    A robust counterpart brings many variables that the cost does not feel, and inequalities that
    can only hold with equality. The first cost time, and the second leave the cone no interior.
    """
    rows, equalities = unit_rows(inequalities), unit_rows(equalities)
    for column in np.flatnonzero(~felt).tolist():
        if equalities[:, column].any():
            pivot = equalities[np.abs(equalities[:, column]).argmax()]
            rows, equalities = (_substituted(own, pivot, column) for own in (rows, equalities))
    count = -1
    while count != len(rows):
        count = len(rows)
        for column in np.flatnonzero(~felt & rows.any(axis=0)).tolist():
            rows = _eliminated(rows, column)
    kept = felt | rows.any(axis=0)
    rows, equalities = rows[:, kept], equalities[:, kept]
    tight = _always_tight(rows, equalities)
    return rows[~tight], np.vstack([equalities, rows[tight]]), kept


def unit_rows(rows: Array, least: float = 0.0) -> Array:
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > least] / lengths[lengths > least, None]


def _cleaned(rows: Array) -> Array:
    return unit_rows(np.where(np.abs(rows) > _ROUNDING, rows, 0.0))


def _substituted(rows: Array, pivot: Array, column: int) -> Array:
    holds = rows[:, column] != 0
    changed = rows[holds] - np.outer(rows[holds, column] / pivot[column], pivot)
    return np.vstack([rows[~holds], _cleaned(changed)])


def _eliminated(rows: Array, column: int) -> Array:
    """Fourier–Motzkin elimination, unless it adds rows."""
    rates = rows[:, column]
    above, below = rows[rates > 0], rows[rates < 0]
    if len(above) * len(below) > len(above) + len(below):
        return rows
    pairs = above[:, None] * -below[:, column, None] + below * above[:, column, None, None]
    return np.vstack([rows[rates == 0], _cleaned(pairs.reshape(-1, rows.shape[1]))])


def _always_tight(rows: Array, equalities: Array) -> Array:
    """In a cone, all the rows that can have a slack can have a slack of 1 at once."""
    count, size = rows.shape
    if not count:
        return np.zeros(0, bool)
    found = scipy.optimize.linprog(
        np.append(np.zeros(size), -np.ones(count)),
        sp.hstack([sp.csr_array(rows), sp.eye_array(count)]),
        np.zeros(count),
        np.pad(equalities, ((0, 0), (0, count))),
        np.zeros(len(equalities)),
        [(None, None)] * size + [(0, 1)] * count,
    )
    return found.x[size:] < 0.5 if found.success else np.zeros(count, bool)
