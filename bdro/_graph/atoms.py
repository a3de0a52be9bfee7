"""Evaluating and copying cvxpy's atoms, without touching the user's variables."""

import pickle
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.suppfunc import SuppFuncAtom

from bdro._arrays import Array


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
    return {"pnorm": "norm", "quad_over_lin": "square", "quadform": "square"}.get(name, name)


def value(atom: Any, args: Sequence[Array]) -> Array:
    # cvxpy's own evaluation of these two writes into the variables that define them.
    if isinstance(atom, cp.perspective):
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
    if not isinstance(atom, cp.perspective):
        return atom.copy(list(args)), []
    # cvxpy builds a perspective on variables only, so fresh ones are tied to the arguments.
    fresh = [cp.Variable(nonneg=True), *(cp.Variable(v.shape) for v in atom.f.variables())]
    renamed = {id(old): new for old, new in zip(atom.f.variables(), fresh[1:], strict=True)}
    ties = [new == arg for new, arg in zip(fresh, args, strict=True)]
    return cp.perspective(atom.f.tree_copy(renamed), fresh[0]), ties


def domain(atom: Any) -> list[cp.Constraint]:
    """The convex constraints outside which the atom's formula means nothing."""
    return [c for c in atom._domain() if c.variables() and c.is_dcp()]
