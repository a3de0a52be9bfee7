"""DAQP, an active-set method for small and dense quadratic programs."""

import daqp
import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.usage import record
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

_EQUALITY = 5
INFEASIBLE = -1
# At least this many columns leave their bounds in one round.
_BATCH = 30


def solve(
    hessian: Array, slope: Array, rows: Array, lower: Array, upper: Array
) -> tuple[int, Array | None, Array]:
    """The status, the point and the multipliers. The limits are the columns', then the rows'."""
    record("DAQP")
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    point, _, status, info = daqp.solve(hessian, slope, rows, upper, lower, sense, primal_tol=1e-9)
    return status, point if status > 0 and np.isfinite(point).all() else None, info["lam"]


def suits(program: ConeProgram) -> bool:
    return not program.cones and program.slack.size < 200 + 4 * len(program.c)


def solve_program(program: ConeProgram) -> Answer:
    assert program.P is not None
    centre, hessian = np.clip(0, program.lower, program.upper), dense(program.P)
    return step(program, centre, program.gradient(centre), hessian)


def dense(matrix: Affine) -> Array:
    places = matrix.rows * matrix.size + matrix.columns
    return np.bincount(places, matrix.values, matrix.size**2).reshape(matrix.size, -1)


def step(program: ConeProgram, centre: Array, slope: Array, hessian: Array) -> Answer:
    """The point within the program's linear rows that minimises a quadratic around `centre`."""
    if not (hessian.diagonal() > 0).all():
        return Answer("not strictly convex")
    scale = hessian.diagonal() ** -0.5
    size = float(np.abs(slope * scale).max()) or 1.0
    hessian, slope, scale = hessian * np.outer(scale, scale), slope * scale / size, scale * size
    rows = -program.slack.matrix(len(centre)).toarray() * scale
    lengths = np.abs(rows).max(axis=1, initial=1e-300)
    limits = program.slack.at(centre) / lengths
    floors = np.where(np.arange(len(limits)) < program.equalities, limits, -np.inf)
    edges = (np.array([program.lower, program.upper]) - centre) / scale
    move, prices = _sifted(hessian, slope, rows / lengths[:, None], edges, floors, limits)
    if move is None:
        return Answer("no answer")
    point = centre + scale * move
    for edge in (program.lower, program.upper):
        point = np.where(np.abs(point - edge) <= 1e-12 * scale, edge, point)
    point = np.clip(point, program.lower, program.upper)
    return Answer("solved", point, prices * size**2 / lengths, True)


def _sifted(
    hessian: Array, slope: Array, rows: Array, edges: Array, floors: Array, limits: Array
) -> tuple[Array | None, Array]:
    """Columns rest on their nearer bound until their reduced cost says otherwise."""
    sign = np.where(-edges[0] <= edges[1], 1, -1)
    rest = np.where(sign > 0, *edges)
    free: Array = np.isinf(rest) | (len(slope) <= 2 * _BATCH)
    if np.mean(rest == 0) > 0.5:
        free |= rest != 0
    reduced = slope - np.median(slope)
    while True:
        _clock.check()
        (waiting,) = np.nonzero(~free)
        free[waiting[np.argsort((sign * reduced)[waiting])[: max(_BATCH, free.sum() // 2)]]] = True
        move = np.where(free, 0, rest)
        taken = rows @ move
        _, found, prices = solve(
            hessian[np.ix_(free, free)],
            (slope + hessian @ move)[free],
            np.ascontiguousarray(rows[:, free]),
            np.append(edges[0, free], floors - taken),
            np.append(edges[1, free], limits - taken),
        )
        prices = prices[free.sum() :]
        if found is not None:
            move[free] = found
            reduced = slope + hessian @ move + prices @ rows
        if free.all() or (found is not None and (sign * reduced)[~free].min() >= 0):
            return None if found is None else move, prices
