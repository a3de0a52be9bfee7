"""Small programs in a move from a centre, and in ρ, the change in cost that the cuts allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.certificate.multipliers import Multipliers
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
    """The cuts near a centre: ρ ≥ gradients·move − shortfalls.

    A move of `scale` and a change in cost of `size` are both about 1 to a solver.
    """

    centre: Array
    scale: Array
    size: float
    gradients: Array
    shortfalls: Array


class Master:
    """Of many linear rows, only those that a step has broken take part."""

    def __init__(self, repair: Repair, size: int, allows: Callable[[Array], bool]) -> None:
        self.repair, self._size, self._allows = repair, size, allows
        self.program = program = repair.program
        self._is_dense = len(program.c) == size and not program.cones
        lazy = self._is_dense and program.linear - program.equalities > 200 + 4 * size
        self._active = (np.arange(program.slack.size) < program.equalities) | (not lazy)
        self._activate()
        # The multipliers of the cuts in the last step.
        self.prices = np.zeros(0)
        self._walls: list[Evaluation] = []

    def _activate(self) -> None:
        self._slack = self.program.slack[self._active]
        if self._is_dense:
            self._matrix = np.zeros((self._slack.size, self._size + 1))
            self._matrix[self._slack.rows, self._slack.columns] = -self._slack.values

    def exclude(self, cut: Evaluation) -> None:
        """Add the constraint that a point without recourse gives."""
        program, end = self.program, self.program.linear
        self._walls.append(cut.light())
        rows = stacked([program.slack[:end], excluded(cut), program.slack[end:]])
        self.program, self._active = (
            replace(program, slack=rows),
            np.insert(self._active, end, True),
        )
        self._activate()

    def project(self, point: Array, unit: Array) -> Array | None:
        """The nearest feasible point, if one is found."""
        n, program = self._size, self.program
        point = np.clip(point, program.lower[:n], program.upper[:n])
        if self._is_dense:
            slack = program.slack.at(point)
            slack[: program.equalities] = -np.abs(slack[: program.equalities])
            if (slack >= 0).all():
                return point
            # Far from the set, the distance to it is the unit that keeps the numbers near 1.
            rates = abs(program.slack - program.slack.constant).at(unit)
            unit = unit * (-slack / np.where(rates > 0, rates, np.inf)).max(initial=1.0)
        flat = Local(point, unit, 1.0, np.zeros((1, n)), np.zeros(1))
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

    def least(
        self, local: Local, cuts: Sequence[Evaluation], aim: float
    ) -> tuple[float, Multipliers | None]:
        """A proven lower bound on ρ."""
        program = self._around(local, np.inf)
        answer = self._solved(program, local)
        if not answer.has_point:
            return -np.inf, None
        bound = lower_bound(program, answer.x, answer.z, program.value(answer.x), aim)
        z, on_cuts = np.zeros(len(self._active)), program.equalities + np.arange(len(cuts))
        z[self._active] = np.delete(bound.z, on_cuts)
        on_walls = np.arange(self.repair.program.linear, self.program.linear)
        return bound.value, Multipliers(
            partial(self.repair.priced, np.delete(z, on_walls), bound.residual[:-1]),
            list(zip(bound.z[on_cuts], cuts, strict=True)),
            list(zip(z[on_walls], self._walls, strict=True)),
        )

    def _by_daqp(self, local: Local, metric: Array, depth: float) -> tuple[int, Array | None]:
        n, program, cuts = self._size, self.program, len(local.shortfalls)
        centre, scale, size = local.centre, np.append(local.scale, local.size), local.size
        rows = np.empty((cuts + len(self._matrix), n + 1))
        rows[:cuts, :n], rows[:cuts, n], rows[cuts:] = local.gradients, -1, self._matrix
        rows *= scale
        lengths = np.abs(rows).max(axis=1, initial=1e-300)
        limits = np.append(local.shortfalls, self._slack.at(centre)) / lengths
        upper = np.concatenate([(program.upper - centre) / scale[:n], [-depth / size], limits])
        lower = np.full(len(upper), -np.inf)
        lower[:n] = (program.lower - centre) / scale[:n]
        equal = slice(n + 1 + cuts, n + 1 + cuts + program.equalities)
        lower[equal] = upper[equal]
        hessian, slope = np.zeros((n + 1, n + 1)), np.zeros(n + 1)
        hessian[:n, :n] = metric * np.outer(scale[:n] / size, scale[:n])
        hessian[n, n], slope[n] = _CURVATURE, 1
        status, w, prices = daqp.solve(hessian, slope, rows / lengths[:, None], lower, upper)
        if w is None:
            return status, None
        self.prices = prices[n + 1 : n + 1 + cuts] / lengths[:cuts]
        return status, centre + scale[:n] * w[:n]

    def _by_clarabel(self, local: Local, metric: Array, depth: float) -> Array | None:
        program = self._around(local, -depth)
        curvature = Affine.of_matrix(metric, np.zeros(len(program.c)))
        answer = self._solved(replace(program, P=curvature), local)
        if not answer.is_solved:
            return None
        self.prices = answer.z[program.equalities :][: len(local.shortfalls)]
        return self._origin(local.centre) + answer.x[:-1]

    def _origin(self, centre: Array) -> Array:
        return np.append(centre, self.repair.origin[self._size :])

    def _around(self, local: Local, ceiling: float) -> ConeProgram:
        program, origin = self.program, self._origin(local.centre)
        slack, split = self._slack.shifted(origin, np.ones(len(origin))), program.equalities
        cuts = Affine.of_matrix(-local.gradients, local.shortfalls)
        cuts += Affine.of_columns(len(origin), 1)
        return replace(
            program,
            c=np.append(np.zeros(len(origin)), 1.0),
            slack=stacked([slack[:split], cuts, slack[split:]] if split else [cuts, slack]),
            lower=np.append(program.lower - origin, -np.inf),
            upper=np.append(program.upper - origin, ceiling),
        )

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


def excluded(cut: Evaluation) -> Affine:
    """What is not negative at any allowed point, by the cut at one that is not allowed."""
    assert cut.gradient is not None
    return Affine.of_matrix(-cut.gradient[None], np.array([cut.gradient @ cut.point - cut.floor]))
