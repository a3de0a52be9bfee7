"""A cone program as matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reformulations.cones.affine import Affine, Array, interleaved

ROTATED = (0.5, 0.5)


@dataclass(frozen=True)
class Cone:
    """The kind and dimension of a cone.

    "zero" and "nonneg" have one row each. "power" is ∏ headᵢ^exponentsᵢ ≥ ‖tail‖: the second-order
    cone for (1,), the rotated one for (½, ½). "exp" is (x, y, z) with y·exp(x/y) ≤ z. "psd" is a
    matrix's upper triangle by columns, its off-diagonal entries times √2.
    """

    kind: str
    size: int = 1
    exponents: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        if self.exponents in ((1.0,), ROTATED):
            return "second-order"
        names = {"exp": "exponential", "psd": "semidefinite", "nonneg": "nonnegative"}
        return names.get(self.kind, self.kind)

    @property
    def order(self) -> int:
        """That of a semidefinite cone's matrix."""
        return int(np.sqrt(2 * self.size))


ZERO, NONNEG, EXP = Cone("zero"), Cone("nonneg"), Cone("exp", 3)


@dataclass(frozen=True)
class Membership:
    """Each run of `cone.size` entries of `vector` lies in the cone."""

    cone: Cone
    vector: Affine

    @property
    def count(self) -> int:
        return self.vector.size // self.cone.size


Operand = Affine | Array | float


def at_most(small: Operand, large: Operand) -> Membership:
    return Membership(NONNEG, Affine.of(large) - small)


def equal(left: Operand, right: Operand) -> Membership:
    return Membership(ZERO, Affine.of(right) - left)


def exp_cones(x: Operand, y: Operand, z: Operand) -> Membership:
    """y·exp(x/y) ≤ z."""
    vectors = [Affine.of(vector) for vector in (x, y, z)]
    return Membership(EXP, interleaved(vectors, max(vector.size for vector in vectors)))


def power_cones(heads: list[Operand], exponents: tuple[float, ...], tail: Operand) -> Membership:
    """∏ heads^exponents ≥ the norm of each run of `tail`."""
    vectors = [Affine.of(head) for head in heads]
    count = max(vector.size for vector in vectors)
    rows = interleaved([*vectors, Affine.of(tail)], count)
    return Membership(Cone("power", rows.size // count, exponents), rows)


@dataclass(frozen=True)
class ConeProgram:
    """Minimise ½ xᵀPx + c·x + offset subject to lower ≤ x ≤ upper and `slack` in the cones.

    The first `equalities` rows are 0, and the rest of the first `linear` are not negative. `cones`
    gives each further kind of cone and how many follow one another. `P` is the map x ↦ Px.
    """

    c: Array
    slack: Affine
    lower: Array
    upper: Array
    equalities: int = 0
    cones: tuple[tuple[Cone, int], ...] = ()
    P: Affine | None = None
    offset: float = 0.0

    @property
    def linear(self) -> int:
        return self.slack.size - sum(cone.size * count for cone, count in self.cones)

    def runs(self) -> Iterator[tuple[Cone, Array]]:
        """Each kind of nonlinear cone, with its rows as a (cones, size) table."""
        start = self.linear
        for cone, count in self.cones:
            yield cone, np.arange(start, start := start + cone.size * count).reshape(count, -1)

    def has(self, kind: str) -> bool:
        return any(cone.kind == kind for cone, _ in self.cones)

    def given(self, leading: Array) -> "ConeProgram":
        """The program in its other columns. The leading ones must be in no square."""
        count = len(leading)
        return replace(
            self,
            c=self.c[count:],
            slack=self.slack.given(leading),
            lower=self.lower[count:],
            upper=self.upper[count:],
            P=None if self.P is None else self.P[count:].given(leading),
            offset=self.offset + float(self.c[:count] @ leading),
        )

    def gradient(self, x: Array) -> Array:
        return self.c if self.P is None else self.c + self.P.at(x)

    def value(self, x: Array) -> float:
        return float((self.c + self.gradient(x)) @ x / 2 + self.offset)
