"""Checks on a declaration, with errors that name the offending part."""

import re
from collections.abc import Sequence
from typing import Any

import cvxpy as cp

from bdro._errors import ModelError
from bdro._model.definiteness import check_quadratic_forms
from bdro._model.leaves import Uncertain
from bdro._model.nesting import check_nesting
from bdro._model.parts import extent, parts


def shown(item: Any, width: int = 200) -> str:
    text = " ".join(_outline(item).split())
    text = _readable(text) if hasattr(item, "args") else text
    return text if len(text) <= width else text[: width - 1] + "…"


def _readable(text: str) -> str:
    """Without the default arguments and the broadcasting that cvxpy spells out."""
    text = re.sub(r", (-?\d), False\)", r", axis=\1)", text.replace(", None, False)", ")"))
    while (start := text.rfind("Promote(")) >= 0:
        inner, depth = start + len("Promote("), 1
        for end in range(inner, len(text)):
            if not (depth := depth + (text[end] == "(") - (text[end] == ")")):
                break
        promoted = re.fullmatch(r"(.*), \([\d, ]+\)", text[inner:end]) if not depth else None
        if promoted is None:
            break
        is_sum = re.search(r" [+-] ", promoted[1])
        text = text[:start] + (f"({promoted[1]})" if is_sum else promoted[1]) + text[end + 1 :]
    return text


def _outline(item: Any, levels: int = 3) -> str:
    """cvxpy's own text, unless that is too deep or too long to write out."""
    size = extent(item)
    if size.depth <= 50 and size.written - size.distinct <= 10_000:
        return str(item)
    if not levels:
        return "…"
    inner = [_outline(arg, levels - 1) for arg in item.args[:3]] + ["…"] * (len(item.args) > 3)
    return f"{type(item).__name__}({', '.join(inner)})"


def check_declaration(objective: Any, constraints: Sequence[Any]) -> None:
    if not isinstance(objective, cp.Minimize | cp.Maximize):
        raise ModelError("The objective must be cp.Minimize(cost) or cp.Maximize(gain).")
    for place, constraint in enumerate(constraints, start=1):
        if not isinstance(constraint, cp.Constraint):
            raise ModelError(
                f"Constraint {place} is {shown(constraint)!r}, not a cvxpy constraint. "
                "Write it with <=, >= or == on an expression that holds a variable."
            )
    check_nesting("The objective", objective)
    for place, constraint in enumerate(constraints, start=1):
        check_nesting(f"Constraint {place}", constraint)
    check_quadratic_forms([objective, *constraints])
    if not objective.is_dcp():
        wanted = "convex" if isinstance(objective, cp.Minimize) else "concave"
        culprit = _culprit(objective.args[0], wanted)
        raise ModelError(
            f"The objective is not {wanted} in the decisions, by cvxpy's rules: "
            f"see {shown(culprit)}. {_hint(culprit)}"
        )
    for constraint in constraints:
        if not constraint.is_dcp():
            raise ModelError(
                f"The constraint {shown(constraint)} is not convex in the decisions, by cvxpy's "
                f"rules. {_hint(constraint)}"
            )


def _culprit(expression: Any, wanted: str) -> Any:
    """The smallest part that breaks the rules, or the term of a sum that bends the wrong way."""
    for arg in expression.args:
        if not arg.is_dcp():
            return _culprit(arg, wanted)
    if type(expression).__name__ == "AddExpression":
        return next((a for a in expression.args if not getattr(a, f"is_{wanted}")()), expression)
    return expression


def _hint(item: Any) -> str:
    if all(arg.is_dcp() for arg in item.args) and any(
        getattr(part, "loss", None) is not None for part in parts([item])
    ):
        return "A cvar can only be minimised or held below a limit. For a gain, take cvar(-gain)."
    unsigned = [p for p in item.parameters() if not p.is_nonneg() and not p.is_nonpos()]
    if not unsigned:
        return "Rewrite it with cvxpy's convex atoms."
    how = "lower=0" if isinstance(unsigned[0], Uncertain) else "nonneg=True"
    return f"Rewrite it or, if it relies on the sign of {unsigned[0].name()}, declare {how}."
