"""The two kinds of leaf that bdro adds to cvxpy."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.transpose import transpose
from numpy.typing import ArrayLike

from bdro._arguments import count, frozen_array
from bdro._arrays import Array
from bdro._data.labels import Labels, declared_labels, in_order_of, labels_of
from bdro._errors import ModelError
from bdro._model.definiteness import check_quadratic_forms
from bdro._model.parts import parts

_CONTINUOUS = (
    "The second stage must be convex. Leave it continuous, which bounds the cost from below, or "
    "decide it before the outcome, as a cp.Variable."
)
_REAL = "Declare its real and imaginary parts as two of them."
# What to do in place of each attribute of a cvxpy variable.
_REMEDIES = {
    "integer": _CONTINUOUS,
    "boolean": f"{_CONTINUOUS} A continuous one takes the constraints y >= 0 and y <= 1.",
    "bounds": "Write the constraints y >= lower and y <= upper.",
    "pos": "Pass nonneg=True.",
    **dict.fromkeys(["nonpos", "neg"], "Write the constraint y <= 0."),
    "symmetric": "Write the constraint y == y.T.",
    "PSD": "Write the constraints y == y.T and y >> 0.",
    "NSD": "Write the constraints y == y.T and y << 0.",
    "diag": "Declare a vector, and use cp.diag of it.",
    "sparsity": "Declare a vector of the entries that may be other than 0.",
    **dict.fromkeys(["complex", "imag", "hermitian"], _REAL),
    "value": "It has one value for each outcome: problem.recourse(outcomes) gives them.",
}


class Uncertain(cp.Parameter):
    """The random quantity, usable wherever a `cvxpy.Parameter` is.

    Its support is the box from `lower` to `upper` (numbers, or one per entry), or the finite list
    of `values` that each entry may take. With `lower=0` cvxpy knows its sign, so that its product
    with a convex term is convex. `labels` name the entries, row by row for a matrix: labelled data
    and labelled bounds are matched to them by name. With `strict_labels=False`, data that has none
    of the labels goes by position, with a warning. `within` cuts the box down to a convex set: it
    is a function from the quantity to a list of cvxpy constraints.

    With `periods`, it gains a first axis: the next so many periods of one series. The data still
    has one row a period, and `labels` name the entries of one period.

    >>> Uncertain(3, periods=7).shape
    (7, 3)
    >>> demand = Uncertain(3, name="demand", lower=0, labels=["bread", "milk", "eggs"])
    >>> shock = Uncertain(5, lower=-1, upper=1, within=lambda z: [cp.norm1(z) <= 2])
    """

    # Older pickles lack these.
    labels: Labels | None = None
    strict_labels = True
    periods: int | None = None
    within: tuple[cp.Constraint, ...] = ()

    def __init__(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        periods: int | None = None,
        name: str | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        values: ArrayLike | None = None,
        labels: Iterable[Hashable] | None = None,
        within: Callable[[cp.Expression], Any] | None = None,
        strict_labels: bool = True,
    ) -> None:
        shape, self.strict_labels = checked_shape(shape), bool(strict_labels)
        self.labels = None if labels is None else declared_labels(labels, int(np.prod(shape)))
        self.values: Array | None = None
        if values is not None:
            if lower is not None or upper is not None:
                raise ModelError("Give an Uncertain either values, or lower and upper; not both.")
            listed = frozen_array("values", values)
            if listed.ndim != 1 or not listed.size or not np.isfinite(listed).all():
                raise ModelError("values must be a flat, non-empty list of finite numbers.")
            self.values = frozen_array("values", np.unique(listed))
            lower, upper = listed.min(), listed.max()
        whole = shape
        if periods is not None:
            self.periods = count("periods", periods)
            whole = (self.periods, *shape)
        self.lower = _bound("lower", -np.inf if lower is None else lower, shape, whole, self.labels)
        self.upper = _bound("upper", np.inf if upper is None else upper, shape, whole, self.labels)
        if ((self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)).any():
            raise ModelError("The support is empty: lower must be at most upper.")
        nonneg = bool((self.lower >= 0).all())
        nonpos = not nonneg and bool((self.upper <= 0).all())
        super().__init__(whole, name=name, nonneg=nonneg, nonpos=nonpos)
        if within is not None:
            if not callable(within):
                raise ModelError("within must be a function, such as lambda z: [cp.norm(z) <= 1].")
            self.within = set_constraints(within(Twin(self)), "within")

    def __repr__(self) -> str:
        if self.periods is None:
            return f"Uncertain({self.shape}, name={self.name()!r})"
        return f"Uncertain({self.shape[1:]}, periods={self.periods}, name={self.name()!r})"

    @cached_property
    def _one_period(self) -> "Uncertain":
        """What a row of data holds. It may lie wherever some period of the path may."""
        box: dict[str, Any] = {"lower": self.lower.min(axis=0), "upper": self.upper.max(axis=0)}
        return Uncertain(
            self.shape[1:],
            name=self.name(),
            labels=self.labels,
            strict_labels=self.strict_labels,
            **(box if self.values is None else {"values": self.values}),
        )


class Twin(cp.Variable):
    """An uncertain quantity as a variable, so that cvxpy can tell whether a set of it is convex."""

    def __init__(self, of: Uncertain) -> None:
        if of.values is not None:
            raise ModelError(
                f"{of.name()} has a finite list of values, which constraints cannot cut down. "
                "Declare it with lower and upper."
            )
        super().__init__(
            of.shape,
            name=of.name(),
            nonneg=of.is_nonneg(),
            nonpos=not of.is_nonneg() and of.is_nonpos(),
        )
        self.of = of


def set_constraints(given: Any, argument: str) -> tuple[cp.Constraint, ...]:
    """The constraints that describe a set, with a twin in place of each uncertain quantity."""
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, cp.Constraint) for each in listed):
        raise ModelError(f"{argument} must give a list of cvxpy constraints, not {given!r}.")
    twinned: dict[int, Any] = {}
    for part in parts(listed):
        args = [twinned[id(arg)] for arg in part.args]
        if isinstance(part, Uncertain):
            twinned[id(part)] = Twin(part)
        elif all(new is old for new, old in zip(args, part.args, strict=True)):
            twinned[id(part)] = part
        else:
            form = _as_quadratic_form(part, args)
            twinned[id(part)] = part.copy(args) if form is None else form
    found = tuple(twinned[id(each)] for each in listed)
    check_quadratic_forms(found)
    for constraint in found:
        if not constraint.is_dcp():
            raise ModelError(
                f"In {argument}, {constraint} is not convex in the uncertain quantity, by cvxpy's "
                "rules. Write an ellipsoid with cp.norm or cp.quad_form."
            )
    return found


def _as_quadratic_form(part: Any, args: list[Any]) -> Any:
    """cvxpy spells the quad_form of a parameter out as (vᵀP)v, which is not convex in a twin."""
    if type(part) is not MulExpression or part.size > 1:
        return None
    left, vector = args
    if left is vector:
        return cp.sum_squares(vector)
    if type(left) is MulExpression and left.args[1].is_constant():
        first = left.args[0]
        while first is not vector and isinstance(first, transpose | cp.conj):
            first = first.args[0]
        if first is vector:
            return cp.reshape(cp.quad_form(vector, left.args[1]), part.shape, order="C")
    return None


class Recourse(cp.Variable):
    """A variable that is chosen after the outcome is seen, so once for each scenario.

    >>> sales = Recourse(3, name="sales", nonneg=True)
    """

    def __init__(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        name: str | None = None,
        nonneg: bool = False,
        **attributes: Any,
    ) -> None:
        for attribute, value in attributes.items():
            if attribute not in _REMEDIES:
                raise TypeError(f"Recourse() got an unexpected keyword argument {attribute!r}")
            if value is not None and value is not False:
                raise ModelError(f"A Recourse cannot take {attribute}=. {_REMEDIES[attribute]}")
        super().__init__(checked_shape(shape), name=name, nonneg=nonneg)

    def __repr__(self) -> str:
        return f"Recourse({self.shape}, name={self.name()!r})"


def checked_shape(shape: Any) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise ModelError(
            f"A shape is a positive whole number or a tuple of them, not {shape!r}. "
            "Give a name as name=..."
        )
    return tuple(map(int, sizes))


def _bound(
    name: str, value: Any, shape: tuple[int, ...], whole: tuple[int, ...], labels: Labels | None
) -> Array:
    """`shape` is that of one period, and `whole` that of all."""
    if labels and getattr(value, "ndim", 1) == 1 and labels_of(value) is not None:
        ordered = frozen_array(name, in_order_of(labels, value, name, ModelError))
        value = ordered.reshape(shape) if ordered.ndim == 1 else ordered
    array = frozen_array(name, value)
    if np.isnan(array).any():
        raise ModelError(f"{name} holds NaN. Use None or inf where there is no bound.")
    try:
        return np.broadcast_to(array, whole)
    except ValueError:
        raise ModelError(f"{name} has shape {array.shape}, which does not fit {whole}.") from None
