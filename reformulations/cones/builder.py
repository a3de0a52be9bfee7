"""Collects the named variables and constraints that the reformulations state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reformulations.cones.affine import Affine, Array, zeros
from reformulations.cones.program import ROTATED, Membership, at_most, equal, power_cones

__all__ = [
    "Array",
    "ConstraintGroup",
    "Index",
    "ProgramBuilder",
    "VariableGroup",
    "grid",
]

# For each entry of a group, its number along some of "scenario", "block", "item" and so on.
Index = Mapping[str, Array]


def grid(**sizes: int) -> Index:
    """The index of a table with these axes, in row-major order."""
    return dict(zip(sizes, np.indices(tuple(sizes.values())).reshape(len(sizes), -1), strict=True))


@dataclass(frozen=True)
class VariableGroup:
    """A vector of variables. It is guessed to end up within a few `unit`s of `origin`."""

    name: str
    meaning: Any
    first: int
    size: int
    lower: Array | float
    origin: Array | float
    unit: Array | float
    index: Index


@dataclass(frozen=True)
class ConstraintGroup:
    """A vector of constraints. `source` is what it stands for, where its prices are wanted."""

    name: str
    meaning: Any
    membership: Membership
    index: Index
    source: Any = None


@dataclass
class ProgramBuilder:
    """Collects the named variables and constraints of a cone program.

    `squares` says how a sum of squares enters the objective: "expanded" into its quadratic part,
    "lifted" there through a variable for each base, or as "cones". Costs are guessed to lie
    within a few `spread`s of `level`. A `readable` program keeps the user's numbers apart, where
    one for a solver folds them together.
    """

    squares: str = "cones"
    level: float = 0.0
    spread: float = 1.0
    readable: bool = False
    width: int = 0
    columns: list[VariableGroup] = field(default_factory=list)
    rows: list[ConstraintGroup] = field(default_factory=list)
    quadratic: list[tuple[Array, Affine]] = field(default_factory=list)

    def variable(
        self,
        name: str,
        size: int,
        meaning: Any,
        *,
        lower: Array | float = -np.inf,
        origin: Array | float = 0.0,
        unit: Array | float | None = None,
        index: Index | None = None,
    ) -> Affine:
        unit = self.spread if unit is None else unit
        self.columns.append(
            VariableGroup(name, meaning, self.width, size, lower, origin, unit, index or {})
        )
        self.width += size
        return Affine.of_columns(self.width - size, size)

    def require(
        self,
        name: str,
        membership: Membership,
        meaning: Any,
        index: Index | None = None,
        source: Any = None,
    ) -> None:
        self.rows.append(ConstraintGroup(name, meaning, membership, index or {}, source))

    def sum_of_squares(
        self, name: str, weights: Array, bases: Affine, unit: Array | float, index: Index
    ) -> Affine:
        """What to add to the objective for Σ weights × bases². The bases are about `unit`."""
        if self.squares == "cones":
            bound = self.variable(name, bases.size, "a square", unit=unit**2, index=index)
            self.require(name, power_cones([bound, 1.0], ROTATED, bases), "base² ≤ it", index)
            return (bound * weights).sum()
        # Expanding fills a triangle for each base, which pays only where many bases share it.
        lengths = np.bincount(bases.rows, minlength=bases.size)
        filled = min(int(lengths @ lengths), len(np.unique(bases.columns)) ** 2)
        if self.squares == "lifted" or filled > 4 * len(bases.rows):
            lifted = self.variable(name, bases.size, "the base of a square", unit=unit, index=index)
            self.require(name, equal(lifted, bases), "defines the base of a square", index)
            bases = lifted
        self.quadratic.append((weights, bases))
        return zeros(1)

    def absolute(self, name: str, vector: Affine, unit: Array | float, index: Index) -> Affine:
        """A variable that is at least |vector|."""
        bound = self.variable(name, vector.size, "an absolute value", unit=unit, index=index)
        self.require(f"{name}_above", at_most(vector, bound), f"{name} ≥ its argument", index)
        self.require(f"{name}_below", at_most(-vector, bound), f"{name} ≥ −its argument", index)
        return bound
