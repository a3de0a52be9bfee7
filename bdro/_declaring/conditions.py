"""Every constraint and variable attribute, as `node ≤ 0` or `node = 0`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

from bdro._arrays import Array
from bdro._declaring.convexity import shown
from bdro._errors import InfeasibleError, ModelError
from bdro._graph.linear import Linear, constant, difference, picked, scaled
from bdro._graph.lowering import Lowering


@dataclass(frozen=True, eq=False)
class Condition:
    """`origin` is what the user wrote: a constraint, or words for an attribute."""

    node: Linear
    equality: bool
    origin: Any

    def excess(self, values: Array) -> Array:
        """By how much the node's values miss the condition; not positive where they meet it."""
        return np.abs(values) if self.equality else values

    def __str__(self) -> str:
        return shown(self.origin)


def from_constraint(constraint: Any, lower: Lowering) -> Iterator[Condition]:
    for expression, equality in _sides(constraint):
        yield from _finite(Condition(lower(expression), equality, constraint))


def _sides(constraint: Any) -> list[tuple[cp.Expression, bool]]:
    args = constraint.args
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return [(constraint.expr, True)]
    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return [(constraint.expr, False)]
    if isinstance(constraint, kinds.NonNeg):
        return [(-constraint.expr, False)]
    if isinstance(constraint, kinds.SOC):
        axis = constraint.axis if args[1].ndim > 1 else None
        return [(cp.norm(args[1], 2, axis=axis) - args[0], False)]
    if isinstance(constraint, kinds.PSD):
        stack = [args[0][at] if at else args[0] for at in np.ndindex(args[0].shape[:-2])]
        return [(cp.lambda_max(-(matrix + matrix.T) / 2), False) for matrix in stack]
    if isinstance(constraint, kinds.ExpCone):
        return [(args[0] + cp.rel_entr(args[1], args[2]), False)]
    if isinstance(constraint, kinds.PowCone3D):
        x, y, z = (cp.vec(arg, order="C") for arg in args)
        shares = np.broadcast_to(constraint.alpha.value, args[0].shape or (1,)).ravel()
        means = [
            cp.geo_mean(cp.hstack([x[i], y[i]]), [a, 1 - a], max_denom=10**6, approx=False)
            for i, a in enumerate(shares)
        ]
        return [(cp.abs(z) - cp.hstack(means), False)]
    raise ModelError(
        f"A {type(constraint).__name__} constraint is not supported. Write it with <=, >= or ==."
    )


def _finite(condition: Condition) -> Iterator[Condition]:
    """Leave out the rows that an infinite bound makes true."""
    node = condition.node
    if np.isnan(node.constant).any():
        raise ModelError(f"The constraint {condition} holds NaN.")
    free = np.isneginf(node.constant) & (not condition.equality)
    if np.isinf(node.constant[~free]).any():
        raise InfeasibleError(f"The problem is infeasible: nothing meets {condition}.")
    if not free.all():
        yield Condition(picked(node, np.flatnonzero(~free)), condition.equality, condition.origin)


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
