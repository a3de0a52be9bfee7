"""The entire program by outer approximation: what is linear stays exact, and cones become planes.

Each choice of the integers that HiGHS makes is completed by Clarabel, whose multipliers give the
planes that make the master exact for that choice. A linear program needs one round. Planes are
valid whatever the multipliers, so a choice's own bound, which costs more to check than to find,
waits until the choice comes back. If rounding has blunted its planes, it is then left out.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import InfeasibleError, UnboundedError
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.conic import ConeSolve, offer_answer
from bdro._solving.integer.branching import BranchAndBound, is_tame
from bdro._solving.integer.cross_check import cross_checked
from bdro._solving.integer.tree import explore, solved_once
from bdro._solving.objectives.base import Objective
from bdro._solving.programs.compiling import compile_objective
from bdro._solving.programs.units import guess_units
from bdro._solving.solvers import clarabel, through_cvxpy
from bdro._solving.solvers.installed import HIGHS, check_solver, needs
from reformulations.cones.affine import Affine

_MAX_ROUNDS = 500


class OuterApproximation:
    def __init__(self, objective: Objective, options: Mapping[str, Any] | None = None) -> None:
        self._objective, self._options = objective, dict(options or {})
        self._compiled = compile_objective(objective)
        self._integers = np.flatnonzero(objective.sample.model.integers)
        self._multipliers: list[Array] = []
        self._floor = -np.inf
        self.status = "no attempt was made"

    def run(self, certificate: Certificate, solver: str | None = None) -> None:
        program = self._compiled.assembled.program
        if solver is not None:
            check_solver(solver, needs(program) | {"integer"})
        if solver not in (None, HIGHS):
            answer = through_cvxpy.solve(program, self._options, solver, self._integers)
            self.status = answer.status
            if answer.has_point:
                answer.x[self._integers] = np.round(answer.x[self._integers]) + 0.0
                self._offer(answer.x, certificate)
            return
        tame = is_tame(program)
        if tame and not program.cones:
            own = certificate.fresh()
            own.report = certificate.report
            try:
                self._search(own, False)
            finally:
                certificate.adopt(own)
            if own.proven or _clock.expired():
                return certificate.prove(own.bound)
        self._relax(certificate)
        cross_checked(self._search, certificate, tame, True)

    def _relax(self, certificate: Certificate) -> None:
        """The relaxation gives checked verdicts, a bound, first planes and better units."""
        relaxed, sample = certificate.fresh(relaxed=True), certificate.sample
        cones = ConeSolve(self._objective, relaxed, compiled=self._compiled)
        try:
            cones.run()
        except UnboundedError:
            # With rational data, one integer point makes the problem itself unbounded.
            assembled = self._compiled.assembled
            aimless = replace(
                assembled, program=replace(assembled.program, c=0 * assembled.program.c)
            )
            self._compiled = replace(self._compiled, assembled=aimless)
            cross_checked(self._search, certificate, False, False)
            if certificate.incumbent is not None:
                raise
        certificate.prove(relaxed.bound)
        self._floor = relaxed.bound
        self._multipliers += [] if cones.multipliers is None else [cones.multipliers]
        if best := relaxed.incumbent:
            units = sample.cached(guess_units).around(best.point, best.recourse)
            self._compiled = compile_objective(self._objective, "cones", units)
            if self._compiled.assembled.program.has("psd"):
                choice, leaves = explore(self._compiled, self._integers, certificate.value)
                self._multipliers += leaves
                if choice is not None:
                    self._complete(choice, certificate)

    def _search(self, certificate: Certificate, scaling: bool) -> bool:
        assembled, offset = self._compiled.assembled, certificate.sample.model.offset
        # With the constant, HiGHS's relative gap is the user's.
        program = replace(assembled.program, offset=assembled.program.offset + offset)
        master = BranchAndBound(
            program, self._integers, assembled.origin, assembled.unit, scaling, self._options
        )
        for z in self._multipliers:
            master.add_planes(z)
        # The choices that were completed, and the checked bounds of some.
        seen: set[bytes] = set()
        bounds: dict[bytes, float] = {}
        stalled, aimless = 0, not program.c.any()
        for _ in range(_MAX_ROUNDS):
            before = master.bound, len(seen) + len(bounds)
            best, gap = certificate.incumbent, certificate.tol / 2 * certificate.tightening
            points = master.solve(gap, best.point if best else None)
            self.status, planes, excluded = master.status, 0, False
            if "unbounded" in master.status and self._floor > -np.inf and not stalled:
                cost = Affine.of_matrix(program.c[None], np.array([assembled.program.offset]))
                master.require(cost - self._floor)
                planes = 1
            certificate.prove(master.bound - offset)
            for place, point in enumerate(points):
                if program.cones and certificate.proven:
                    return False
                values, outside = point[self._integers], master.separate(point)
                choice, found = values.tobytes(), None
                # Mending a point that is outside its cones costs more than completing it.
                if not outside or aimless or (choice in bounds and not place):
                    self._offer(point, certificate)
                if certificate.proven or (aimless and certificate.incumbent):
                    return False
                if choice not in seen and program.cones:
                    found = self._complete_once(values, certificate)
                if found is None and choice not in bounds and not (place and choice in seen):
                    bounds[choice], found = self._complete(values, certificate)
                elif (
                    found is None
                    and not place
                    and certificate.value - bounds[choice] < certificate.aim
                ):
                    excluded = master.exclude(values, bounds[choice] + offset)
                seen.add(choice)
                planes += outside + (0 if found is None else master.add_planes(found))
            # Planes that no longer raise the bound will not close the gap.
            rise = master.bound - before[0]
            advanced = rise > certificate.tol * abs(master.bound) / 100
            advanced = advanced or len(seen) + len(bounds) > before[1]
            stalled = 0 if advanced or excluded else stalled + 1
            if certificate.proven or not (planes or excluded) or stalled > 3 or _clock.expired():
                break
        return master.status == "infeasible"

    def _complete_once(self, integers: Array, certificate: Certificate) -> Array | None:
        """The multipliers of a single solve with the integers fixed; None if that fails."""
        compiled = self._compiled.with_integers(integers)
        if (answer := solved_once(compiled, clarabel.TIGHT)) is None:
            return None
        if answer.has_point and compiled.assembled.program.value(answer.x) < certificate.value:
            offer_answer(self._objective, certificate, compiled, answer.x)
        self._multipliers.append(answer.z)
        return answer.z

    def _complete(self, integers: Array, certificate: Certificate) -> tuple[float, Array | None]:
        """The bound and the multipliers with the integers fixed. The multipliers are kept."""
        inner = certificate.fresh(certificate.tol / 4)
        cones = ConeSolve(self._objective, inner, compiled=self._compiled, fixed=integers)
        with contextlib.suppress(InfeasibleError):
            cones.run()
        certificate.adopt(inner)
        self._multipliers += [] if cones.multipliers is None else [cones.multipliers]
        return inner.bound, cones.multipliers

    def _offer(self, point: Array, certificate: Certificate) -> None:
        compiled = self._compiled.with_integers(point[self._integers])
        offer_answer(self._objective, certificate, compiled, point)
