"""The shortest vector that solves linear equations, as nearly as they can be solved."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from reformulations.cones.affine import Affine

_DENSE_WORK = 3e6
# Directions that change the equations by less than about this are left alone.
_WEAK = 1e-6


def least_change(equations: Affine, size: int) -> Array:
    """The shortest δ at which `equations` are 0."""
    change = np.zeros(size)
    largest = np.zeros(equations.size)
    np.maximum.at(largest, equations.rows, np.abs(equations.values))
    equations = equations[largest > 0] / largest[largest > 0]
    used, columns = np.unique(equations.columns, return_inverse=True)
    height, width, goal = equations.size, len(used), -equations.constant
    if not height or not np.isfinite(equations.values.sum() + goal.sum()):
        return change
    if height * width * min(height, width) <= _DENSE_WORK:
        matrix = np.bincount(equations.rows * width + columns, equations.values, height * width)
        # LAPACK's SVD can fail to converge, even on finite numbers.
        with suppress(np.linalg.LinAlgError):
            change[used] = np.linalg.lstsq(matrix.reshape(height, width), goal, _WEAK / 100)[0]
            return change
    change[used] = _sparse(Affine(equations.rows, columns, equations.values, -goal), width)
    return change


def _sparse(equations: Affine, width: int) -> Array:
    import qdldl

    # The upper triangle of [[d·I, Aᵀ], [A, −d·I]], for a small damping d.
    diagonal = np.arange(width + equations.size)
    values = np.append(np.where(diagonal < width, 10 * _WEAK, -10 * _WEAK), equations.values)
    places = np.append(diagonal, equations.columns), np.append(diagonal, width + equations.rows)
    change = np.zeros(width)
    try:
        factors = qdldl.Solver(sp.csc_matrix((values, places)), upper=True)
    except (ValueError, RuntimeError):
        return change
    for _ in range(4):
        change += factors.solve(np.append(np.zeros(width), -equations.at(change)))[:width]
    return np.nan_to_num(change)
