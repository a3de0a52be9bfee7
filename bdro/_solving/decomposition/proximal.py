"""The master problem around a stability centre, in the move and in ρ, the change in cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers, Priced
from bdro._solving.decomposition.master import MasterProblem, cut_heights
from bdro._solving.programs.scaling import scaled
from bdro._solving.repair import Repair
from bdro._solving.solvers import clarabel, daqp
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import ConeProgram

# The rows are scaled here, and the programs are too small to gain from threads.
_CLARABEL = {"equilibrate_enable": False, "direct_solve_method": "qdldl", "tol_feas": 1e-10}
# DAQP wants curvature in ρ too. This little hardly changes a step.
_CURVATURE = 1e-3


@dataclass(frozen=True)
class Local:
    """The cuts near a centre: ρ ≥ gradients·move − shortfalls, the linearisation errors.

    A move of `scale` and a change in cost of `size` are both about 1 to a solver.
    """

    centre: Array
    scale: Array
    size: float
    gradients: Array
    shortfalls: Array
    cuts: Sequence[Evaluation]


class ProximalMaster:
    """Many linear rows are lazy constraints: only those that a step has broken take part."""

    def __init__(self, repair: Repair, size: int, allows: Callable[[Array], bool]) -> None:
        self.repair, self._size, self._allows = repair, size, allows
        self.program = program = repair.program
        self._is_dense = len(program.c) == size and not program.cones
        lazy = self._is_dense and program.linear - program.equalities > 200 + 4 * size
        self._active = (np.arange(program.slack.size) < program.equalities) | (not lazy)
        self._feasibility_cuts: list[Evaluation] = []
        self._activate()
        # The multipliers of the cuts in the last step.
        self.prices = np.zeros(0)

    def _activate(self) -> None:
        self._slack = self.program.slack[self._active]
        if self._is_dense:
            self._rows = rows = self._with_feasibility_cuts(self._slack)
            self._matrix = np.zeros((rows.size, self._size + 1))
            self._matrix[rows.rows, rows.columns] = -rows.values

    def _with_feasibility_cuts(self, rows: Affine) -> Affine:
        cuts = self._feasibility_cuts
        return stacked([rows, -cut_heights(cuts)]) if cuts else rows

    def exclude(self, cut: Evaluation) -> None:
        """Add the feasibility cut from a point without recourse."""
        self._feasibility_cuts.append(cut.light())
        self._activate()

    def project(self, point: Array, unit: Array) -> Array | None:
        """The nearest feasible point, if one is found."""
        n, program = self._size, self.program
        point = np.clip(point, program.lower[:n], program.upper[:n])
        if self._is_dense:
            rows = self._with_feasibility_cuts(program.slack)
            slack = rows.at(point)
            slack[: program.equalities] = -np.abs(slack[: program.equalities])
            if (slack >= 0).all():
                return point
            # Far from the set, the distance to it is the unit that keeps the numbers near 1.
            rates = abs(rows - rows.constant).at(unit)
            unit = unit * (-slack / np.where(rates > 0, rates, np.inf)).max(initial=1.0)
        level = Evaluation(point, 0.0, 0.0, np.zeros(n))
        flat = Local(point, unit, 1.0, np.zeros((1, n)), np.zeros(1), [level])
        return self.step(flat, np.diag(unit**-2.0), -1.0)

    def step(self, local: Local, metric: Array, depth: float) -> Array | None:
        """The point that minimises ρ + ½ moveᵀ·metric·move, with ρ ≤ −depth."""
        while True:
            status, point = self._by_daqp(local, metric, depth) if self._is_dense else (0, None)
            if point is None and status != daqp.INFEASIBLE:
                point = self._by_clarabel(local, metric, depth)
            if point is None:
                return None
            point = np.minimum(np.maximum(point, self.program.lower), self.program.upper)
            if not self._admit_broken(point, local.scale):
                break
        if not self.program.slack.size or self._allows(point[: self._size]):
            return point[: self._size]
        repaired = (near[: self._size] for near in self.repair.near(point))
        return next((x for x in repaired if self._allows(x)), point[: self._size])

    def least(self, local: Local, aim: float) -> tuple[float, Multipliers | None]:
        """A proven lower bound on ρ."""
        master, active = self._around(local, np.inf), self._active.copy()
        answer = self._solved(master.program, local)
        if not answer.has_point:
            return -np.inf, None

        def priced(z: Array, residual: Array) -> Priced:
            every = np.zeros(len(active))
            every[active] = z
            return self.repair.priced(every, residual)

        return master.proof(answer, aim, priced)

    def _by_daqp(self, local: Local, metric: Array, depth: float) -> tuple[int, Array | None]:
        n, program, cuts = self._size, self.program, len(local.shortfalls)
        centre, size = local.centre, local.size
        scale = np.concatenate([local.scale, [size]])
        rows = np.empty((cuts + len(self._matrix), n + 1))
        rows[:cuts, :n], rows[:cuts, n], rows[cuts:] = local.gradients, -1, self._matrix
        rows *= scale
        lengths = np.abs(rows).max(axis=1, initial=1e-300)
        limits = np.concatenate([local.shortfalls, self._rows.at(centre)]) / lengths
        upper = np.concatenate([(program.upper - centre) / scale[:n], [-depth / size], limits])
        lower = np.full(len(upper), -np.inf)
        lower[:n] = (program.lower - centre) / scale[:n]
        equal = slice(n + 1 + cuts, n + 1 + cuts + program.equalities)
        lower[equal] = upper[equal]
        hessian, slope = np.zeros((n + 1, n + 1)), np.zeros(n + 1)
        hessian[:n, :n] = metric * ((scale[:n] / size)[:, None] * scale[:n])
        hessian[n, n], slope[n] = _CURVATURE, 1
        status, w, prices = daqp.solve(hessian, slope, rows / lengths[:, None], lower, upper)
        if w is None:
            return status, None
        self.prices = prices[n + 1 : n + 1 + cuts] / lengths[:cuts]
        return status, centre + scale[:n] * w[:n]

    def _by_clarabel(self, local: Local, metric: Array, depth: float) -> Array | None:
        master = self._around(local, -depth)
        program = master.program
        curvature = Affine.of_matrix(metric, np.zeros(len(program.c)))
        answer = self._solved(replace(program, P=curvature), local)
        if not answer.is_solved:
            return None
        self.prices = answer.z[master.cut_rows[: len(local.cuts)]]
        return self._origin(local.centre) + answer.x[:-1]

    def _origin(self, centre: Array) -> Array:
        return np.append(centre, self.repair.origin[self._size :])

    def _around(self, local: Local, ceiling: float) -> MasterProblem:
        program, origin = self.program, self._origin(local.centre)
        ones = np.ones(len(origin))
        first_stage = replace(
            program,
            slack=self._slack.shifted(origin, ones),
            lower=program.lower - origin,
            upper=program.upper - origin,
        )
        master = MasterProblem(first_stage, ceiling=ceiling)
        master.add(local.cuts, Affine.of_matrix(local.gradients, -local.shortfalls))
        if cuts := self._feasibility_cuts:
            master.add(cuts, cut_heights(cuts).shifted(origin, ones))
        return master

    def _solved(self, program: ConeProgram, local: Local) -> Answer:
        unit = np.concatenate([local.scale, self.repair.unit[self._size :], [local.size]])
        form = scaled(program, np.zeros(len(unit)), unit, local.size)
        answer = clarabel.solve(form.program, _CLARABEL)
        if answer.status not in ("solved", "infeasible", "unbounded"):
            answer = clarabel.solve(form.program, clarabel.CAREFUL)
        return answer.plain(form)

    def _admit_broken(self, x: Array, scale: Array) -> bool:
        if self._active.all():
            return False
        slack = self.program.slack
        sizes = np.maximum(abs(slack - slack.constant).at(scale), 1e-300)
        excess = np.where(self._active, 0, -slack.at(x) / sizes)
        worst = np.argsort(-excess)[: 2 * len(x) + 5]
        worst = worst[excess[worst] > 0]
        self._active[worst] = True
        if len(worst):
            self._activate()
        return bool(len(worst))
