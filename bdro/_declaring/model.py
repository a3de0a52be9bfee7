"""A declaration lowered to graphs, at the current values of its parameters."""

import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._declaring.conditions import Condition, from_attributes, from_constraint, marked
from bdro._declaring.leaves import Recourse, Uncertain
from bdro._declaring.parts import extent, parts
from bdro._declaring.support import Support
from bdro._errors import ModelError
from bdro._graph import atoms
from bdro._graph.elementwise import Elementwise
from bdro._graph.linear import Linear, dense, linear, picked, scaled
from bdro._graph.lowering import Lowering
from bdro._graph.node import Input, Node, Outcome, in_order
from bdro._graph.opaque import Opaque

Kept = TypeVar("Kept")


class Declaration:
    """The leaves of a problem, each kind in the order in which they were made."""

    def __init__(self, objective: Any, constraints: Sequence[cp.Constraint]) -> None:
        self.objective, self.constraints = objective, tuple(constraints)
        items = [objective, *constraints]
        # cvxpy's own walks revisit shared parts, and miss a parameter under a support function.
        every = parts(items)
        variables = {v.id: v for v in every if isinstance(v, cp.Variable)}
        settings = [getattr(part, name, None) for part in every for name in ("M", "p", "f", "k")]
        settings += [bound for v in variables.values() for bound in v.bounds or ()]
        every += parts(each for each in settings if isinstance(each, cp.Expression))
        parameters = {p.id: p for p in every if isinstance(p, cp.Parameter)}
        leaves = [leaf for _, leaf in sorted({**variables, **parameters}.items())]
        self.recourse = [leaf for leaf in leaves if isinstance(leaf, Recourse)]
        self.uncertains = [leaf for leaf in leaves if isinstance(leaf, Uncertain)]
        plain = [leaf for leaf in leaves if not isinstance(leaf, Recourse | Uncertain)]
        self.variables = [leaf for leaf in plain if leaf.id in variables]
        self.parameters = [leaf for leaf in plain if leaf.id in parameters]
        if not self.uncertains:
            raise ModelError(
                "The problem holds no bdro.Uncertain. Declare the random quantity as one."
            )
        if not variables:
            raise ModelError("The problem holds no variable, so there is nothing to decide.")
        if any(
            part.is_complex() for part in every if isinstance(part, cp.Expression) and not part.args
        ):
            raise ModelError("Complex numbers are not supported. Use real and imaginary parts.")
        for group in (self.variables + self.recourse, self.uncertains):
            names = [leaf.name() for leaf in group]
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise ModelError(f"Two quantities are named {twice!r}. Give each its own name.")
        self.support = Support(self.uncertains)

    def parameter_state(self) -> tuple[bytes, ...]:
        for parameter in self.parameters:
            if parameter.value is None:
                raise ModelError(
                    f"The parameter {parameter.name()} has no value. Set its .value, or declare it "
                    "as a bdro.Uncertain if it is random."
                )
        return tuple(np.asarray(dense(p.value), float).tobytes() for p in self.parameters)


class Model:
    """Minimise `cost` + `offset`. The user's objective is `sign` times that."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.support = declaration, declaration.support
        self.state = declaration.parameter_state()
        self.depth = max(extent(i).depth for i in (declaration.objective, *declaration.constraints))
        variables, recourse = declaration.variables, declaration.recourse
        # With recourse alone, one idle decision keeps every array non-empty.
        self.x = Input(max(sum(v.size for v in variables), 1))
        self.y = Input(sum(v.size for v in recourse), varies=True)
        self.xi = Outcome(self.support.size)
        leaves = _slices(self.x, variables) | _slices(self.y, recourse)
        lower = Lowering(leaves | _slices(self.xi, declaration.uncertains))

        self.sign = 1.0 if isinstance(declaration.objective, cp.Minimize) else -1.0
        with np.errstate(invalid="ignore"):
            whole = scaled(lower(declaration.objective.args[0]), self.sign)
            self.conditions = [
                c for v in (*variables, *recourse) for c in from_attributes(v, lower)
            ]
            self.conditions += [
                c for d in declaration.constraints for c in from_constraint(d, lower)
            ]
        if not variables:
            self.conditions.append(Condition(linear(self.x), True, "an idle decision is 0"))
        self.offset = float(whole.constant[0])
        self.cost = whole.only(lambda child: True)
        flags = [marked(v, "boolean") | marked(v, "integer") for v in variables]
        self.integers: Array = np.concatenate(flags or [np.zeros(1, bool)])

        nodes = in_order([whole, *(condition.node for condition in self.conditions)])
        _check_finite(nodes)
        self._with_recourse: dict[Node, bool] = {self.y: True}
        first_stage = [n for n in in_order([self.cost]) if not self.holds_recourse(n)]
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
        ends = np.cumsum([v.size for v in self.declaration.variables], dtype=int)
        return {
            v.name(): x[end - v.size : end].reshape(v.shape) + 0.0
            for v, end in zip(self.declaration.variables, ends, strict=True)
        }


def _slices(node: Node, leaves: Sequence[Any]) -> dict[int, Linear]:
    ends = np.cumsum([leaf.size for leaf in leaves], dtype=int)
    return {
        leaf.id: picked(node, np.arange(end - leaf.size, end))
        for leaf, end in zip(leaves, ends, strict=True)
    }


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


def _check_finite(nodes: Sequence[Node]) -> None:
    for node in nodes:
        if isinstance(node, Linear):
            sums = [node.constant.sum(), *(matrix.sum() for matrix in node.terms.values())]
            if not np.isfinite(sums).all():
                raise ModelError(
                    "The problem holds a NaN or infinite number, or divides by zero. "
                    "Check its constants and parameters."
                )
