"""Handing the whole cone program to a solver, and its answer to the certificate."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving import verdicts
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.certificate.duality import Bound, lower_bound
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.certificate.rays import contradiction, descent_ray
from bdro._solving.certificate.runaways import unbounded
from bdro._solving.negligible import repriced
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.repeats import without_repeats
from bdro._solving.programs.compiling import Compiled, compile_objective
from bdro._solving.programs.scaling import Scaled, cost_unit, scaled, unscaled
from bdro._solving.programs.units import Units, guess_units
from bdro._solving.repair import Repair
from bdro._solving.solvers import clarabel, daqp, highs, through_cvxpy
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.installed import CLARABEL, HIGHS, check_solver, needs
from reformulations.cones.program import ConeProgram

Settings = Mapping[str, Any]
# Beyond this many exponential cones Clarabel seldom gets to TIGHT, and trying doubles its time.
_MANY_CONES = 3000
# Coefficients for each column.
_THIN = 12
# Among many cones, the decision's value is far more exact than Clarabel's own values.
_HEAD_START = 50
# A solver that shows its iterates is stopped after so many that leave over this share of the gap.
_IDLE, _PROGRESS = 8, 0.5
# Further attempts are centred on the best decision: a factor on the units, and Clarabel's settings.
_RETRIES: list[tuple[float, Settings]] = [
    (1.0, clarabel.PATIENT),
    (1e-3, clarabel.PATIENT),
]


class ConeSolve:
    """One attempt after another, each scaled in another way, until one is proven.

    With `compiled`, every attempt has its rows. `fixed` gives the values of the integers.
    If it `has_bound`, the certificate needs only a decision, and the solver is asked for no more.
    """

    def __init__(
        self,
        objective: Objective,
        certificate: Certificate,
        solver: str | None = None,
        options: Settings | None = None,
        compiled: Compiled | None = None,
        fixed: Array | None = None,
        has_bound: bool = False,
    ) -> None:
        self._objective, self._certificate = objective, certificate
        self._solver, self._options = solver or CLARABEL, dict(options or {})
        self._free_choice, self.solver = not (solver or options or compiled), self._solver
        self._given, self._fixed = compiled, fixed
        # Among few cones, exact multipliers and a decision to many digits cost little.
        self._needs_duals = not has_bound or objective.size <= _MANY_CONES
        self._stated = objective if self._needs_duals else without_repeats(objective)
        # A solver is not stopped short of tolerances that the user gave it.
        self._may_stop = not any(name.startswith(("tol_", "eps")) for name in self._options)
        self._latest: tuple[Array, Bound] | None = None
        # A solver's point that meets its own bound, but that no feasible decision has matched.
        self._lead: Array | None = None
        self.status = "no attempt was made"
        # Those behind the best bound, or else the last that the solver gave.
        self.multipliers: Array | None = None

    def run(self) -> None:
        certificate = self._certificate
        first = self._compile("expanded")
        verdicts.check_bounds(first.assembled.program)
        if self._free_choice and _is_dense_qp(program := first.assembled.program):
            self._judge(first, daqp.solve_program(program), first.assembled.unit)
            if certificate.proven:
                self.solver = "DAQP"
                return
        for compiled, form, settings in self._attempts(first):
            if self._solver in (CLARABEL, HIGHS):
                self._judge(compiled, self._call(form, settings).plain(form), form.unit)
            else:
                self._follow(compiled, form)
            if certificate.proven or (_clock.expired() and certificate.incumbent):
                return
        # With an optimum of exactly nothing, no other point has a relative gap.
        if certificate.incumbent and self._fixed is None:
            offer(self._objective, certificate, compiled, iter([0 * form.unit]))

    def _compile(self, squares: str, units: Units | None = None) -> Compiled:
        if self._given is None:
            return compile_objective(self._stated, squares, units)
        compiled = (
            self._given if units is None else compile_objective(self._objective, "cones", units)
        )
        return compiled if self._fixed is None else compiled.with_integers(self._fixed)

    def _attempts(self, compiled: Compiled) -> Iterator[tuple[Compiled, Scaled, Settings]]:
        certificate, program = self._certificate, compiled.assembled.program
        if self._solver != CLARABEL:
            check_solver(self._solver, needs(program))
        # Exponential cones need scaling from the start. Otherwise a guess can only do harm.
        is_balanced_first = not self._needs_duals and self._solver in (CLARABEL, "SCS")
        is_plain_first = not (program.has("exp") or is_balanced_first)
        if is_plain_first:
            yield compiled, unscaled(program), {}
        if self._needs_duals:
            yield compiled, in_units(compiled), {}
        else:
            yield compiled, _balanced(compiled), clarabel.QUICK
        if not is_plain_first and (self._needs_duals or not certificate.incumbent):
            yield compiled, unscaled(program), {}
        for zoom, settings in _RETRIES if self._solver == CLARABEL else ():
            if self._latest and self._latest[1].value < certificate.value - 1e3 * certificate.aim:
                yield compiled, _widened(compiled, *self._latest, certificate.scale), {}
            units, best = certificate.sample.cached(guess_units), certificate.incumbent
            if self._lead is not None:
                units = units.around(*compiled.split(self._lead)).zoomed(zoom)
            elif best:
                units = units.around(best.point, best.recourse).zoomed(zoom)
            compiled, self._latest = self._compile("lifted", units), None
            if zoom == 1 and not self._needs_duals:
                yield compiled, _balanced(compiled), clarabel.QUICK
            else:
                yield compiled, in_units(compiled), settings

    def _follow(self, compiled: Compiled, form: Scaled) -> None:
        """Judge each of the solver's answers, until one is proven or they no longer improve."""
        certificate, gap, idle = self._certificate, np.inf, 0
        with closing(through_cvxpy.answers(form.program, self._options, self._solver)) as answers:
            for answer in answers:
                self._judge(compiled, answer.plain(form), form.unit)
                if certificate.gap <= _PROGRESS * gap:
                    gap, idle = certificate.gap, 0
                elif "max_iters" not in self._options:
                    idle += 1
                if idle == _IDLE or (certificate.proven and self._may_stop):
                    return

    def _goal(self, form: Scaled) -> tuple[float, float] | None:
        """The values, in the solver's units, at which its decision is likely to be proven."""
        if self._needs_duals or not self._may_stop:
            return None
        certificate, bound = self._certificate, self._certificate.bound
        size = min(abs(bound), abs(bound + certificate.sample.model.offset))
        reach = certificate.tol * certificate.effort * size
        if certificate.incumbent is None:
            reach = min(_HEAD_START * reach, max(reach, size / _HEAD_START))
        return (bound - reach) / form.cost_unit, (bound + reach) / form.cost_unit

    def _call(self, form: Scaled, settings: Settings) -> Answer:
        program = form.program
        if self._solver == HIGHS:
            return highs.solve(program, self._options)
        crowded = program.has("exp") and self._objective.size > _MANY_CONES
        tight = {} if crowded and self._certificate.tol >= 1e-7 else clarabel.TIGHT
        careful: dict[str, Any] = clarabel.CAREFUL if program.has("exp") else {}
        # A counterpart's many small blocks gain nothing from a supernodal factorisation.
        thin = len(program.slack.values) <= _THIN * len(program.c) and not program.has("psd")
        if thin and self._objective.sample.model.auxiliary:
            careful = careful | {"direct_solve_method": "qdldl"}
        options = {**tight, **careful, **settings, **self._options}
        return clarabel.solve(program, options, is_route=True, goal=self._goal(form))

    def _judge(self, compiled: Compiled, answer: Answer, unit: Array) -> None:
        certificate, program = self._certificate, compiled.assembled.program
        self.status = answer.status
        if answer.has_duals and certificate.bound == -np.inf:
            self.multipliers = answer.z
        if answer.status == "infeasible" and certificate.incumbent is None:
            if answer.has_duals and contradiction(program, answer.z):
                raise verdicts.infeasible()
        elif answer.status == "unbounded" and len(answer.x):
            # An interior-point method's ray has noise where it should have zeros.
            sizes = np.abs(answer.x / unit) / np.abs(answer.x / unit).max()
            for noise in (1e-9, 1e-6, 1e-3, 0):
                self._try_ray(compiled, answer.x * (sizes > noise))
        if not answer.has_point:
            return
        offer_answer(self._objective, certificate, compiled, answer.x)
        if answer.has_duals and self._needs_duals:
            value = certificate.value if certificate.incumbent else program.value(answer.x)
            aim = certificate.aim / 2 if certificate.incumbent else certificate.tol * abs(value)
            bound = lower_bound(program, answer.x, answer.z, value, aim)
            if bound.value == -np.inf and (z := repriced(compiled, answer.x, answer.z)) is not None:
                again = lower_bound(program, answer.x, z, value, aim)
                bound = again if again.value > bound.value else bound
            stated = partial(compiled.assembled.priced, bound.z, bound.residual)
            certificate.prove(bound.value, Multipliers(stated))
            if certificate.bound == bound.value:
                self.multipliers, claimed = bound.z, program.value(answer.x)
                leads = abs(claimed - bound.value) < 1e-3 * (certificate.value - claimed)
                self._lead = answer.x if leads else None
            self._latest = answer.x, bound
            if bound.value == -np.inf:
                # The solver may have overlooked a faint price that pays off without end.
                self._try_ray(compiled, -bound.residual * np.isinf(bound.charge))

    def _try_ray(self, compiled: Compiled, direction: Array) -> None:
        certificate, sample = self._certificate, self._certificate.sample
        descent = partial(descent_ray, compiled.assembled.program)
        if certificate.bound > -np.inf or (ray := descent(direction)) is None:
            return
        if certificate.incumbent is None:
            feasible = compiled.feasible_set
            form = scaled(feasible.program, feasible.origin, feasible.unit, 1.0)
            found = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
            if found.status == "infeasible" and contradiction(feasible.program, found.z):
                raise verdicts.infeasible()
            if found.has_point:
                offer(self._objective, certificate, compiled, Repair(feasible).near(found.x))
        if certificate.incumbent is not None:
            raise unbounded(sample.model, ray, lambda d: descent(d) is not None, sample.count)


def in_units(compiled: Compiled) -> Scaled:
    assembled = compiled.assembled
    return scaled(assembled.program, assembled.origin, assembled.unit, compiled.cost_unit)


def _balanced(compiled: Compiled) -> Scaled:
    """In units in which each decision's column has length 1.

    A decision enters every scenario's rows, which would drown its own bounds and constraints.
    """
    assembled, slack = compiled.assembled, in_units(compiled).program.slack
    size, unit = compiled.sample.model.x.size, assembled.unit.copy()
    unit[:size] /= np.sqrt(np.bincount(slack.columns, slack.values**2, size)[:size]).clip(min=1)
    return scaled(assembled.program, assembled.origin, unit, compiled.cost_unit)


def _is_dense_qp(program: ConeProgram) -> bool:
    """Whether an active-set method is likely to beat an interior-point method."""
    size, filled = len(program.c), 0 if program.P is None else len(program.P.values)
    return size >= 50 and filled >= size**2 / 4 and daqp.suits(program)


def _widened(compiled: Compiled, point: Array, bound: Bound, scale: float) -> Scaled:
    """Scaled so that the solver feels each price that it overlooked."""
    program, unit = compiled.assembled.program, compiled.assembled.unit
    with np.errstate(all="ignore"):
        reach = np.minimum(bound.charge, scale if np.isfinite(scale) else 1) / np.abs(
            bound.residual
        )
    overlooked = np.abs(bound.residual) > 1e-3 * bound.terms
    unit = np.where(overlooked & np.isfinite(reach), np.maximum(reach, unit), unit)
    return scaled(program, point, unit, cost_unit(program, point, unit))


def offer_answer(
    objective: Objective,
    certificate: Certificate,
    compiled: Compiled,
    point: Array,
) -> None:
    """Offer a solver's point without its noise or, if that costs anything, as it is."""
    repair = Repair(compiled.feasible_set)
    claimed = compiled.assembled.program.value(point)
    # A repair can go far astray where a row's only error is in coefficients that are noise.
    for points in (map(repair.tidied, [point]), repair.near(point), map(repair.clipped, [point])):
        offer(objective, certificate, compiled, points)
        if certificate.incumbent and certificate.value <= claimed + certificate.aim / 10:
            return


def offer(
    objective: Objective, certificate: Certificate, compiled: Compiled, points: Iterator[Array]
) -> None:
    """Offer the first of the points that is feasible and has a finite cost."""
    for point in points:
        x, y = compiled.split(point)
        if certificate.allows(x, y):
            found = objective.evaluate(x, certificate.accuracy, y)
            certificate.offer(found)
            if np.isfinite(found.value):
                return
