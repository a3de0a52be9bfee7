"""Expectations, conditional values at risk and probabilities, for limits on them."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.atom import Atom

from bdro._arguments import number
from bdro._errors import ModelError
from bdro._model.convexity import shown
from bdro._model.leaves import Recourse, Uncertain
from bdro._model.parts import parts
from bdro._model.robust import Robust


class Expectation(Wrap):
    """Its argument, for one outcome. That of a conditional value at risk has a `loss` too."""

    loss: cp.Expression | None = None
    level = 0.0

    def name(self) -> str:
        if self.loss is None:
            return f"expectation({self.args[0]})"
        return f"cvar({self.loss}, {self.level:g})"


class Threshold(cp.Variable):
    """Where the tail of a conditional value at risk begins."""


class Chance(kinds.Inequality):
    """All the `events` hold together with a probability of at least `level`."""

    events: tuple[cp.Constraint, ...]
    level: float

    def name(self) -> str:
        return f"probability({', '.join(map(str, self.events))}) >= {self.level:g}"


def expectation(expression: Any) -> cp.Expression:
    """The expected value, entry by entry.

    `expectation(cost) <= c` holds under its own worst case, by the method's measure.

    >>> import bdro
    >>> order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand")
    >>> short = expectation(cp.pos(demand - order)) <= 1
    >>> solution = bdro.Problem(cp.Minimize(order), [short]).solve(bdro.Empirical(), [8, 12])
    >>> print(f"{solution.value:.1f}")
    10.0
    """
    return Expectation(_expression(expression, "expectation"))


def cvar(expression: Any, level: float) -> cp.Expression:
    """The mean of a loss over its worst 1 − `level` share of outcomes, entry by entry.

    It is the least τ + E (loss − τ)₊ / (1 − level), so `cvar(loss, 0.95) <= c` is a limit on an
    expectation. See Rockafellar and Uryasev, Journal of Risk 2(3), 2000.
    """
    loss, level = _expression(expression, "cvar"), _level("level", level)
    if not loss.is_convex():
        raise ModelError(f"cvar takes a loss that is convex in the decisions, not {shown(loss)}.")
    threshold = Threshold(loss.shape)
    threshold._name = f"threshold{threshold.id}"
    found = Expectation(threshold + cp.pos(loss - threshold) / (1 - level) if level else loss)
    found.loss, found.level = loss, level
    return found


def probability(constraint: Any) -> "Probability":
    """The chance that all entries of a constraint, or of a list of them, hold together.

    `probability(lhs <= rhs) >= p` is met through the bound cvar(max(lhs − rhs), p) ≤ 0. That is
    conservative: the constraint will usually hold more often than asked.
    See Nemirovski and Shapiro, SIAM Journal on Optimization 17(4), 2006.
    """
    events = tuple(constraint) if isinstance(constraint, list | tuple) else (constraint,)
    if not events or any(type(event) is not kinds.Inequality for event in events):
        raise ModelError(
            f"probability takes a constraint written with <= or >=, not {constraint!r}."
        )
    return Probability(events)


class Probability:
    # Makes numpy leave `number <= probability` to this class.
    __array_ufunc__ = None

    def __init__(self, events: tuple[Any, ...]) -> None:
        self._events = events

    def __ge__(self, least: Any) -> Chance:
        level = _level("A probability", least)
        excesses = [e.expr if e.expr.ndim == 0 else cp.max(e.expr) for e in self._events]
        excess = cp.maximum(*excesses) if len(excesses) > 1 else excesses[0]
        found = Chance(cvar(excess, level), cp.Constant(0.0))
        found.events, found.level = self._events, level
        return found

    def __le__(self, most: Any) -> Any:
        raise ModelError(
            "A probability takes a lower limit only. For a chance of at most 5 % that a > b, write "
            "probability(a <= b) >= 0.95."
        )

    __gt__ = __lt__ = __le__


def holds_expectation(item: Any) -> bool:
    """Also checks that its expectations are only added up and multiplied by numbers."""
    every = parts([item])
    if not any(isinstance(part, Expectation) for part in every):
        return False
    averaged = _marked(every, lambda part: isinstance(part, Expectation))
    random = _marked(every, lambda part: isinstance(part, Uncertain | Recourse), Expectation)
    for part in every:
        inner = [id(arg) in averaged for arg in part.args]
        if isinstance(part, MulExpression | DivExpression) and any(inner):
            is_linear = not all(inner) and id(part) not in random
            is_linear &= not (isinstance(part, DivExpression) and inner[1])
        else:
            is_linear = not isinstance(part, Atom) or isinstance(part, AffAtom)
        if any(inner) and (isinstance(part, Expectation) or not is_linear):
            raise ModelError(
                "Expectations may only be added up and multiplied by numbers, unlike in "
                f"{shown(part)}."
            )
    if isinstance(item, Robust) or (
        isinstance(item, cp.Constraint)
        and type(item) not in (kinds.Inequality, kinds.Equality, Chance)
    ):
        raise ModelError(f"Write the limit {shown(item)} with a plain <= or >=.")
    if isinstance(item, cp.Constraint) and id(item) in random:
        raise ModelError(
            f"In {shown(item)}, something uncertain stands outside the expectation. Move it inside."
        )
    return True


def _marked(
    every: list[Any], is_marked: Callable[[Any], bool], hiding: type | tuple = ()
) -> set[int]:
    """The ids of the parts that hold a marked one, other than under a `hiding` one."""
    found: set[int] = set()
    for part in every:
        below = not isinstance(part, hiding) and any(id(arg) in found for arg in part.args)
        if below or is_marked(part):
            found.add(id(part))
    return found


def _expression(value: Any, name: str) -> cp.Expression:
    if not isinstance(value, cp.Expression):
        raise ModelError(f"{name} takes a cvxpy expression, not a {type(value).__name__}.")
    return value


def _level(name: str, value: Any) -> float:
    if (level := number(name, value, least=0)) >= 1:
        raise ModelError(
            f"{name} must be below 1, such as 0.95, not {level:g}. For a constraint that always "
            "holds, use bdro.robust."
        )
    return level
