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
    entries = (equations.values, (equations.rows, columns))
    change[used] = _sparse(sp.csc_array(entries, shape=(height, width)), goal)
    return change


def _sparse(matrix: sp.csc_array, goal: Array) -> Array:
    import qdldl

    height, width = matrix.shape
    damping = 10 * _WEAK
    blocks = [[damping * sp.eye_array(width), matrix.T], [None, -damping * sp.eye_array(height)]]
    change = np.zeros(width)
    try:
        factors = qdldl.Solver(sp.csc_matrix(sp.block_array(blocks)), upper=True)
    except (ValueError, RuntimeError):
        return change
    for _ in range(4):
        change += factors.solve(np.append(np.zeros(width), goal - matrix @ change))[:width]
    return np.nan_to_num(change)
