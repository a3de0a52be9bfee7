"""Sets of distributions, as convex sets of the mass and first moment that each piece receives.

The expectation of max_k (a_k·ξ + b_k) is largest on one point for each piece. With a mass p_k at
m_k / p_k it is Σ a_k·m_k + b_k p_k, which is linear, and m_k lies in p_k × the support.
"""

from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine, Array, interleaved
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.powers import below_norm
from reformulations.cones.program import (
    ROTATED,
    Cone,
    Membership,
    Operand,
    at_most,
    equal,
    power_cones,
)
from reformulations.robust.supremum import ConvexSet

# The source of the rows whose multipliers price the radius.
BUDGET = "the budget"
# A solver needs memory that grows with the fourth power of a semidefinite matrix's order.
MAX_ORDER = 80


class TooLargeError(Exception):
    """The semidefinite matrices would pass `MAX_ORDER`, or as much in all."""


@dataclass(frozen=True)
class Atoms:
    """One for each source and piece. `moment` has a run for each, along its `coordinates`.

    A coordinate of −1 is padding. The pieces of each `group` share each source's weight.
    """

    mass: Affine
    moment: Affine
    coordinates: Array
    source: Array
    group: Array

    @property
    def spread_mass(self) -> Affine:
        """The mass, once for each entry of the moment."""
        return self.mass[np.repeat(np.arange(self.mass.size), self.coordinates.shape[1])]


def on_support(
    region: ConvexSet,
    coordinates: Array,
    group: Array,
    weights: Array,
    sizes: Array,
    builder: ProgramBuilder,
) -> Atoms:
    """`coordinates` has a row, and `group` an entry, for each piece.

    The columns are in units of each coordinate's `sizes`, so that all multipliers are costs.
    """
    source = np.repeat(np.arange(len(weights)), len(group))
    coordinates, groups = np.tile(coordinates, (len(weights), 1)), group.max() + 1
    group, real = np.tile(group, len(weights)), coordinates >= 0
    own = region.copies(np.nonzero(real)[0], coordinates[real])
    lower, upper = region.program.lower[own.column], region.program.upper[own.column]
    # A column that has a sign keeps it as a bound, so that its slope may be curved.
    signs, first = np.where(upper <= 0, -1.0, 1.0), builder.width
    least = np.where((lower >= 0) | (upper <= 0), 0, -np.inf)
    units = sizes[own.column]
    factors = signs * units
    points = builder.variable("moment", len(signs), "mass × point", lower=least) * factors
    mass = builder.variable("mass", len(source), "a probability", lower=0)
    shares = mass.summed(source * groups + group, len(weights) * groups)
    builder.require("mass", equal(shares, np.repeat(weights, groups)), "all mass goes somewhere")
    slack = own.slack
    slack = Affine(
        slack.rows, first + slack.columns, slack.values * factors[slack.columns], 0 * slack.constant
    )
    slack += mass[own.row_owner] * own.slack.constant
    for cone, rows in region.cones(own.row):
        builder.require("support", Membership(cone, slack[rows]), "lies in the support")
    for edge, side in ((lower, 1.0), (upper, -1.0)):
        if (held := np.isfinite(edge) & ((edge != 0) | (signs != side))).any():
            room = (points[held] - mass[own.column_owner[held]] * edge[held]) * (side / units[held])
            builder.require("box", at_most(0.0, room), "lies in the box")
    moment = points[own.places].summed(np.flatnonzero(real), real.size)
    return Atoms(mass, moment, coordinates, source, group)


def within_distance(
    atoms: Atoms,
    points: Array,
    units: Array,
    radius: float,
    p: float,
    norm: float,
    builder: ProgramBuilder,
) -> None:
    """E‖move / units‖ᵖ ≤ radiusᵖ, from each source's point. An entry of unit 0 does not move.

    See Mohajerin Esfahani and Kuhn, Mathematical Programming 171, 2018, theorem 4.4.
    """
    real, count = atoms.coordinates >= 0, atoms.mass.size
    start = (points[atoms.source[:, None], atoms.coordinates] * real).ravel()
    moves, unit = atoms.moment - atoms.spread_mass * start, units[atoms.coordinates].ravel()
    if (fixed := (unit == 0) & real.ravel()).any():
        builder.require("fixed", equal(moves[fixed], 0.0), "does not move")
    moves = (moves * np.divide(1, unit, out=np.zeros(len(unit)), where=unit > 0)).merged()
    spent = builder.variable("spent", count, "mass × distance")
    if p == norm == 2:
        builder.require(
            "distance", power_cones([spent, atoms.mass], ROTATED, moves), "mass × square"
        )
    else:
        below_norm("distance", moves, norm, (spent, 1.0), builder, {})
    if p == 2 != norm:
        spent, distance = builder.variable("square", count, "mass × distance²"), spent
        builder.require("square", power_cones([spent, atoms.mass], ROTATED, distance), "defines it")
    budget = at_most(spent, atoms.mass * radius) if p == np.inf else at_most(spent.sum(), radius**p)
    builder.require("budget", budget, "the transport is limited", source=BUDGET)


def with_moments(
    atoms: Atoms,
    mean: Array,
    root: Array,
    mean_radius: float,
    factor: float,
    builder: ProgramBuilder,
) -> None:
    """With ξ = mean + root·w: ‖E w‖ ≤ mean_radius, and E wwᵀ ⪯ factor × I.

    See Delage and Ye, Operations Research 58(3), 2010.
    """
    count, rank = atoms.mass.size, root.shape[1]
    w = builder.variable("deviation", count * rank, "mass × the standardised point")
    centred = atoms.moment - atoms.spread_mass * np.tile(mean, count)
    units = np.tile(np.linalg.norm(root, axis=1) + (~root.any(axis=1)), count)
    missed = centred - w.mapped(root) if rank else centred
    builder.require("standard", equal(missed / units, 0.0), "defines it")
    if not rank:
        return
    drift = w.summed(np.arange(w.size) % rank, rank)
    near = power_cones([mean_radius], (1.0,), drift) if mean_radius else equal(drift, 0.0)
    builder.require("mean", near, "the mean is limited")
    if count == 1:
        builder.require("spread", power_cones([np.sqrt(factor)], (1.0,), w), "limits the spread")
        return
    if count == 2 and not mean_radius:
        # The two are opposite, so Σ wwᵀ/p is w₁w₁ᵀ/p₁p₂.
        heads: list[Operand] = [atoms.mass[:1] * factor, atoms.mass[1:]]
        builder.require("spread", power_cones(heads, ROTATED, w[:rank]), "limits the spread")
        return
    if count * rank**4 > 4 * MAX_ORDER**4 and (rank > MAX_ORDER or count > rank / 2 + 2):
        raise TooLargeError
    # Σ wwᵀ/p ⪯ M where [[M, w], [wᵀ, diag p]] ⪰ 0: one matrix for few atoms, else one for each.
    together = count if count <= rank / 2 + 2 and rank > 1 else 1
    i, j = np.tril_indices(rank)
    limit, chunks = Affine.of(factor * (i == j)), count // together
    if chunks > 1:
        shares = builder.variable("second", chunks * len(i), "an atom's second moment")
        left = limit - shares.summed(np.arange(shares.size) % len(i), len(i))
        builder.require(
            "spread",
            Membership(Cone("psd", len(i)), left) if rank > 1 else at_most(0.0, left),
            "limits the spread",
        )
        limit = shares
    if rank == 1:
        builder.require("second", power_cones([limit, atoms.mass], ROTATED, w), "defines it")
        return
    size, ends = (rank + together) * (rank + together + 1) // 2, rank + np.arange(together)
    starts = ends * (ends + 1) // 2
    places = np.concatenate(
        [np.arange(len(i)), (starts[:, None] + np.arange(rank)).ravel(), starts + ends]
    )
    entries = interleaved([limit, w * np.sqrt(2), atoms.mass], chunks)
    into = (np.arange(chunks)[:, None] * size + places).ravel()
    builder.require(
        "second", Membership(Cone("psd", size), entries.summed(into, chunks * size)), "defines it"
    )
