"""Integer decisions with many scenarios: the master holds only the decisions, and cuts."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.decomposition.cuts import Cuts
from bdro._solving.decomposition.master import MasterProblem
from bdro._solving.decomposition.search import minimise
from bdro._solving.integer.branching import PROVING, BranchAndBound, is_tame
from bdro._solving.integer.cross_check import cross_checked
from bdro._solving.integer.separation import Separation
from bdro._solving.integer.stepping import step_to_minimum
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import Weighed
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.units import guess_units
from bdro._solving.repair import Repair
from reformulations.cones.affine import Affine

_MAX_ROUNDS = 2000
# Where each part of the cost is cut, in units from the decision at hand.
_OFFSETS = np.array([0, 0.2, -0.2, 0.6, -0.6, 1.2, -1.2, 3, -3])[:, None]
# The master is small and solved often, so searching it for solutions costs more than it saves.
_OPTIONS = {"mip_feasibility_tolerance": 1e-8, **PROVING}


class CuttingPlanes:
    def __init__(self, objective: Objective, certificate: Certificate) -> None:
        self._objective, self._certificate, sample = objective, certificate, objective.sample
        model, self._feasible = sample.model, sample.cached(first_stage)
        self._integers, self._units = np.flatnonzero(model.integers), sample.cached(guess_units)
        self._cuts: list[Evaluation] = []

    @cached_property
    def _separation(self) -> Separation | None:
        sample = self._objective.sample
        cost = sample.model.cost
        separable = not sample.model.has_recourse and cost.varies and cost.decides
        return Separation(sample) if separable else None

    def run(self) -> None:
        certificate = self._certificate
        step_to_minimum(self._objective, certificate)
        if certificate.finished:
            return
        single = len(self._units.unit) == 1
        tol = certificate.tol if single else max(certificate.tol, 1e-4)
        self._relaxed = relaxed = certificate.fresh(tol, relaxed=True)
        minimise(self._noted, Repair(self._feasible), self._units.origin, relaxed)
        if relaxed.incumbent is not None and relaxed.bound > -np.inf:
            certificate.prove(relaxed.bound)
            if single:
                self._round(relaxed.incumbent)
            if not (single and certificate.finished):
                cross_checked(self._search, certificate, is_tame(self._feasible.program), True)

    def _round(self, best: Evaluation) -> None:
        """Try the integers on both sides of one decision. Cuts rule out those beyond."""
        certificate, program, bounds = self._certificate, self._feasible.program, []
        below = np.floor(best.point)
        for x, outward, edge in ((below, -1, program.lower[0]), (below + 1, 1, program.upper[0])):
            if outward * (x[0] - edge) > 0 and not certificate.allows(x):
                continue
            certificate.offer(best if x[0] == best.point[0] else self._noted(x))
            if certificate.finished:
                return
            lines = Cuts(1)
            for cut in self._cuts:
                if cut.usable and cut.gradient is not None and outward * cut.gradient[0] >= 0:
                    lines.add(cut)
            bounds.append(float(lines.at(x).max(initial=-np.inf)))
        certificate.prove(min(bounds, default=-np.inf))

    def _noted(self, x: Array) -> Evaluation:
        cut = self._objective.evaluate(x, self._certificate.accuracy)
        if cut.gradient is not None:
            self._cuts.append(replace(cut.light(), worst_case=None))
        return cut

    def _search(self, certificate: Certificate, scaling: bool) -> bool:
        relaxed, feasible, n = self._relaxed, self._feasible, len(self._units.unit)
        best, width, offset = relaxed.incumbent, len(feasible.unit), relaxed.sample.model.offset
        assert best is not None
        problem = MasterProblem(replace(feasible.program, offset=offset), floor=relaxed.bound)
        program = problem.program
        self._size = 1e-2 * relaxed.aim / relaxed.tol or 1.0
        origin = np.concatenate([best.point, feasible.origin[n:], [best.value]])
        unit = np.append(feasible.unit, self._size)
        self._master = master = BranchAndBound(
            program, self._integers, origin, unit, scaling, _OPTIONS
        )
        self._cost, self._seen = problem.theta, set[bytes]()
        self._strengthen(best)
        # Branching may never end along a direction in which no cut rises.
        for column in self._integers[np.isinf(program.upper - program.lower)[self._integers]]:
            for step in np.outer([-1, 1], np.arange(n) == column) * self._units.unit:
                self._noted(np.clip(best.point + step, program.lower[:n], program.upper[:n]))
        rounded = origin[:width].copy()
        rounded[self._integers] = np.round(rounded[self._integers]).clip(
            np.ceil(program.lower[self._integers]), np.floor(program.upper[self._integers])
        )
        self._try(rounded, certificate)
        added = 0
        for _ in range(_MAX_ROUNDS):
            if certificate.finished or _clock.expired():
                break
            if cuts := self._cuts[added:]:
                master.require(problem.add(cuts))
            added = len(self._cuts)
            points = master.solve(certificate.tol / 2 * certificate.tightening)
            certificate.prove(master.bound - offset)
            if certificate.finished or not [x for x in points if self._try(x[:width], certificate)]:
                break
        return master.status == "infeasible"

    def _try(self, point: Array, certificate: Certificate) -> bool:
        """Learn what there is to learn at the point. False if all of it is known."""
        x, integers = point[: len(self._units.unit)], self._integers
        choice, entire = (x[integers] + 0.0).tobytes(), b"all" + (point + 0.0).tobytes()
        if entire in self._seen:
            return False
        again = choice in self._seen
        self._seen |= {choice, entire}
        self._master.separate(np.append(point, 0))
        cut = self._noted(x)
        certificate.offer(cut)
        if cut.gradient is None:
            # x is on the edge of the cost's domain: cut ever closer to it.
            assert self._relaxed.incumbent is not None
            for share in 0.1 ** np.arange(1, 8):
                self._noted(x + share * (self._relaxed.incumbent.point - x))
        if len(integers) < len(x) and not again:
            inner = certificate.fresh(certificate.tol / 4)
            fixed = self._feasible.with_fixed(integers, x[integers])
            if (fixed.program.lower <= fixed.program.upper).all():
                minimise(self._noted, Repair(fixed), x, inner)
            cut = inner.incumbent or cut
            certificate.offer(cut)
        if not again:
            self._strengthen(cut)
        return True

    def _strengthen(self, cut: Evaluation) -> None:
        separation, n = self._separation, len(cut.point)
        if not (
            separation and separation.count > 1 and cut.usable and isinstance(cut.detail, Weighed)
        ):
            return
        steps, program = _OFFSETS * self._units.unit, self._feasible.program
        steps[:, self._integers] = (np.sign(steps) * np.ceil(np.abs(steps)))[:, self._integers]
        found = separation.at(cut, np.clip(cut.point + steps, program.lower[:n], program.upper[:n]))
        if not len(found.points):
            return
        # Each part's change from the first point is a new column, above all its cuts.
        changes, base = self._master.add_columns(separation.count, self._size), found.values[0]
        for point, values, gradient in zip(
            found.points, found.values, found.gradients, strict=True
        ):
            slopes = ((Affine.of_columns(0, n) - point) * gradient).summed(
                separation.labels, len(base)
            )
            self._master.require(changes - slopes - (values - base))
        self._master.require(self._cost - changes.sum() - (found.constant + base.sum()))
