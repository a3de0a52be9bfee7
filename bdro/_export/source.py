"""A compiled program, in its plain and its scaled form."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._export.conditioning import conditioned
from bdro._export.groups import Group, Layout
from bdro._export.later import Later
from bdro._export.model import ExportModel, NamedShape
from bdro._export.naming import Named
from bdro._solving.solvers import clarabel
from reformulations.cones.affine import Affine
from reformulations.cones.program import NONNEG, ZERO, ConeProgram
from reformulations.cones.standard_form import ConeForm, in_cvxpy, standard_form


@dataclass(frozen=True)
class Source:
    """`program` minimises the user's objective, negated if `maximize`.

    Its columns are guessed to lie within a few `unit`s of `origin`. `shown` gives the `variables`
    in terms of them, and then any other integer column: the scaled form leaves these as they are.
    `declared` are the cvxpy variables that come first.
    """

    title: str
    facts: Sequence[tuple[str, str]]
    program: ConeProgram
    origin: Array
    unit: Array
    named: Later[Named]
    maximize: bool
    variables: Sequence[NamedShape]
    shown: Affine
    declared: Sequence[cp.Variable] = ()
    integers: Array = field(default_factory=lambda: np.zeros(0, int))

    def scaled(self) -> tuple[ConeProgram, Array]:
        """The scaled program, and the factors that turn its columns into the plain ones."""
        return conditioned(self.program, self.origin, self.unit, self.shown.columns)

    def as_named(self, is_scaled: bool) -> ConeProgram:
        """The program with the signs of `named`, so that each column holds what its name says."""
        signs, program = self.named().signs, self.program
        if is_scaled:
            program = self.scaled()[0]
        edges = np.array([program.lower, program.upper])
        lower, upper = np.where(signs < 0, -edges[::-1], edges)
        slack = program.slack
        slack = Affine(
            slack.rows, slack.columns, slack.values * signs[slack.columns], slack.constant
        )
        return replace(program, c=program.c * signs, slack=slack, lower=lower, upper=upper)

    def problem(self, is_scaled: bool) -> cp.Problem:
        vectors = [cp.vec(variable, order="C") for variable in self.declared]
        first = sum(vector.size for vector in vectors)
        program, layout, integers = self._ordered(is_scaled)
        form = standard_form(program, distant=np.inf)
        sizes = [(group.stem, group.length) for group in layout.columns[len(vectors) :]]
        for name, size in sizes:
            integer = integers[(integers >= first) & (integers < first + size)] - first
            if size:
                vectors.append(
                    cp.Variable(size, name=name, integer=(integer,) if len(integer) else False)
                )
            first += size
        minimised, constraints = in_cvxpy(form, cp.hstack(vectors))
        objective = cp.Maximize(-minimised) if self.maximize else cp.Minimize(minimised)
        return cp.Problem(objective, constraints)

    def export_model(self, is_scaled: bool, holds_bounds: bool) -> ExportModel:
        program, layout, integers = self._ordered(is_scaled)
        if is_scaled:
            return self._model(standard_form(program, distant=np.inf), integers)
        if holds_bounds:
            free, bounds = np.full(len(program.c), np.inf), np.array([program.lower, program.upper])
            form = standard_form(replace(program, lower=-free, upper=free))
            return replace(self._model(form, integers), layout=layout, bounds=bounds)
        form = standard_form(program, distant=np.inf)
        return replace(self._model(form, integers), layout=_with_bound_rows(layout, program, form))

    def _model(self, form: ConeForm, integers: Array) -> ExportModel:
        return ExportModel(
            form,
            self.maximize,
            tuple(self.variables),
            tuple(integers.tolist()),
            (self.title, *(f"{label}: {fact}" if label else fact for label, fact in self.facts)),
            clarabel.PATIENT if form.cones.exp else {},
        )

    def _ordered(self, is_scaled: bool) -> tuple[ConeProgram, Layout, Array]:
        """The program, its layout and its integer columns, with the groups one after another."""
        program, layout = self.as_named(is_scaled), self.named().layout
        order = np.concatenate([group.places for group in layout.columns])
        places, slack = np.argsort(order, kind="stable"), program.slack
        program = replace(
            program,
            c=program.c[order],
            slack=Affine(slack.rows, places[slack.columns], slack.values, slack.constant),
            lower=program.lower[order],
            upper=program.upper[order],
        )
        columns = tuple(replace(group, places=places[group.places]) for group in layout.columns)
        return program, replace(layout, columns=columns), places[self.integers]


def _with_bound_rows(layout: Layout, program: ConeProgram, form: ConeForm) -> Layout:
    """The standard form starts with the fixed columns, and ends its linear rows with the bounds."""
    fixed = form.cones.zero - program.equalities
    end, added = fixed + program.linear, len(form.b) - program.slack.size
    rows = [
        replace(group, places=group.places + (fixed if group.places[0] < program.linear else added))
        for group in layout.rows
    ]
    rows += [
        Group("fixed", "the columns whose bounds are equal", np.arange(fixed), cone=ZERO),
        Group(
            "bounds",
            "lower bounds by column, then upper",
            end + np.arange(added - fixed),
            cone=NONNEG,
        ),
    ]
    return replace(
        layout, rows=tuple(sorted((g for g in rows if g.length), key=lambda g: g.places[0]))
    )
