"""DAQP, an active-set method for small and dense quadratic programs."""

import daqp
import numpy as np

from bdro._arrays import Array
from reformulations.program import ConeProgram

_EQUALITY = 5
INFEASIBLE = -1


def solve(
    hessian: Array, slope: Array, rows: Array, lower: Array, upper: Array
) -> tuple[int, Array | None, Array]:
    """The status, the point and the multipliers. The limits are the columns', then the rows'."""
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    point, _, status, info = daqp.solve(hessian, slope, rows, upper, lower, sense, primal_tol=1e-9)
    return status, point if status > 0 and np.isfinite(point).all() else None, info["lam"]


def step(program: ConeProgram, centre: Array, slope: Array, hessian: Array) -> Array | None:
    """The point within the program's linear rows that minimises a quadratic around `centre`."""
    scale = hessian.diagonal() ** -0.5
    size = float(np.abs(slope * scale).max()) or 1.0
    scale = scale * size
    rows = -program.slack.matrix(len(centre)).toarray() * scale
    lengths = np.abs(rows).max(axis=1, initial=1e-300)
    limits = program.slack.at(centre) / lengths
    floors = np.where(np.arange(len(limits)) < program.equalities, limits, -np.inf)
    _, move, _ = solve(
        hessian * np.outer(scale / size, scale / size),
        slope * scale / size**2,
        rows / lengths[:, None],
        np.append((program.lower - centre) / scale, floors),
        np.append((program.upper - centre) / scale, limits),
    )
    if move is None:
        return None
    point = centre + scale * move
    for edge in (program.lower, program.upper):
        point = np.where(np.abs(point - edge) <= 1e-12 * scale, edge, point)
    return np.clip(point, program.lower, program.upper)
