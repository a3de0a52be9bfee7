"""The first release pickled a program as cvxpy constraints. This turns one into matrices."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro._export.groups import Axis, Group, Layout
from bdro._export.head import column_groups
from bdro._export.later import Later
from bdro._export.model import ExportModel
from bdro._export.naming import Named
from bdro._export.source import Source
from bdro._model.parts import parts
from reformulations.cones.affine import Affine
from reformulations.cones.program import NONNEG, ZERO, ConeProgram
from reformulations.cones.standard_form import ConeForm, cone_form

_NOTE = "Stored by the first release, which kept only scaled rows and auxiliary columns."


class Record:
    """The attributes of an object whose class is gone."""


def converted(old: Any) -> Source:
    """Each of `old.named` is a variable in the user's units: origin + unit × scaled."""
    declared = [each.declared for each in old.named if each.declared is not None]
    form = _standard_form(old, declared)
    variables, width = tuple(each.columns for each in old.named), len(form.c)
    count, free = sum(each.scaled.size for each in old.named), np.full(width, np.inf)
    nonlinear = tuple(run for run in form.cones.runs() if run[0] not in (ZERO, NONNEG))
    slack = Affine.of_matrix(-form.A.tocsr(), form.b)
    columns = tuple(column_groups(ExportModel(form, old.maximize, variables)))
    layout = Layout(columns, _row_groups(form))
    return Source(
        old.title,
        [*old.facts, ("note", _NOTE)],
        ConeProgram(form.c, slack, -free, free, form.cones.zero, nonlinear, offset=form.offset),
        origin=np.zeros(width),
        unit=np.ones(width),
        named=Later(lambda: Named(layout, np.ones(width))),
        maximize=old.maximize,
        variables=variables,
        shown=Affine.of_columns(0, count),
        declared=declared,
        integers=np.flatnonzero(old.integers),
    )


def _standard_form(old: Any, declared: list[cp.Variable]) -> ConeForm:
    items = [group.item for group in old.parts.groups]
    # cvxpy tells variables apart by a counter, which starts again in a new process.
    last = max(getattr(part, "id", 0) for part in parts([old.minimised, *items, *declared]))
    lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, last + 1)
    leading = [cp.Variable(each.scaled.size) for each in old.named]
    constraints = [
        cp.multiply(1 / each.unit, flat) - each.scaled == each.origin / each.unit
        for each, flat in zip(old.named, leading, strict=True)
    ]
    constraints += [item for item in items if isinstance(item, cp.Constraint)]
    return cone_form(cp.Problem(cp.Minimize(old.minimised), constraints), leading)


def _row_groups(form: ConeForm) -> tuple[Group, ...]:
    groups, first = [], 0
    for number, (cone, count) in enumerate(form.cones.runs()):
        entries = np.arange(count)
        places, axes = first + cone.size * entries, (Axis("entry", entries),)
        groups.append(Group(f"rows{number}", "scaled constraints", places, axes, cone))
        first += cone.size * count
    return tuple(groups)
