"""Evaluating and copying cvxpy's atoms, without touching the user's variables."""

import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.suppfunc import SuppFuncAtom

from bdro._arrays import Array

_LONGEST_NAME = 32
_USUAL_NAMES = {
    "pnorm": "norm",
    "quad_over_lin": "square",
    "quadform": "square",
    "huberatom": "huber",
}


@cache
def perspective_class() -> Any:
    return type(cp.perspective(cp.square(cp.Variable()), cp.Variable(nonneg=True)))


def is_elementwise(atom: Any) -> bool:
    return isinstance(atom, Elementwise)


def short_name(atom: Any) -> str | None:
    """The atom as users write it: cvxpy builds pos and square out of others."""
    if atom is None:
        return None
    name = type(atom).__name__.removesuffix("Approx").lower()
    if name in ("maximum", "minimum") and atom.args[-1].is_zero():
        return "pos" if name == "maximum" else "neg"
    if name == "power" and atom.p.value == 2:
        return "square"
    return _USUAL_NAMES.get(name, name)


def telling_name(atom: Any) -> str | None:
    """`short_name`, with the arguments if these are a few names: pos_order_minus_demand."""
    name = short_name(atom)
    if name is None:
        return None
    spoken = [_spoken(arg, 3) for arg in atom.args]
    told = "_".join([name, *filter(None, spoken)])
    return told if None not in spoken and len(told) <= _LONGEST_NAME else name


def _spoken(term: Any, depth: int) -> str | None:
    """Empty for a constant, and None for anything but a short sum of named quantities."""
    if not term.args:
        return "" if isinstance(term, cp.Constant) else term.name()
    if (
        not depth
        or len(term.args) > 3
        or not isinstance(term, AddExpression | NegExpression | Promote)
    ):
        return None
    inner = [_spoken(arg, depth - 1) for arg in term.args]
    if isinstance(term, Promote):
        return inner[0]
    if not all(inner) or (
        isinstance(term, NegExpression) and isinstance(term.args[0], AddExpression)
    ):
        return None
    text = "_plus_".join(filter(None, inner)).replace("_plus_minus_", "_minus_")
    return f"minus_{text}" if isinstance(term, NegExpression) else text


def value(atom: Any, args: Sequence[Array]) -> Array:
    # cvxpy's own evaluation of these two writes into the variables that define them.
    if isinstance(atom, perspective_class()):
        scale, *values = args
        pairs = zip(atom.f.variables(), values, strict=True)
        return scale * atom.f.tree_copy({id(v): cp.Constant(x / scale) for v, x in pairs}).value
    if isinstance(atom, SuppFuncAtom):
        point, inside = pickle.loads(pickle.dumps((atom._parent.x, atom._parent.constraints)))
        size = np.abs(args[0]).max() or 1.0
        reach = cp.Problem(cp.Maximize(cp.sum(cp.multiply(args[0] / size, point))), inside)
        return size * reach.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return atom.numeric(args)


def rebuilt(atom: Any, args: Sequence[Any]) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The atom of other arguments, and constraints that it then needs."""
    if isinstance(atom, SuppFuncAtom):
        return atom._parent(args[0]), []
    if not isinstance(atom, perspective_class()):
        return atom.copy(list(args)), []
    # cvxpy builds a perspective on variables only, so fresh ones are tied to the arguments.
    fresh = [cp.Variable(nonneg=True), *(cp.Variable(v.shape) for v in atom.f.variables())]
    renamed = {id(old): new for old, new in zip(atom.f.variables(), fresh[1:], strict=True)}
    ties = [new == arg for new, arg in zip(fresh, args, strict=True)]
    return cp.perspective(atom.f.tree_copy(renamed), fresh[0]), ties


def domain(atom: Any) -> list[cp.Constraint]:
    """The convex constraints outside which the atom's formula means nothing."""
    return [c for c in atom._domain() if c.variables() and c.is_dcp()]
