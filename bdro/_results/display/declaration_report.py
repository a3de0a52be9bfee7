"""A declared problem in words."""

import cvxpy as cp
import numpy as np

from bdro._data.labels import listed
from bdro._model.convexity import shown
from bdro._model.declaration import Declaration
from bdro._model.leaves import Uncertain
from bdro._model.state import NextState

_MAX_LINES = 12


def declaration_rows(declaration: Declaration) -> list[tuple[str, str]]:
    sense = "minimise" if isinstance(declaration.objective, cp.Minimize) else "maximise"
    groups = {
        sense: [shown(declaration.objective.args[0], 400)],
        "subject to": [_constraint(each) for each in declaration.constraints[: _MAX_LINES + 1]],
        "decide": [_variable(v) for v in declaration.variables],
        "state": [f"{_named(s)}, from {shown(s.initial, 60)}" for s in declaration.states],
        "recourse": [_variable(v) for v in declaration.recourse if not isinstance(v, NextState)],
        "uncertain": [_uncertain(u) for u in declaration.uncertains],
        "unobserved": [_uncertain(u) for u in declaration.unobserved],
        "within": [shown(each) for each in declaration.within[: _MAX_LINES + 1]],
        "parameters": [f"{p.name()} = {shown(p.value, 60)}" for p in declaration.parameters],
    }
    rows = []
    for label, lines in groups.items():
        rows += [("" if place else label, line) for place, line in enumerate(lines[:_MAX_LINES])]
        if len(lines) > _MAX_LINES:
            rows.append(("", "and more"))
    return rows


def _constraint(constraint: cp.Constraint) -> str:
    over = ", ".join(map(shown, getattr(constraint, "over", ())[:_MAX_LINES]))
    return shown(constraint) + f" over {shown(over)}" * bool(over)


def _named(leaf: cp.Expression) -> str:
    return leaf.name() + (f", shape {leaf.shape}" if leaf.shape else "")


def _variable(variable: cp.Variable) -> str:
    traits = [name for name, setting in variable.attributes.items() if setting not in (None, False)]
    return ", ".join([_named(variable), *traits])


def _uncertain(uncertain: Uncertain) -> str:
    box = f"[{np.min(uncertain.lower):g}, {np.max(uncertain.upper):g}]"
    count = "" if uncertain.values is None else f"{len(uncertain.values)} values "
    labels = f", labelled {listed(uncertain.labels)}" if uncertain.labels else ""
    periods = f" over {uncertain.periods} periods" if uncertain.periods else ""
    return f"{_named(uncertain)}{periods}, {count}within {box}{labels}"
