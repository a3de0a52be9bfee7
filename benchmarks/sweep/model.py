"""A model as plain numbers, which can be written out for one outcome or for a matrix of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from benchmarks.sweep.atoms import ATOMS, LINEAR
from benchmarks.twin import repeated

Outcomes = cp.Expression | np.ndarray


@dataclass(frozen=True)
class Affine:
    """on_x·x + constant + on_outcome·ξ, with the number ξ·cross·x added to every row."""

    on_x: np.ndarray
    constant: np.ndarray
    on_outcome: np.ndarray | None = None
    cross: np.ndarray | None = None

    @property
    def uncertain(self) -> bool:
        return self.on_outcome is not None

    def at(self, x: cp.Expression, outcomes: Outcomes | None = None) -> cp.Expression:
        """A vector, or one row per outcome where they are a matrix and make a difference."""
        value = self.on_x @ x + self.constant
        if not self.uncertain:
            return value
        if outcomes.ndim == 1:
            value = value + self.on_outcome @ outcomes
            return value if self.cross is None else value + outcomes @ (self.cross @ x)
        matrix = repeated(value, len(outcomes)) + outcomes @ self.on_outcome.T
        if self.cross is None:
            return matrix
        return matrix + repeated(outcomes @ self.cross @ x, value.size).T


@dataclass(frozen=True)
class Term:
    """In a cost, weight × atom(argument).

    As a limit, that is at most `weight`; or the atom is "<=" or "==", and compares with zero.
    """

    atom: str
    argument: Affine
    weight: float = 1.0

    def cost(self, x: cp.Expression, outcomes: Outcomes | None = None) -> cp.Expression:
        argument = self.argument.at(x, outcomes)
        return self.weight * ATOMS[self.atom](argument, 1 if argument.ndim == 2 else None)

    def limit(self, x: cp.Expression, outcomes: Outcomes) -> cp.Constraint:
        if self.atom in ATOMS:
            return self.cost(x, outcomes) <= self.weight
        argument = self.argument.at(x, outcomes)
        return argument == 0 if self.atom == "==" else argument <= 0


@dataclass(frozen=True)
class SecondStage:
    """Activities, each within its capacity, yield what is needed; the rest is bought at a penalty.

    With a `curvature`, the activities' squares cost too, and `yields` is the identity.
    """

    need: Affine
    capacity: Affine
    yields: np.ndarray
    prices: np.ndarray
    curvature: float
    penalty: float

    def written(
        self, need: Outcomes, capacity: Outcomes, variable: Callable[..., cp.Expression]
    ) -> tuple[cp.Expression, list[cp.Constraint]]:
        axis = 1 if need.ndim == 2 else None
        activity = variable((*need.shape[:-1], len(self.prices)), nonneg=True)
        short = variable(need.shape, nonneg=True)
        cost = activity @ self.prices + self.penalty * cp.sum(short, axis=axis)
        if self.curvature:
            cost += self.curvature * cp.sum(cp.square(activity), axis=axis)
        capacity = repeated(capacity, need.shape[0]) if axis else capacity
        return cost, [activity @ self.yields + short >= need, activity <= capacity]


@dataclass(frozen=True)
class Model:
    """The first `integers` decisions are whole numbers.

    The objective is `objective_unit` times the cost, and is maximised where that is negative.
    A decision of 1 here is `units` in the model as it was generated.
    """

    lower: np.ndarray
    upper: np.ndarray
    integers: int
    terms: tuple[Term, ...]
    limits: tuple[Term, ...]
    second_stage: SecondStage | None
    data: np.ndarray
    units: np.ndarray
    objective_unit: float = 1.0
    truth: str = "solvable"

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def linear(self) -> bool:
        curved = self.second_stage is not None and self.second_stage.curvature
        return not curved and all(t.atom in (*LINEAR, "<=", "==") for t in self.terms + self.limits)

    def bounds(self, x: cp.Expression) -> list[cp.Constraint]:
        below, above = (np.flatnonzero(np.isfinite(side)) for side in (self.lower, self.upper))
        floors = [x[below] >= self.lower[below]] if below.size else []
        return floors + ([x[above] <= self.upper[above]] if above.size else [])

    def mapped(self, change: Callable[[Affine], Affine]) -> "Model":
        """The model with `change` applied to every affine map in it."""
        terms, limits = (
            tuple(replace(term, argument=change(term.argument)) for term in group)
            for group in (self.terms, self.limits)
        )
        if stage := self.second_stage:
            stage = replace(stage, need=change(stage.need), capacity=change(stage.capacity))
        return replace(self, terms=terms, limits=limits, second_stage=stage)
