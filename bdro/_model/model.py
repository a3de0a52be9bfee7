"""A declaration lowered to graphs, at the current values of its parameters."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.conditions import Condition, from_attributes, from_constraint, marked
from bdro._model.declaration import Declaration
from bdro._model.graph import atoms
from bdro._model.graph.copying import trimmed
from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.linear import Linear, picked, scaled
from bdro._model.graph.lowering import Lowering
from bdro._model.graph.node import Input, Node, Outcome, in_order
from bdro._model.graph.opaque import Opaque
from bdro._model.parts import extent, parts
from bdro._model.risks import Threshold
from bdro._model.robust import Robust

Kept = TypeVar("Kept")


class Model:
    """Minimise `cost` + `offset`. The user's objective is `sign` times that.

    `x` holds the declared variables, and then the `hidden` ones, listed by name and size. Each of
    the `limits` is one number whose worst-case expectation must be at most 0. The `robust`
    conditions wait for their counterparts, and their outcome has the unobserved quantities too.
    """

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.support = declaration, declaration.support
        self.state = declaration.parameter_state()
        self.depth = max(extent(i).depth for i in (declaration.objective, *declaration.constraints))
        variables, recourse = declaration.variables, declaration.recourse
        thresholds = {
            id(c): [v for v in parts([c]) if isinstance(v, Threshold)] for c in declaration.limits
        }
        self.hidden = [("threshold", v.size) for own in thresholds.values() for v in own]
        # The constraint that each hidden variable serves.
        self.served: list[Any] = [c for c in declaration.limits for _ in thresholds[id(c)]]
        self.served += [None] * (not variables)
        declared = sum(v.size for v in variables)
        # With recourse alone, one idle decision keeps every array non-empty.
        self.hidden += [("idle", 1)] * (not variables)
        self.x = Input(declared + sum(size for _, size in self.hidden))
        self.y = Input(sum(v.size for v in recourse), varies=True)
        self.xi = Outcome(self.support.size)
        decisions = slices(self.x, variables) | slices(self.y, recourse)
        leaves = decisions | slices(self.xi, declaration.uncertains)
        lower, every = Lowering(leaves), [*declaration.uncertains, *declaration.unobserved]
        lower_robust = lower
        if declaration.unobserved:
            lower_robust = Lowering(decisions | slices(Outcome(sum(u.size for u in every)), every))

        self.sign = 1.0 if isinstance(declaration.objective, cp.Minimize) else -1.0
        self.robust: list[Condition] = []
        self.limits: list[Condition] = []
        with np.errstate(invalid="ignore"):
            whole = scaled(lower(declaration.objective.args[0]), self.sign)
            self.conditions = [
                c for v in (*variables, *recourse) for c in from_attributes(v, lower)
            ]
            for constraint in declaration.distinct:
                if isinstance(constraint, Robust):
                    self.robust += from_constraint(constraint, lower_robust)
                elif (own := thresholds.get(id(constraint))) is not None:
                    lower_limit = Lowering(leaves | slices(self.x, own, declared))
                    declared += sum(v.size for v in own)
                    self.limits += _limits(from_constraint(constraint, lower_limit))
                else:
                    self.conditions += from_constraint(constraint, lower)
        if not variables:
            idle = picked(self.x, np.array([declared]))
            self.conditions.append(Condition(idle, True, "an idle decision is 0"))
        self.offset = float(whole.constant[0])
        self.cost = whole.only(lambda child: True)
        flags = [marked(v, "boolean") | marked(v, "integer") for v in variables]
        self.integers: Array = np.concatenate(
            [*flags, np.zeros(sum(n for _, n in self.hidden), bool)]
        )

        nodes = in_order([whole, *(c.node for c in (*self.conditions, *self.limits))])
        check_finite(nodes + in_order(c.node for c in self.robust))
        self._with_recourse: dict[Node, bool] = {self.y: True}
        minimised = in_order([self.cost, *(limit.node for limit in self.limits)])
        first_stage = [n for n in minimised if not self.holds_recourse(n)]
        first_stage += in_order(
            child
            for node in nodes
            if self.holds_recourse(node)
            for child in node.children
            if not self.holds_recourse(child)
        )
        # The second stage gives its own subgradients, through its multipliers.
        self.has_subgradients = not any(isinstance(n, Opaque) and n.decides for n in first_stage)
        self.domains = [condition for node in nodes for condition in _domain(node)]
        self.coefficients = coefficients(nodes)
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    @property
    def decisions(self) -> int:
        """How many entries the declared variables have, but at least 1."""
        return max(self.x.size - sum(size for _, size in self.hidden), 1)

    def holds_recourse(self, node: Node) -> bool:
        known = self._with_recourse
        for each in in_order([node], known.__contains__) if self.y.size else ():
            if each not in known:
                known[each] = any(known[child] for child in each.children)
        return known.get(node, False)

    def kept(self, slot: str, key: Hashable, build: Callable[[], Kept]) -> Kept:
        """`build()`, or its last result for this slot if that had the same key."""
        found = self._kept.get(slot)
        if found is None or found[0] != key:
            found = self._kept[slot] = (key, build())
        return found[1]

    def changed(self, **parts: Any) -> "Model":
        """A copy with other attributes, such as `conditions` or `cost`, on the same inputs."""
        other = copy.copy(self)
        vars(other).update(parts, _kept={})
        return other

    def split(self, x: Array) -> dict[str, Array]:
        """The decision vector by variable name, each in its shape."""
        return {name: part + 0.0 for name, part in by_name(self.declaration.variables, x).items()}


def by_name(variables: Sequence[Any], flat: Array) -> dict[str, Array]:
    """The variables' values along the last axis of `flat`, each in its own shape."""
    ends = np.cumsum([v.size for v in variables], dtype=int)
    return {
        v.name(): flat[..., end - v.size : end].reshape(flat.shape[:-1] + v.shape)
        for v, end in zip(variables, ends, strict=True)
    }


def slices(node: Node, leaves: Sequence[Any], first: int = 0) -> dict[int, Linear]:
    ends = first + np.cumsum([leaf.size for leaf in leaves], dtype=int)
    return {
        leaf.id: picked(node, np.arange(end - leaf.size, end))
        for leaf, end in zip(leaves, ends, strict=True)
    }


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
        if isinstance(node, Linear):
            sums = [node.constant.sum(), *(matrix.sum() for matrix in node.terms.values())]
            if not np.isfinite(sums).all():
                raise ModelError(
                    "The problem holds a NaN or infinite number, or divides by zero. "
                    "Check its constants and parameters."
                )
