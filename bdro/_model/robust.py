"""Constraints that hold on a whole set of outcomes."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
from cvxpy import constraints as kinds

from bdro._errors import ModelError
from bdro._model.leaves import set_constraints


class Robust(cp.Constraint):
    over: tuple[cp.Constraint, ...] = ()

    def name(self) -> str:
        return f"robust({super().name()})"


class RobustInequality(Robust, kinds.Inequality):
    pass


class RobustEquality(Robust, kinds.Equality):
    pass


def robust(constraint: Any, *, over: Iterable[cp.Constraint] | cp.Constraint = ()) -> Any:
    """The constraint, for every outcome in the declared support that also meets `over`.

    It must be affine in the outcome, or a sum of maxima of affine pieces. Each entry has its own
    worst case. `over` holds convex cvxpy constraints on `Uncertain`s, and may use variables that
    appear nowhere else. A list of constraints gives a list.
    See Ben-Tal, El Ghaoui and Nemirovski, Robust Optimization, 2009.

    >>> import bdro
    >>> take = cp.Variable(3, name="take", boolean=True)
    >>> extra = bdro.Uncertain(3, name="extra", lower=0, upper=2)
    >>> fits = robust((3 + extra) @ take <= 10, over=[cp.sum(extra) <= 3])
    >>> problem = bdro.Problem(cp.Maximize([4, 5, 6] @ take), [fits])
    >>> problem.solve(bdro.WorstCase()).value
    11.0
    """
    cuts = set_constraints(over, "over")

    def made(plain: Any) -> Robust:
        if isinstance(plain, kinds.NonNeg | kinds.NonPos | kinds.Zero):
            sides = {kinds.NonNeg: plain.expr.__ge__, kinds.NonPos: plain.expr.__le__}
            plain = sides.get(type(plain), plain.expr.__eq__)(0)
        if not isinstance(plain, kinds.Inequality | kinds.Equality):
            raise ModelError(f"robust takes a constraint written with <=, >= or ==, not {plain!r}.")
        kind = RobustEquality if isinstance(plain, kinds.Equality) else RobustInequality
        found = kind(*plain.args)
        found.over, found.label = getattr(plain, "over", ()) + cuts, plain.label
        return found

    return list(map(made, constraint)) if isinstance(constraint, list | tuple) else made(constraint)
