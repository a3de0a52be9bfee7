"""Every constraint and variable attribute, as `node ≤ 0` or `node = 0`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError
from bdro._model.cones import excess, layouts
from bdro._model.convexity import shown
from bdro._model.graph.linear import (
    Linear,
    Matrix,
    constant,
    difference,
    entries,
    mapped,
    picked,
    scaled,
    stacked,
    total,
)
from bdro._model.graph.lowering import Lowering
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Input, Outcome
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest
from reformulations.cones.affine import nonzeros
from reformulations.cones.program import NONNEG, ZERO, Cone


@dataclass(frozen=True, eq=False)
class Condition:
    """`origin` is what the user wrote: a constraint, or words for an attribute.

    A program states that `vector` lies in `cone`, where there is one. `reading` turns the
    multipliers of what is stated into the constraint's dual values, where the two differ.
    One that is `auxiliary` only helps to state its origin, and has no part in its price.
    """

    node: Linear
    equality: bool
    origin: Any
    cone: Cone | None = None
    vector: Linear | None = None
    reading: Matrix | None = None
    auxiliary: bool = False

    @property
    def stated(self) -> Linear:
        return self.vector or self.node

    def excess(self, values: Array) -> Array:
        """By how much the node's values miss the condition; not positive where they meet it."""
        return np.abs(values) if self.equality else values

    def only(self, rows: Array) -> "Condition":
        """Some entries of a condition that has no cone."""
        every = np.arange(len(rows))
        choice = entries(rows, every, 1.0, (self.node.size, len(rows)))
        reading = choice if self.reading is None else self.reading @ choice
        return replace(self, node=picked(self.node, rows), reading=reading)

    def __str__(self) -> str:
        return shown(self.origin)


def from_constraint(constraint: Any, lower: Lowering) -> Iterator[Condition]:
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        yield from _finite(Condition(lower(constraint.expr), True, constraint))
    elif isinstance(constraint, kinds.Inequality | kinds.NonPos):
        yield from _finite(Condition(lower(constraint.expr), False, constraint))
    elif isinstance(constraint, kinds.NonNeg):
        yield from _finite(Condition(lower(-constraint.expr), False, constraint))
    else:
        args = stacked([lower(arg) for arg in constraint.args])
        for cone, layout in layouts(constraint):
            if cone.exponents == (1.0,):
                limited = ~np.isposinf((layout @ args.constant)[:: cone.size])
                layout = layout[np.repeat(limited, cone.size)]
            if layout.shape[0]:
                yield replace(in_cones(cone, mapped(layout, args), constraint), reading=layout.T)


def in_cones(cone: Cone, vector: Linear, origin: Any) -> Condition:
    """Each run of the vector's entries lies in the cone."""
    if cone in (ZERO, NONNEG):
        return Condition(scaled(vector, -1.0), cone == ZERO, origin)
    return Condition(excess(cone, vector), False, origin, cone, vector)


def _finite(condition: Condition) -> Iterator[Condition]:
    """Leave out the rows that an infinite bound makes true."""
    node = condition.node
    if np.isnan(node.constant).any():
        raise ModelError(f"The constraint {condition} holds NaN.")
    free = np.isneginf(node.constant) & (not condition.equality)
    if np.isinf(node.constant[~free]).any():
        own = [condition.origin] * isinstance(condition.origin, cp.Constraint)
        raise InfeasibleError(
            f"The problem is infeasible: nothing meets {condition}.", constraints=own
        )
    if not free.all():
        yield condition.only(np.flatnonzero(~free)) if free.any() else condition


def has_integers(variables: Iterable[cp.Variable]) -> bool:
    return any((marked(v, "boolean") | marked(v, "integer")).any() for v in variables)


def marked(variable: cp.Variable, attribute: str) -> Array:
    """Which entries carry `attribute`: "boolean" or "integer"."""
    setting = variable.attributes[attribute]
    mask = np.full(variable.shape or (1,), setting is True)
    if not isinstance(setting, bool):
        mask[tuple(getattr(variable, f"{attribute}_idx"))] = True
    return mask.ravel()


def from_attributes(variable: cp.Variable, lower: Lowering) -> Iterator[Condition]:
    node, name, has = lower(variable), variable.name(), variable.attributes
    if has["nonneg"] or has["pos"]:
        yield Condition(scaled(node, -1.0), False, f"{name} >= 0")
    if has["nonpos"] or has["neg"]:
        yield Condition(node, False, f"{name} <= 0")
    if (boolean := marked(variable, "boolean")).any():
        flags = picked(node, np.flatnonzero(boolean))
        yield Condition(scaled(flags, -1.0), False, f"{name} >= 0")
        yield Condition(difference(flags, constant(np.ones(flags.size))), False, f"{name} <= 1")
    if has["bounds"] is not None:
        for bound, sign, side in zip(variable.bounds, (-1.0, 1.0), ("lower", "upper"), strict=True):
            excess = scaled(lower(variable - bound), sign)
            yield from _finite(Condition(excess, False, f"the {side} bound of {name}"))
    if has["symmetric"] or has["PSD"] or has["NSD"]:
        above = np.flatnonzero(np.triu(np.ones(variable.shape), 1))
        if above.size:
            mirrored = np.arange(variable.size).reshape(variable.shape).mT.ravel()[above]
            skew = difference(picked(node, above), picked(node, mirrored))
            yield Condition(skew, True, f"{name} == {name}.T")
    if has["PSD"] or has["NSD"]:
        yield from from_constraint(variable >> 0 if has["PSD"] else variable << 0, lower)
    if has["diag"] or variable.sparse_idx is not None:
        allowed = np.zeros(variable.shape, bool)
        allowed[np.diag_indices_from(allowed) if has["diag"] else variable.sparse_idx] = True
        if not allowed.all():
            yield Condition(picked(node, np.flatnonzero(~allowed)), True, f"the zeros of {name}")


def unrolled(condition: Condition) -> Iterator[Condition]:
    """A limit on one maximum that varies, as a limit on each of its pieces."""
    node = condition.node
    bent = [c for c in node.terms if c.varies and not isinstance(c, Input | Outcome | Product)]
    if condition.cone or len(bent) != 1 or not isinstance(peak := bent[0], Maximum | Largest):
        yield condition
        return
    rows, columns, factors = nonzeros(node.terms[peak])
    if condition.equality or not np.array_equal(rows, np.arange(node.size)) or factors.min() < 0:
        yield condition
        return
    run = peak.children[0].size // peak.size
    wide = condition.only(np.repeat(rows, run))
    rest = Linear({c: m for c, m in wide.node.terms.items() if c is not peak}, wide.node.constant)
    places = (columns[:, None] * run + np.arange(run)).ravel()
    for piece in peak.children:
        own = scaled(picked(piece, places), np.repeat(factors, run))
        yield from unrolled(replace(wide, node=total([own, rest])))
