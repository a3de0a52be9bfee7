"""Before the outcome: the master problem, which decides against cuts on all that follows."""

from dataclasses import dataclass, replace

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._model.graph.linear import Linear
from bdro._model.scenarios.sample import Sample
from bdro._policies.cut_simplex import CutSimplex, Growing, fits
from bdro._policies.outer import OuterApproximation
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.scaling import cost_unit, scaled, unscaled
from bdro._solving.solvers import clarabel, highs
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine, stacked, zeros
from reformulations.cones.program import ConeProgram

# A state that misses the feasible ones by less than this share of its size is off by rounding.
_ROUNDING = 1e-8
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class NoDecisionError(Exception):
    """`shortfall` + `slope`·(s′ − s) ≤ 0 at each state s′ that has a decision; None if none has."""

    def __init__(self, shortfall: float, slope: Array | None) -> None:
        self.shortfall, self.slope = shortfall, slope


@dataclass(frozen=True)
class Proposal:
    """`floor` + `slope`·(s′ − s) is below the master's optimum at s′, unless it `is_boxed`."""

    x: Array
    floor: float
    slope: Array
    is_boxed: bool = False


class _LinearMaster:
    """The same program, kept from one solve to the next. It starts with no cut, at the state 0."""

    def __init__(self, program: ConeProgram, unit: Array, states: Array, size: int) -> None:
        self._states, self._size, level = states, size, len(unit) - 2 * len(states) - 1
        program = replace(program, c=program.c + (np.arange(len(unit)) == level))
        self._form = form = scaled(program, np.zeros(len(unit)), unit, unit[level])
        inner, height, columns = form.program, program.slack.size, np.r_[:size, level]
        self._simplex = CutSimplex(
            np.r_[inner.c, np.zeros(height)],
            np.c_[inner.slack.matrix(len(unit)).toarray(), -np.eye(height)],
            np.r_[inner.lower, np.zeros(height)],
            np.r_[inner.upper, np.where(np.arange(height) < inner.equalities, 0, np.inf)],
            columns,
        )
        self._unit, self._has_grown = np.append(unit[columns], 1), Growing()

    def solve(self, state: Array, follows: OuterApproximation) -> Proposal | None:
        if not self._has_grown(follows.cuts, follows.limits):
            self._simplex.reset()
        form, count = self._form, len(state)
        sides = -form.program.slack.constant
        sides[:count] = state * form.factor[:count]
        if (found := self._simplex.solve(sides[None], follows.rows() * self._unit)) is None:
            return None
        x = found.points[0, : self._size] * form.unit[: self._size]
        x[self._states] = state
        floor = form.cost_unit * (found.floors[0] + form.program.offset)
        return Proposal(x, float(floor), form.multipliers(found.prices[0])[:count])


class BeforeOutcome:
    """Its columns are the first stage's, the cost of what follows, and two slacks a state."""

    def __init__(self, sample: Sample, cost: Linear, states: Array) -> None:
        self._assembled = first_stage(sample, cost if cost.terms else None)
        self._states, self._size = states, sample.model.x.size
        self._simplex: _LinearMaster | None = None
        base = self._assembled.program
        height = base.slack.size + self._size
        self._is_linear = (
            base.P is None and not base.cones and fits(1, height, height + len(base.c))
        )

    def solve(
        self, state: Array, follows: OuterApproximation, reach: float, aim: float
    ) -> Proposal:
        """`state` is a point, or the two ends of a box in which it is free.

        Where the cuts leave the cost unbounded, decisions stay within `reach` units.
        """
        if self._is_linear and state.ndim == 1 and len(follows.cuts):
            if self._simplex is None:
                program = self._program(0 * state, OuterApproximation(self._size))
                self._simplex = _LinearMaster(
                    program, self._units(state, follows), self._states, self._size
                )
            if found := self._simplex.solve(state, follows):
                return found
        program = self._program(state, follows)
        unit = self._units(state, follows)
        answer, is_boxed = self._solved(program, unit), False
        if not answer.is_solved:
            # Cuts on the cost have no say in what is feasible.
            allowed = OuterApproximation(self._size)
            allowed.limits = follows.limits
            near = self._nearest(self._program(state, allowed), unit)
            if state.ndim == 1:
                program = self._program(near[self._states], follows)
            if not (answer := self._solved(program, unit)).is_solved:
                room = np.where(np.arange(len(unit)) < self._size, reach * unit, np.inf)
                lower = np.maximum(program.lower, near - room)
                program = replace(
                    program, lower=lower, upper=np.minimum(program.upper, near + room)
                )
                answer, is_boxed = self._solved(program, unit), True
        if not answer.is_solved:
            _clock.check()
            raise SolverError(f"The decision before the outcome was not found: {answer.status}.")
        value = program.value(answer.x)
        bound = lower_bound(program, answer.x, answer.z, value, max(aim, 1e-9 * abs(value)))
        x = answer.x.clip(program.lower, program.upper)[: self._size]
        slope = bound.z[: len(self._states)]
        if state.ndim > 1:
            return Proposal(x, bound.value, 0 * slope, is_boxed)
        moved = state + program.slack.constant[: len(state)]
        x[self._states] = state - moved
        return Proposal(x, bound.value + slope @ moved, slope, is_boxed)

    def _program(self, state: Array, follows: OuterApproximation) -> ConeProgram:
        base, count = self._assembled.program, len(self._states)
        width, linear, is_free = len(base.c), base.linear, state.ndim > 1
        ends = np.broadcast_to(state, (2, count))
        start = Affine(np.arange(count), self._states, np.ones(count), np.zeros(count))
        slacks = Affine.of_columns(width + 1, count) - Affine.of_columns(width + 1 + count, count)
        fixing = zeros(count) if is_free else start + slacks - state
        above = Affine.of_columns(width, 1) - Affine.of_matrix(
            follows.cuts[:, :-1], follows.cuts[:, -1]
        )
        allowed = -Affine.of_matrix(follows.limits[:, :-1], follows.limits[:, -1])
        lower = np.concatenate([base.lower, [-np.inf], np.zeros(2 * count)])
        upper = np.concatenate([base.upper, [np.inf], np.zeros(2 * count)])
        if is_free:
            lower[self._states] = np.maximum(lower[self._states], ends[0])
            upper[self._states] = np.minimum(upper[self._states], ends[1])
        return replace(
            base,
            c=np.concatenate([base.c, [len(follows.cuts) > 0], np.zeros(2 * count)]),
            slack=stacked([fixing, base.slack[:linear], above, allowed, base.slack[linear:]]),
            lower=lower,
            upper=upper,
            equalities=count + base.equalities,
            P=None if base.P is None else stacked([base.P, zeros(1 + 2 * count)]),
        )

    def _units(self, state: Array, follows: OuterApproximation) -> Array:
        unit = self._assembled.unit.copy()
        if state.ndim == 1:
            unit[self._states] = np.maximum(unit[self._states], np.abs(state))
        swing = (np.abs(follows.cuts[-10:, :-1]) @ unit[: self._size]).max(initial=0)
        # Slopes that cancel leave only rounding, which is no guide to the level's size.
        swing = max(swing, 1e-3 * np.abs(follows.cuts[-10:, -1]).max(initial=0))
        own = cost_unit(self._assembled.program, self._assembled.origin, unit)
        return np.concatenate([unit, [swing or own], np.tile(unit[self._states], 2)])

    def _nearest(self, program: ConeProgram, unit: Array) -> Array:
        """A feasible point whose state is the given one but for rounding."""
        count = len(self._states)
        is_slack = np.arange(len(unit)) >= len(unit) - 2 * count
        upper = np.where(is_slack, np.inf, program.upper)
        elastic = replace(program, c=is_slack / unit, P=None, offset=0.0, upper=upper)
        answer = self._solved(elastic, unit)
        if "infeasible" in answer.status:
            raise NoDecisionError(np.inf, None)
        if not answer.is_solved:
            _clock.check()
            raise SolverError(f"The decision before the outcome was not found: {answer.status}.")
        if (distance := elastic.value(answer.x)) > _ROUNDING:
            bound = lower_bound(elastic, answer.x, answer.z, distance, 1e-9 * distance)
            if bound.value > 0:
                raise NoDecisionError(bound.value, bound.z[:count])
        return answer.x

    def _solved(self, program: ConeProgram, unit: Array) -> Answer:
        origin = np.zeros(len(unit))
        in_units = scaled(program, origin, unit, cost_unit(program, origin, unit))
        if program.P is None and not program.cones:
            return highs.solve(in_units.program, _HIGHS | {"presolve": "off"}).plain(in_units)
        for form in (in_units, unscaled(program)):
            if (answer := clarabel.solve(form.program, clarabel.TIGHT).plain(form)).is_solved:
                break
        return answer
