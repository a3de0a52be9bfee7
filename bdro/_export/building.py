"""From a method's formulation to the `Program` that a user inspects."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._export.groups import Group
from bdro._export.indexing import Indexing
from bdro._export.later import Later
from bdro._export.model import NamedShape
from bdro._export.naming import Named, declared_groups, named
from bdro._export.program import Program
from bdro._export.source import Source
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.bayesian_dro import BayesianDRO
from bdro._methods.drawing import Draws
from bdro._methods.min_kl import radii as calibration
from bdro._model.nesting import room_to_compile
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support
from bdro._results.display.declaration_report import declaration_rows
from bdro._results.display.solution_report import radius_text
from bdro._solving.objectives.base import Objective
from bdro._solving.programs.assembly import Assembled, assemble
from bdro._solving.programs.compiling import compile_objective
from reformulations.cones.affine import Affine

Facts = Sequence[tuple[str, str]]


def compiled(method: Method, setting: Setting, formulation: Formulation) -> Program:
    facts, objective, support = (
        _facts(method, setting, formulation),
        formulation.objective,
        setting.model.support,
    )
    radii = None
    # With risk limits, no one program gives the radii.
    if isinstance(method, BayesianDRO) and method.radius == "min-kl" and not setting.model.limits:
        radii = Later(partial(_calibration_source, facts, method._draws(setting.alone()), support))
    return Program(main_source(facts, objective, support), radii)


def main_source(facts: Facts, objective: Objective, support: Support) -> Source:
    model, count = objective.sample.model, objective.sample.count
    with room_to_compile(model.depth):
        declared, assembled = (
            model.declaration,
            compile_objective(objective, readable=True).assembled,
        )
    program = replace(assembled.program, offset=assembled.program.offset + model.offset)
    variables = [NamedShape(v.name(), v.shape) for v in declared.variables]
    if model.has_recourse:
        variables += [NamedShape(v.name(), (count, *v.shape)) for v in declared.recourse]
    indexing = Indexing(support, objective.sample.blocks, getattr(objective, "coordinates", None))
    leading, integers = declared_groups(model, count, indexing), np.flatnonzero(model.integers)
    places = np.concatenate([group.places for group in leading[: len(variables)]])
    places = np.append(places, np.setdiff1d(integers, places))
    return _source(
        "Cone program",
        facts,
        replace(assembled, program=program),
        partial(named, assembled, leading, indexing, declared.constraints, gain=model.sign < 0),
        maximize=model.sign < 0,
        variables=variables,
        shown=Affine.of_columns(0, len(assembled.unit))[places],
        declared=declared.variables,
        integers=integers,
    )


def _calibration_source(facts: Facts, draws: Draws, support: Support) -> Source:
    observed, found = draws.observed, draws.calibration
    x, (level, builder) = found.decision, calibration.program(observed, found)
    note = (
        "The optimum is the mean radius. A block that no distribution makes the decision optimal "
        "for stops at 1 above its covering radius, which is the one that bdro uses."
    )
    if found.noise.any():
        note += " A constant takes the estimated sampling noise off each radius."
    facts = [*facts, ("calibrated at", f"the sample-average decision {_brief(x)}"), ("note", note)]
    assembled = assemble(builder, level.sum() / level.size)

    def name() -> Named:
        # Here every block has outcomes of its own.
        weights = found.blocks.weights
        indexing = Indexing(support, Blocks(weights[..., None], weights))
        axes = indexing.axes({"block": np.arange(level.size)}, level.size)
        result = named(
            assembled, [Group("radius", "each block's radius", level.columns, axes)], indexing
        )
        result.signs[level.columns] = -1.0
        return result

    title, radii = "Calibration program for min-kl", NamedShape("radius", (level.size,))
    return _source(title, facts, assembled, name, maximize=True, variables=[radii], shown=-level)


def _source(
    title: str, facts: Facts, assembled: Assembled, name: Callable[[], Named], **more: Any
) -> Source:
    return Source(
        title, facts, assembled.program, assembled.origin, assembled.unit, Later(name), **more
    )


def _facts(method: Method, setting: Setting, formulation: Formulation) -> Facts:
    facts = [*declaration_rows(setting.model.declaration), ("method", repr(method))]
    if hasattr(method, "radius"):
        facts.append(("radius", radius_text(formulation.radii, method.radius)))
    if not formulation.has_nominal:
        return facts
    blocks, count = formulation.nominal.blocks.weights.shape
    seed = f", seed {setting.seed}" if hasattr(method, "family") else ""
    return [*facts, ("scenarios", f"{blocks:,} x {count:,}{seed}")]


def _brief(values: Array) -> str:
    return np.array2string(values, precision=6, threshold=8, max_line_width=200)
