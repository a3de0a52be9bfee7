"""The whole program by outer approximation: what is linear stays exact, and cones become planes.

Each choice of the integers that HiGHS makes is completed by Clarabel, whose multipliers give the
planes that make the master exact for that choice. A linear program needs one round.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bdro import _clock
from bdro._algorithms.conic import ConeSolve, in_units, offer_answer
from bdro._algorithms.integer.cross_check import cross_checked
from bdro._algorithms.integer.master import IntegerMaster, is_tame
from bdro._algorithms.repair import Repair, with_fixed
from bdro._arrays import Array
from bdro._certificate.certificate import Certificate
from bdro._errors import UnboundedError
from bdro._objectives.base import Objective
from bdro._programs.compiling import compile_objective
from bdro._programs.scaling import unscaled
from bdro._solvers import clarabel, through_cvxpy
from bdro._solvers.installed import HIGHS, check_solver, needs
from reformulations.program import ConeProgram

_MAX_ROUNDS = 500


class OuterApproximation:
    def __init__(self, objective: Objective, options: Mapping[str, Any] | None = None) -> None:
        self._objective, self._options = objective, dict(options or {})
        self._compiled = compile_objective(objective)
        self._program = self._compiled.whole.program
        self._whole = np.flatnonzero(objective.sample.model.integers)
        self._multipliers: list[Array] = []
        self.status = "no attempt was made"

    def run(self, certificate: Certificate, solver: str | None = None) -> None:
        program = self._program
        if solver is not None:
            check_solver(solver, needs(program) | {"integer"})
        if solver not in (None, HIGHS):
            answer = through_cvxpy.solve(program, self._options, solver, self._whole)
            self.status = answer.status
            if answer.has_point:
                answer.x[self._whole] = np.round(answer.x[self._whole]) + 0.0
                self._offer(answer.x, certificate)
            return
        if program.cones:
            self._complete(program, None)
        try:
            cross_checked(self._search, certificate, is_tame(program), bool(program.cones))
        finally:
            # The relaxation's verdicts are checked ones, which branch and bound's are not.
            if not certificate.proven and not _clock.expired():
                self._relax(certificate)

    def _relax(self, certificate: Certificate) -> None:
        relaxed = certificate.fresh(relaxed=True)
        try:
            ConeSolve(self._objective, relaxed).run()
        except UnboundedError:
            if certificate.incumbent is None:
                self._program = replace(self._program, c=0 * self._program.c)
                cross_checked(self._search, certificate, False, False)
            if certificate.incumbent is not None:
                raise
        certificate.prove(relaxed.bound)

    def _search(self, certificate: Certificate, scaling: bool) -> bool:
        whole, offset = self._compiled.whole, certificate.sample.model.offset
        # With the constant, HiGHS's relative gap is the user's.
        program = replace(self._program, offset=self._program.offset + offset)
        master = IntegerMaster(
            program, self._whole, whole.origin, whole.unit, scaling, self._options
        )
        for z in self._multipliers:
            master.add_planes(z)
        seen: set[bytes] = set()
        for _ in range(_MAX_ROUNDS):
            points = master.solve(certificate.tol / 2 * certificate.tightening)
            self.status, progress = master.status, 0
            for point in points:
                self._offer(point, certificate)
                if program.c.any():
                    certificate.prove(master.bound - offset)
                if certificate.proven or (certificate.incumbent and not program.c.any()):
                    return False
                progress += master.separate(point)
                if (choice := point[self._whole].tobytes()) not in seen:
                    seen.add(choice)
                    fixed = with_fixed(self._program, self._whole, point[self._whole])
                    z = self._complete(fixed, certificate)
                    progress += 0 if z is None else master.add_planes(z)
            if certificate.proven or not progress or _clock.expired():
                break
        return master.status == "infeasible"

    def _complete(self, program: ConeProgram, certificate: Certificate | None) -> Array | None:
        """Solve with the integers fixed or relaxed, and keep the multipliers."""
        for form in (in_units(self._compiled, program), unscaled(program)):
            answer = clarabel.solve(form.program, clarabel.TIGHT | clarabel.CAREFUL).plain(form)
            if certificate is not None and answer.has_point:
                answer.x[self._whole] = program.lower[self._whole]
                self._offer(answer.x, certificate)
            if answer.status in ("solved", "AlmostSolved", "infeasible"):
                break
        if answer.z is not None:
            self._multipliers.append(answer.z)
        return answer.z

    def _offer(self, point: Array, certificate: Certificate) -> None:
        feasible = self._compiled.feasible_set
        repair = Repair(feasible, fixed_and_implied(feasible.program, self._whole, point))
        offer_answer(self._objective, certificate, self._compiled, point, repair)


def fixed_and_implied(program: ConeProgram, whole: Array, point: Array) -> ConeProgram:
    """The integers fixed at the point's, and the bounds that follow for what they switch off."""
    program = with_fixed(program, whole, point[whole])
    slack = program.slack[program.equalities : program.linear]
    free = ~np.isin(slack.columns, whole)
    alone = free & (np.bincount(slack.rows, free, slack.size) == 1)[slack.rows]
    rest = slack.at(
        np.where(program.lower == program.upper, program.lower, 0)
        * np.isin(np.arange(len(program.c)), whole)
    )
    columns, rates = slack.columns[alone], slack.values[alone]
    limits = -rest[slack.rows[alone]] / rates + 0.0
    np.maximum.at(program.lower, columns[rates > 0], limits[rates > 0])
    np.minimum.at(program.upper, columns[rates < 0], limits[rates < 0])
    return program
