"""From a declaration to a model, at the current values of its parameters."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._errors import ModelError
from bdro._model.conditions import Condition, from_attributes, from_constraint, marked
from bdro._model.declaration import Declaration
from bdro._model.graph import atoms
from bdro._model.graph.copying import trimmed
from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.linear import Linear, constant, linear, picked, scaled
from bdro._model.graph.lowering import Lowering
from bdro._model.graph.node import Input, Node, Outcome, in_order
from bdro._model.graph.opaque import Opaque
from bdro._model.model import Auxiliary, Dependence, Model
from bdro._model.parts import extent, parts
from bdro._model.risks import Threshold
from bdro._model.robust import Robust


def build_model(declaration: Declaration) -> Model:
    variables, recourse = declaration.variables, declaration.recourse
    thresholds = {
        id(c): [v for v in parts([c]) if isinstance(v, Threshold)] for c in declaration.limits
    }
    auxiliary = [
        Auxiliary("threshold", v.size, c) for c in declaration.limits for v in thresholds[id(c)]
    ]
    if not variables:
        # With recourse alone, one idle decision keeps every array non-empty.
        auxiliary.append(Auxiliary("idle", 1))
    declared, added = sum(v.size for v in variables), sum(own.size for own in auxiliary)
    x, y = Input(declared + added), Input(sum(v.size for v in recourse), varies=True)
    xi = Outcome(declaration.support.size)
    decisions = slices(x, variables) | slices(y, recourse)
    decisions |= {state.id: constant(state.initial.ravel()) for state in declaration.states}
    leaves = decisions | slices(xi, declaration.uncertains)
    lower = lower_robust = Lowering(leaves)
    if declaration.unobserved:
        every = [*declaration.uncertains, *declaration.unobserved]
        lower_robust = Lowering(decisions | slices(Outcome(sum(u.size for u in every)), every))

    sign = 1.0 if isinstance(declaration.objective, cp.Minimize) else -1.0
    robust: list[Condition] = []
    limits: list[Condition] = []
    used = declared
    with np.errstate(invalid="ignore"):
        objective = scaled(lower(declaration.objective.args[0]), sign)
        conditions = [c for v in (*variables, *recourse) for c in from_attributes(v, lower)]
        for constraint in declaration.distinct:
            if isinstance(constraint, Robust):
                robust += from_constraint(constraint, lower_robust)
            elif (own := thresholds.get(id(constraint))) is not None:
                lower_limit = Lowering(leaves | slices(x, own, used))
                used += sum(v.size for v in own)
                limits += _limits(from_constraint(constraint, lower_limit))
            else:
                conditions += from_constraint(constraint, lower)
    if not variables:
        conditions.append(Condition(picked(x, np.array([used])), True, "an idle decision is 0"))

    cost = objective.only(lambda child: True)
    nodes = in_order([objective, *(c.node for c in (*conditions, *limits))])
    check_finite(nodes + in_order(c.node for c in robust))
    flags = [marked(v, "boolean") | marked(v, "integer") for v in variables]
    return Model(
        declaration=declaration,
        support=declaration.support,
        x=x,
        y=y,
        xi=xi,
        auxiliary=tuple(auxiliary),
        integers=np.concatenate([*flags, np.zeros(added, bool)]),
        sign=sign,
        cost=cost,
        offset=float(objective.constant[0]),
        conditions=tuple(conditions),
        domains=tuple(condition for node in nodes for condition in _domain(node)),
        limits=tuple(limits),
        robust=tuple(robust),
        has_subgradients=has_subgradients([cost, *(c.node for c in limits)], nodes, y),
        depth=max(extent(i).depth for i in (declaration.objective, *declaration.constraints)),
        coefficients=coefficients(nodes),
    )


def has_subgradients(minimised: Sequence[Node], nodes: Sequence[Node], y: Input) -> bool:
    """An opaque atom has none, but the second stage gives its own through its multipliers."""
    holds_recourse = Dependence(y)
    links = (c for n in nodes if holds_recourse(n) for c in n.children if not holds_recourse(c))
    first_stage = [n for n in in_order([*minimised, *links]) if not holds_recourse(n)]
    return not any(isinstance(n, Opaque) and n.decides for n in first_stage)


def slices(node: Node, leaves: Sequence[Any], first: int = 0) -> dict[int, Linear]:
    found, whole = {}, linear(node) if leaves else node
    for leaf in leaves:
        found[leaf.id] = picked(whole, np.arange(first, first := first + leaf.size))
    return found


def _limits(conditions: Iterable[Condition]) -> Iterator[Condition]:
    """One for each entry, and for each side of an equality."""
    for condition in conditions:
        for row in range(condition.node.size):
            one = condition.only(np.array([row]))
            node = trimmed(one.node) if condition.node.size > 1 else one.node
            assert one.reading is not None
            for sign in (1.0, -1.0)[: 1 + condition.equality]:
                yield replace(
                    one, node=scaled(node, sign), equality=False, reading=sign * one.reading
                )


def _domain(node: Node) -> list[Condition]:
    if isinstance(node, Elementwise) and node.restricted and node.decides:
        return [Condition(scaled(node.children[0], -1.0), False, node.source)]
    if isinstance(node, Opaque) and node.decides:
        return [c for limit in atoms.domain(node.atom) for c in from_constraint(limit, node.lower)]
    return []


def coefficients(roots: Sequence[Node]) -> int:
    """About how many coefficients each scenario adds to the cone program for these nodes."""
    total = 0
    for node in (n for n in in_order(roots) if n.decides and n.varies):
        if isinstance(node, Linear):
            total += sum(len(m.nonzero()[0]) for child, m in node.terms.items() if child.decides)
        else:
            total += max((child.size for child in node.children), default=0)
    return total


def check_finite(nodes: Sequence[Node]) -> None:
    for node in nodes:
        numbers = [node.constant, *node.terms.values()] if isinstance(node, Linear) else []
        if not all(math.isfinite(each.sum()) for each in numbers):
            raise ModelError(
                "The problem holds a NaN or infinite number, or divides by zero. "
                "Check its constants and parameters."
            )
