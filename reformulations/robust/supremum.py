"""The supremum of affine functions over a convex set, by conic duality.

For the set {v : Sv + b in K, lower ≤ v ≤ upper}, and any z in the dual of K,

    a·v ≤ b·z + r·v,   with r = a + Sᵀz,

and r·v is largest at a corner of the box. The least such bound is the supremum if the set is
bounded, is a polyhedron, or has a point strictly inside its cones.
See Ben-Tal, El Ghaoui and Nemirovski, Robust Optimization, 2009, theorem 1.3.4.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from reformulations.cones.affine import Affine, Array, interleaved
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import (
    EXP,
    NONNEG,
    ZERO,
    Cone,
    ConeProgram,
    Membership,
    at_most,
    equal,
)


@dataclass(frozen=True)
class Copies:
    """Rows and columns of a set, each for one of several owners. `slack` is in those columns."""

    row_owner: Array
    row: Array
    column_owner: Array
    column: Array
    slack: Affine
    # The place among the columns of each pair that was asked for.
    places: Array


class ConvexSet:
    """The feasible set of a program. Its components are the parts that no constraint links."""

    def __init__(self, program: ConeProgram) -> None:
        self.program, self.width = program, len(program.c)

    @cached_property
    def components(self) -> Array:
        """A label for each column, and then for each row."""
        slack, size = self.program.slack, self.width + self.program.slack.size
        if not slack.size:
            return np.arange(size)
        from scipy.sparse.csgraph import connected_components

        first = np.arange(slack.size)
        for _, rows in self.program.runs():
            first[rows] = rows[:, :1]
        ends = (
            self.width + np.append(slack.rows, np.arange(slack.size)),
            np.append(slack.columns, self.width + first),
        )
        links = sp.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))
        return connected_components(links, directed=False)[1].astype(np.intp)

    def copies(self, owners: Array, columns: Array) -> Copies:
        """For each owner, the components of the columns that it is paired with."""
        labels, size = self.components, len(self.components)
        touched = np.unique(owners * size + labels[columns])
        members = Affine(labels, np.arange(size), np.ones(size), np.zeros(size))[touched % size]
        owner, member = np.divmod(
            np.sort(touched[members.rows] // size * size + members.columns), size
        )
        is_column = member < self.width
        keys, row = (owner * size + member)[is_column], member[~is_column] - self.width
        slack = self.program.slack[row]
        places = keys.searchsorted(owner[~is_column][slack.rows] * size + slack.columns)
        return Copies(
            owner[~is_column],
            row,
            owner[is_column],
            member[is_column],
            Affine(slack.rows, places, slack.values, slack.constant),
            keys.searchsorted(owners * size + columns),
        )

    def coefficients(self, slopes: Affine, count: int) -> int:
        """About how many `supremum` would write for these slopes."""
        labels = self.components
        # A column takes up to four, and a row's multiplier two beside the row's own.
        of_rows = 2 + np.bincount(self.program.slack.rows, minlength=self.program.slack.size)
        each = np.bincount(labels, np.append(np.full(self.width, 4), of_rows))
        owners, columns = np.divmod(_used(slopes), slopes.size // count)
        touched = np.unique(owners * len(labels) + labels[columns])
        return int(each[touched % len(labels)].sum())

    def cones(self, rows: Array) -> list[tuple[Cone, Array]]:
        """Each kind of cone, and which of these rows are in one."""
        program = self.program
        ends = [(ZERO, program.equalities), (NONNEG, program.linear)]
        ends += [(cone, table[-1, -1] + 1) for cone, table in program.runs()]
        kind = np.searchsorted([end for _, end in ends], rows, "right")
        return [(ends[k][0], kind == k) for k in np.unique(kind)]


def supremum(region: ConvexSet, slopes: Affine, count: int, builder: ProgramBuilder) -> Affine:
    """Bounds on sup slopes·v, for `count` runs of slopes in the set's first columns.

    The multipliers are the first variable that is added. A slope may be a bound on a curved term,
    where the column's own bounds give it a sign.
    """
    used = _used(slopes)
    own = region.copies(*np.divmod(used, slopes.size // count))
    slack, first = own.slack, builder.width
    z = builder.variable("dual", slack.size, "a multiplier of the set's constraints")
    for cone, rows in region.cones(own.row):
        if cone != ZERO:
            builder.require("dual", _in_dual(cone, z[rows]), "lies in the dual cone")
    r = slopes[used].summed(own.places, len(own.column))
    r += Affine(slack.columns, first + slack.rows, slack.values, np.zeros(r.size))

    lower, upper = region.program.lower[own.column], region.program.upper[own.column]
    free, span = np.isinf(lower) & np.isinf(upper), upper - lower
    # r·v starts from the corner nearer to 0, and gains the span if r points away from it.
    side = np.where(np.abs(upper) < np.abs(lower), -1.0, 1.0)
    corner, outward = np.where(free, 0, np.where(side > 0, lower, upper)), r * side
    boxed, known = np.isfinite(span) & (span > 0), np.bincount(r.rows, minlength=r.size) == 0
    gains = builder.variable("gain", int((boxed & ~known).sum()), "a slope's positive part")
    for membership in (
        equal(r[free], 0.0),
        at_most(outward[np.isinf(span) & ~free], 0.0),
        at_most(outward[boxed & ~known], gains),
        at_most(0.0, gains),
    ):
        if membership.count:
            builder.require("slope", membership, "no move within the set gains more")
    by_column = r * corner + np.where(boxed & known, span, 0) * outward.constant.clip(min=0)
    return (
        (z * slack.constant).summed(own.row_owner, count)
        + by_column.summed(own.column_owner, count)
        + (gains * span[boxed & ~known]).summed(own.column_owner[boxed & ~known], count)
    )


def _used(slopes: Affine) -> Array:
    used = slopes.constant != 0
    used[slopes.rows] = True
    return np.flatnonzero(used)


def _in_dual(cone: Cone, z: Affine) -> Membership:
    if cone == EXP:
        u, v, w = (z[k::3] for k in range(3))
        return Membership(cone, interleaved([u - v, -u, w], u.size))
    factors = np.append(cone.exponents, np.ones(cone.size - len(cone.exponents)))
    return Membership(cone, z / np.resize(factors, z.size))
