"""The support, cut down by constraints, as a cone program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError, InfeasibleError, ModelError, SolverError
from bdro._model.building import check_finite, slices
from bdro._model.conditions import from_attributes, from_constraint, unrolled
from bdro._model.convexity import shown
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.lowering import Lowering
from bdro._model.graph.node import Input, in_order
from bdro._model.graph.sensitivity import Swing
from bdro._model.leaves import Twin
from bdro._model.model import Model
from bdro._model.parts import parts
from bdro._solving.certificate import cones
from bdro._solving.certificate.rays import contradiction
from bdro._solving.programs.assembly import assemble
from bdro._solving.programs.compiling import require
from bdro._solving.programs.scaling import scaled
from bdro._solving.solvers import clarabel
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine, zeros
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import Cone, ConeProgram, at_most
from reformulations.robust.supremum import ConvexSet

# Data is rounded, so a point counts as inside within this share of its numbers.
_ROUNDING = 1e-6
# A point is strictly inside if it is clear by `_ROUNDING` of its numbers, taken as at least this.
_SMALLEST = 1e-2
# Clarabel's own error in a cone.
_CONE_ERROR = 1e-8
# Points are projected this many to a program.
_BATCH = 500
# Sizes in this range need no scaling.
_ORDINARY = (1e-2, 1e3)


def region_of(model: Model, over: Sequence[cp.Constraint] = ()) -> "Region":
    regions = model.lasting.get(_regions)
    if (key := tuple(constraint.id for constraint in over)) not in regions:
        regions[key] = Region(model, over)
    return regions[key]


def _regions() -> dict[tuple[int, ...], "Region"]:
    """A model has one for each list of constraints that a robust constraint ranges over."""
    return {}


class Region(ConvexSet):
    """Its columns are the observed entries, the unobserved ones, and whatever else it needs."""

    def __init__(self, model: Model, over: Sequence[cp.Constraint]) -> None:
        declared, self._observed = model.declaration, model.support.size
        self._stated = [*declared.within, *over]
        uncertains = [*declared.uncertains, *declared.unobserved]
        variables = [v for v in parts(self._stated) if isinstance(v, cp.Variable)]
        others = [v for v in variables if not isinstance(v, Twin)]
        self.dimension, spare = sum(u.size for u in uncertains), sum(v.size for v in others)
        self._point = Input(self.dimension + spare, varies=True)
        self._box = np.array(
            [
                np.concatenate(
                    [*(getattr(u, side).ravel() for u in uncertains), np.full(spare, far)]
                )
                for side, far in (("lower", -np.inf), ("upper", np.inf))
            ]
        )
        if not self._stated:
            self._conditions = []
            super().__init__(ConeProgram(np.zeros(self.dimension), zeros(0), *self._box))
            return
        leaves = slices(self._point, [*uncertains, *others])
        lower = Lowering(leaves | {v.id: leaves[v.of.id] for v in variables if isinstance(v, Twin)})
        try:
            conditions = [c for each in self._stated for c in from_constraint(each, lower)]
        except InfeasibleError:
            raise self._empty() from None
        conditions += [c for v in others for c in from_attributes(v, lower)]
        self._conditions = [c for condition in conditions for c in unrolled(condition)]
        check_finite(in_order(c.node for c in self._conditions))
        super().__init__(assemble(self._copies(1)[0], zeros(1)).program)
        self._check_occupied()

    def _copies(self, count: int) -> tuple[ProgramBuilder, Affine]:
        builder, roots = ProgramBuilder("expanded"), [c.stated for c in self._conditions]
        lower, upper = np.tile(self._box, count)
        points = builder.variable("point", len(lower), "an outcome", lower=lower)
        builder.require("box", at_most(points[np.isfinite(upper)], upper[np.isfinite(upper)]), "")
        evaluator = Evaluator(roots, np.zeros((0, count)))
        typical: Values = {self._point: np.clip(1.0, *self._box)[:, None]}
        express = Canonicalizer(
            evaluator, {self._point: points}, lambda: [evaluator.forward(typical)], builder
        )
        require(self._conditions, express)
        return builder, points

    def _empty(self) -> ModelError:
        listed = " and ".join(shown(constraint, 80) for constraint in self._stated[:6])
        return ModelError(
            f"The set of outcomes is empty: nothing within the bounds meets {listed}."
        )

    def _check_occupied(self) -> None:
        program, size = self.program, self._point.size
        middle = np.clip(0.0, program.lower[:size], program.upper[:size])[:, None]
        if (program.lower > program.upper).any():
            raise self._empty()
        if self._outside(middle, 0.0)[0]:
            known = [c for c in self._conditions if not c.node.decides]
            if any((c.excess(c.node.constant) > 0).any() for c in known):
                raise self._empty()
            answer = self._centre
            if answer.status == "infeasible" and contradiction(program, answer.z):
                raise self._empty()
            if not answer.is_solved:
                raise ModelError(f"{self._empty()} At least, Clarabel finds no such outcome.")

    @cached_property
    def sizes(self) -> Array:
        """How large each column is, by the constants that limit it. It only guides scaling."""
        program, slack = self.program, self.program.slack
        found = np.zeros(self.width)
        limits = np.abs(slack.constant[slack.rows] / slack.values)
        edges = np.abs([program.lower, program.upper]).ravel()
        limits = np.append(limits, edges)
        columns = np.append(slack.columns, np.tile(np.arange(self.width), 2))
        known = np.isfinite(limits) & (limits > 0)
        # A geometric mean, so that one distant bound does not decide.
        counts = np.bincount(columns[known], minlength=self.width)
        logarithms = np.bincount(columns[known], np.log(limits[known]), self.width)
        # A column without a constant of its own is like the others, or else like the radius.
        others = np.append(limits[known], np.abs(slack.constant[slack.constant != 0]))
        found[:] = np.median(others) if len(others) else 1.0
        found[counts > 0] = np.exp(logarithms[counts > 0] / counts[counts > 0])
        return np.where((found < _ORDINARY[0]) | (found > _ORDINARY[1]), found, 1.0)

    def in_units(self, sizes: Array) -> ConvexSet:
        """The same set, with rows of about 1 where its columns have these sizes."""
        if (sizes == 1).all() or not self.program.slack.size:
            return self
        zero = np.zeros(self.width)
        slack = scaled(self.program, zero, sizes, 1.0).program.slack.shifted(zero, 1 / sizes)
        return ConvexSet(replace(self.program, slack=slack))

    @cached_property
    def _centre(self) -> Answer:
        """With nothing to minimise, an interior-point method stays clear of the constraints."""
        return clarabel.solve(self.program, clarabel.TIGHT)

    @cached_property
    def hull(self) -> ConvexSet | None:
        """Its affine hull, if that is known to be given by its stated equalities."""
        program, fixed = self.program, self.program.lower == self.program.upper
        if program.slack.size:
            if not self._centre.is_solved:
                return None
            point = self._centre.x
            sizes = np.abs(point) + _SMALLEST
            slack, margin = program.slack.at(point), _ROUNDING * abs(program.slack).at(sizes)
            rows = slice(program.equalities, program.linear)
            room = np.minimum(point - program.lower, program.upper - point)
            inside = (slack > margin)[rows].all() and (fixed | (room > _ROUNDING * sizes)).all()
            with np.errstate(all="ignore"):
                if not inside or not all(
                    _is_strictly_in(c, slack[t], margin[t]) for c, t in program.runs()
                ):
                    return None
        lower, upper = np.where(fixed, program.lower, [[-np.inf], [np.inf]])
        equalities = program.slack[: program.equalities]
        return ConvexSet(replace(program, slack=equalities, lower=lower, upper=upper, cones=()))

    def _outside(self, points: Array, share: float) -> Array:
        evaluator = Evaluator([c.node for c in self._conditions], np.zeros((0, 1)))
        values = evaluator.forward({self._point: points})
        swing = Swing(values, {self._point: share * np.abs(points)}, share)
        outside = np.zeros(points.shape[1], bool)
        for condition in self._conditions:
            excess = condition.excess(values[condition.node])
            outside |= ~(excess <= (swing(condition.node) if share else 0)).all(axis=0)
        return outside

    def nearest(self, rows: Array) -> tuple[Array, Array]:
        """The nearest points to observed entries that lie in the box, and which had to move."""
        rows, moved = rows.copy(), np.zeros(len(rows), bool)
        if not self._conditions or not len(rows):
            return rows, moved
        points = np.pad(rows, ((0, 0), (0, self._point.size - self._observed))).clip(*self._box)
        (doubtful,) = np.nonzero(self._outside(points.T, _ROUNDING))
        size = float(np.abs(rows).mean()) or 1.0
        for start in range(0, len(doubtful), _BATCH):
            chosen = doubtful[start : start + _BATCH]
            builder, columns = self._copies(len(chosen))
            observed = columns[np.arange(columns.size) % self._point.size < self._observed]
            moves = (observed - rows[chosen].ravel()) / size
            builder.quadratic.append((np.ones(moves.size), moves))
            answer = clarabel.solve(assemble(builder, zeros(1)).program, clarabel.TIGHT)
            if not answer.is_solved:
                raise SolverError(
                    f"Clarabel could not move outcomes into their set: {answer.status}."
                )
            found = (
                observed.at(answer.x).reshape(len(chosen), -1).clip(*self._box[:, : self._observed])
            )
            # A square is flat at its minimum, so a point on the boundary is found less exactly.
            moved[chosen] = np.abs(found - rows[chosen]).max(axis=1) > 1e2 * _ROUNDING * size
            rows[chosen] = found
        return rows, moved

    def admit(self, rows: Array, noun: str) -> None:
        if (moved := self.nearest(rows)[1]).any():
            listed = " and ".join(shown(constraint, 80) for constraint in self._stated[:6])
            raise DataError(
                f"{noun} {moved.argmax() + 1} lies outside the declared support, where {listed}. "
                "Correct it, or widen the support."
            )


def _is_strictly_in(cone: Cone, table: Array, margin: Array) -> bool:
    return bool(cones.contains(cone, table, -np.maximum(margin, _CONE_ERROR)).all())
