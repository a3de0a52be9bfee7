"""A compiled program with what its exports say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._calibration import radii as calibration
from bdro._display.declaration_report import declaration_rows
from bdro._display.solution_report import radius_text
from bdro._export.model import Columns, ExportModel
from bdro._methods.base import Method, Plan, Setting
from bdro._methods.drawing import Draws
from bdro._programs.assembly import Assembled, assemble
from bdro._programs.compiling import compile_objective
from bdro._programs.scaling import scaled
from bdro._solvers import clarabel
from reformulations.affine import Affine, stacked
from reformulations.cone_form import in_cvxpy, standard_form
from reformulations.program import ConeProgram


@dataclass(frozen=True)
class Source:
    """`whole` minimises the user's objective, negated if `maximize`.

    `shown` gives the `named` quantities in terms of its columns, and `declared` their variables.
    """

    title: str
    facts: Sequence[tuple[str, str]]
    whole: Assembled
    maximize: bool
    named: Sequence[Columns]
    shown: Affine
    declared: Sequence[cp.Variable] = ()
    integers: Array = field(default_factory=lambda: np.zeros(0, bool))

    def _scaled(self) -> ConeProgram:
        """The named quantities in the user's units, tied to the scaled columns that follow."""
        whole, count = self.whole, self.shown.size
        inner = scaled(whole.program, whole.origin, whole.unit, 1.0).program
        own = self.shown.shifted(whole.origin, whole.unit)
        rows = stacked([own / np.abs(own.values), inner.slack])
        moved = Affine(rows.rows, rows.columns + count, rows.values, rows.constant)
        ties = (Affine.of_columns(0, count) / np.abs(own.values)).summed(
            np.arange(count), rows.size
        )
        free = np.full(count, np.inf)
        return replace(
            inner,
            c=np.append(np.zeros(count), inner.c),
            slack=moved - ties,
            lower=np.append(-free, inner.lower),
            upper=np.append(free, inner.upper),
            equalities=inner.equalities + count,
        )

    def problem(self) -> cp.Problem:
        form, columns = standard_form(self._scaled()), self.whole.parts.columns
        leading = [cp.vec(variable, order="C") for variable in self.declared]
        if rest := self.shown.size - sum(vector.size for vector in leading):
            leading.append(cp.Variable(rest))
        inner = [cp.Variable(own.size, name=own.name) for own in columns]
        minimised, constraints = in_cvxpy(form, cp.hstack([*leading, *inner]))
        objective = cp.Maximize(-minimised) if self.maximize else cp.Minimize(minimised)
        return cp.Problem(objective, constraints)

    def export_model(self) -> ExportModel:
        form = standard_form(self._scaled())
        return ExportModel(
            form,
            self.maximize,
            tuple(self.named),
            tuple(np.flatnonzero(self.integers).tolist()),
            (self.title, *(f"{label}: {fact}" if label else fact for label, fact in self.facts)),
            clarabel.PATIENT if form.cones.exp else {},
        )


def main_source(method: Method, setting: Setting, plan: Plan) -> Source:
    model, count = setting.model, plan.objective.sample.count
    declared, whole = model.declaration, compile_objective(plan.objective).whole
    whole = replace(
        whole, program=replace(whole.program, offset=whole.program.offset + model.offset)
    )
    named = [Columns(v.name(), v.shape) for v in declared.variables]
    places, start = [np.arange(sum(v.size for v in declared.variables))], model.x.size
    for variable in declared.recourse:
        named.append(Columns(variable.name(), (count, *variable.shape)))
        own = np.arange(start, start := start + variable.size)
        places.append((np.arange(count)[:, None] * model.y.size + own).ravel())
    shown = Affine.of_columns(0, len(whole.unit))[np.concatenate(places)]
    facts, maximize = _facts(method, setting, plan), model.sign < 0
    return Source(
        "Cone program", facts, whole, maximize, named, shown, declared.variables, model.integers
    )


def calibration_source(facts: Sequence[tuple[str, str]], draws: Draws) -> Source:
    observed, found = draws.observed, draws.calibration
    x, (level, parts) = found.decision, calibration.program(observed, found)
    note = (
        "The optimum is the mean radius. A block that no distribution makes the decision optimal "
        "for stops at 1 above its covering radius, which is the one that bdro uses."
    )
    if found.noise.any():
        note += " A constant takes the estimated sampling noise off each radius."
    facts = [*facts, ("calibrated at", f"the sample-average decision {_brief(x)}"), ("note", note)]
    whole, radii = assemble(parts, level.sum() / level.size), Columns("radius", (level.size,))
    return Source("Calibration program for min-kl", facts, whole, True, [radii], -level)


def _facts(method: Method, setting: Setting, plan: Plan) -> list[tuple[str, str]]:
    facts = [*declaration_rows(setting.model.declaration), ("method", repr(method))]
    if hasattr(method, "radius"):
        facts.append(("radius", radius_text(plan.radii, method.radius)))
    blocks, count = plan.nominal.blocks.weights.shape
    seed = f", seed {setting.seed}" if hasattr(method, "family") else ""
    return [*facts, ("scenarios", f"{blocks:,} x {count:,}{seed}")]


def _brief(values: Array) -> str:
    return np.array2string(values, precision=6, threshold=8, max_line_width=200)
