"""Many large linear programs that differ in their right-hand sides, on one instance of HiGHS.

Each starts from the basis that it had at the last decision, or else from that of the one before.
"""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.recourse.simplex import Vertices, cleaned
from bdro._solving.solvers.highs import Highs
from bdro._solving.solvers.usage import record
from reformulations.cones.affine import Affine
from reformulations.cones.program import ConeProgram

_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    # Devex pricing needs no work to set up at a new basis.
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
_STATUS = highspy.HighsModelStatus


class WarmStarts:
    """The programs of `DualSimplex`: the last columns of A are −I, for the rows' slacks.

    A row that holds a single column is handed to HiGHS as that column's bound, which is cheaper.
    """

    def __init__(self, c: Array, A: sp.csr_array, lower: Array, upper: Array) -> None:
        self.c, self.A, self.lower, self.upper = c, A, lower, upper
        self._width = width = A.shape[1] - A.shape[0]
        self._matrix, is_equality = sp.csr_array(A[:, :width]), upper[width:] == 0
        self._bounds = _bounding_rows(self._matrix, is_equality, lower, upper)
        bounding = np.concatenate([rows for rows, _, _ in self._bounds])
        self._rows = np.setdiff1d(np.arange(A.shape[0]), bounding)
        self._room = np.where(is_equality[self._rows], 0, np.inf)
        rows = Affine.of_matrix(self._matrix[self._rows], np.zeros(len(self._rows)))
        self._highs = Highs(ConeProgram(c[:width], rows, lower[:width], upper[:width]), _OPTIONS)
        self._bases: dict[int, highspy.HighsBasis] = {}

    def solve(self, sides: Array) -> Vertices | None:
        """None if HiGHS fails on one of them."""
        record("HIGHS")
        count, width = len(sides), self._width
        points, prices = np.zeros((count, len(self.c))), np.zeros(sides.shape)
        feasible = np.ones(count, bool)
        for place, side in enumerate(sides):
            _clock.check()
            if (status := self._run(place, side)) == _STATUS.kOptimal:
                solution = self._highs.model.getSolution()
                points[place, :width] = solution.col_value
                prices[place, self._rows] = solution.row_dual
            elif status == _STATUS.kInfeasible:
                feasible[place], prices[place] = False, self._farkas_ray(side)
            else:
                return None
        points = np.clip(cleaned(points), self.lower, self.upper)
        prices = cleaned(prices)
        reduced = np.outer(feasible, self.c[:width]) - prices @ self._matrix
        for (rows, columns, rates), sign in zip(self._bounds, (1, -1), strict=True):
            prices[:, rows] += sign * (sign * reduced[:, columns]).clip(min=0) / rates
        points[:, width:] = (points[:, :width] @ self._matrix.T - sides).clip(0, self.upper[width:])
        return Vertices(points, prices, feasible, np.arange(count))

    def _run(self, place: int, side: Array) -> highspy.HighsModelStatus:
        # highspy's stubs lack some of its methods.
        model: Any = self._highs.model
        limits = side[self._rows]
        model.changeRowsBounds(len(limits), np.arange(len(limits)), limits, limits + self._room)
        lower, upper = self._column_bounds(side)
        if len(moving := np.union1d(*(columns for _, columns, _ in self._bounds))):
            model.changeColsBounds(len(moving), moving, lower[moving], upper[moving])
        if place in self._bases:
            model.setBasis(self._bases[place])
        model.run()
        if model.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            model.clearSolver()
            model.run()
        if (status := model.getModelStatus()) == _STATUS.kOptimal:
            self._bases[place] = model.getBasis()
        return status

    def _column_bounds(self, side: Array) -> Array:
        edges = np.array([self.lower[: self._width], self.upper[: self._width]])
        for edge, (rows, columns, rates) in zip(edges, self._bounds, strict=True):
            edge[columns] = side[rows] / rates
        return edges

    def _farkas_ray(self, side: Array) -> Array:
        """Multipliers under which the rows contradict each other."""
        ray, (lower, upper) = np.zeros(len(side)), self._column_bounds(side)
        if (crossed := lower - upper).max() > _OPTIONS["primal_feasibility_tolerance"]:
            for rows, columns, rates in self._bounds:
                ray[rows] = (columns == crossed.argmax()) / np.abs(rates)
        else:
            ray[self._rows] = self._highs.model.getDualRay()[2]  # type: ignore[attr-defined]
        return ray / (np.abs(ray).max() or 1.0)


def _bounding_rows(
    matrix: sp.csr_array, is_equality: Array, lower: Array, upper: Array
) -> list[tuple[Array, Array, Array]]:
    """The rows, columns and coefficients that give a missing lower bound, and a missing upper."""
    (rows,) = np.nonzero((np.diff(matrix.indptr) == 1) & ~is_equality)
    columns, rates = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    found = []
    for sign, edge in ((1, lower), (-1, upper)):
        (fitting,) = np.nonzero((sign * rates > 0) & np.isinf(edge[columns]))
        first = fitting[np.unique(columns[fitting], return_index=True)[1]]
        found.append((rows[first], columns[first], rates[first]))
    return found
