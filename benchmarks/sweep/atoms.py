"""The convex functions that models are made of.

Each maps a vector to a number (`axis=None`), or each row of a matrix to a number (`axis=1`).
"""

import itertools
from collections.abc import Callable

import cvxpy as cp
import numpy as np

Atom = Callable[[cp.Expression, int | None], cp.Expression]


def _summed(function: Callable[[cp.Expression], cp.Expression]) -> Atom:
    return lambda r, axis: cp.sum(function(r), axis=axis)


LINEAR: dict[str, Atom] = {
    "sum": _summed(lambda r: r),
    "pos": _summed(cp.pos),
    "abs": _summed(cp.abs),
    "pinball": _summed(lambda r: cp.maximum(r, -3 * r)),
    "nested": lambda r, axis: cp.pos(cp.sum(cp.abs(r), axis=axis) - 2),
    "max": lambda r, axis: cp.max(r, axis=axis),
    "norm_inf": lambda r, axis: cp.norm(r, "inf", axis=axis),
    "sum_largest": lambda r, axis: cp.sum_largest(r, 2, axis=axis),
}
QUADRATIC: dict[str, Atom] = {
    "square": lambda r, axis: cp.sum(cp.square(r), axis=axis) if axis else cp.sum_squares(r),
    "square_pos": _summed(lambda r: cp.square(cp.pos(r))),
    "huber": _summed(cp.huber),
}
CONIC: dict[str, Atom] = {
    "norm2": lambda r, axis: cp.norm(r, 2, axis=axis),
    "power": _summed(lambda r: cp.power(cp.abs(r), 1.5)),
    "exp": _summed(lambda r: cp.exp(r / 20)),
    "logistic": _summed(cp.logistic),
    "log_sum_exp": lambda r, axis: cp.log_sum_exp(r, axis=axis),
}
NEED_POSITIVE: dict[str, Atom] = {
    "log": _summed(lambda r: -cp.log(r)),
    "sqrt": _summed(lambda r: -cp.sqrt(r)),
    "inv_pos": _summed(cp.inv_pos),
    "entr": _summed(lambda r: -cp.entr(r)),
}
ATOMS = LINEAR | QUADRATIC | CONIC | NEED_POSITIVE
UNBOUNDED_BELOW = {"sum", "max", "sum_largest", "log_sum_exp"}


def _every_choice(*slopes: float) -> Callable[[int], np.ndarray]:
    return lambda size: np.array(list(itertools.product(slopes, repeat=size)))


# The atom of a vector r of the given size is the largest entry of this matrix times r.
PIECES: dict[str, Callable[[int], np.ndarray]] = {
    "sum": _every_choice(1),
    "pos": _every_choice(0, 1),
    "abs": _every_choice(-1, 1),
    "pinball": _every_choice(-3, 1),
    "max": np.eye,
}
