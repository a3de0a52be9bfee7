"""Wasserstein DRO: the worst mean of G(x, ξ) within distance ε of the observations ξᵢ.

With weights wᵢ on the observations, the dual of the transport problem of order p is

    min  λεᵖ + Σᵢ wᵢ sᵢ   over x, λ ≥ 0 and s,
    s.t. sᵢ ≥ sup over ξ in the support of  G(x, ξ) − λ‖ξ − ξᵢ‖ᵖ.

On a finite support the supremum is one linear constraint for each of its points ξⱼ:

    sᵢ ≥ G(x, ξⱼ) − λ‖ξⱼ − ξᵢ‖ᵖ.

On a box lower ≤ ξ ≤ upper, with G = maxₖ aₖ(x)·ξ + bₖ(x), it is one for each piece k. The edges
have multipliers γ⁺, γ⁻ ≥ 0, which leave the net slope z = aₖ − γ⁺ + γ⁻, of dual norm ‖z‖_*:

    sᵢ ≥ aₖ·ξᵢ + bₖ + γ⁺·(upper − ξᵢ) + γ⁻·(ξᵢ − lower) + gain,

    p = 1:  gain = 0, and ‖z‖_* ≤ λ;
    p = 2:  gain = ‖z‖_*² / 4λ;
    p = ∞:  gain = ε‖z‖_*, and there is no λ, since every move is at most ε.

A sum of such maxima, on separate groups of coordinates, has an s for each observation and group.
See Mohajerin Esfahani and Kuhn, Mathematical Programming 171, 2018, and item (8) of section 4 in
Shapiro, Zhou and Lin, Bayesian Distributionally Robust Optimization, 2023.

The other modules evaluate the same worst case at one decision, without a solver.
"""

from dataclasses import dataclass, field

import numpy as np

from reformulations.cones.affine import Affine, zeros
from reformulations.cones.builder import Array, Index, ProgramBuilder, grid
from reformulations.cones.powers import below_norm
from reformulations.cones.program import ROTATED, at_most, power_cones

DUAL_NORM = {1.0: np.inf, 2.0: 2.0, np.inf: 1.0}
# An intercept with more terms than this costs less as a variable than repeated in every row.
_SHORT_INTERCEPT = 8


@dataclass
class FiniteBall:
    """Observation i, of weight `weights[i]`, is `distances[i, j]` from the point `targets[i, j]`.

    An infinite distance bars the move. For p = ∞, all others are 0. Where the support also has a
    direction without end, the cost rises along it by `far_slope`, which λ must then reach.
    """

    distances: Array
    targets: Array
    weights: Array
    radius: float
    p: float
    far_slope: float = 0.0

    @property
    def power(self) -> float:
        """p, but finite: for p = ∞ the distances have already barred every move beyond ε."""
        return self.p if self.p < np.inf else 1


def dual_on_finite_support(ball: FiniteBall, costs: Affine, builder: ProgramBuilder) -> Affine:
    """λεᵖ + Σ wᵢ sᵢ, where `costs` holds G(x, ξⱼ)."""
    # For a solver, distances are measured in radii.
    length = 1.0 if builder.readable else ball.radius
    count, p = len(ball.weights), ball.power
    lam = builder.variable(
        "lambda", 1, "price of the transport budget", lower=ball.far_slope * length
    )
    meaning = "best net gain from each observed point"
    s = builder.variable("best", count, meaning, origin=builder.level, index=grid(source=count))

    # sᵢ ≥ G(x, ξⱼ) − λ‖ξⱼ − ξᵢ‖ᵖ
    routes = np.nonzero(np.isfinite(ball.distances))
    i, j, distances = routes[0], ball.targets[routes], ball.distances[routes] / length
    builder.require(
        "transport",
        at_most(costs[j] - lam * distances**p, s[i]),
        "best ≥ cost − λ × transport cost, from each observed point to each of the support",
        {"source": i, "scenario": j},
    )
    return (ball.radius / length) ** p * lam + (ball.weights * s).sum()


@dataclass
class BoxBall:
    """`points` are the ξᵢ. They, `lower` and `upper` end in the axes (groups, coordinates).

    Several groups need a transport cost that is a sum over them, unless `joint`: then p = 1, the
    box is all of space, and the worst case is the mean plus ε × the Lipschitz constant.
    The points' `weights` are positive with mean 1. Each point may have intercepts of its own, on a
    first axis, and with `own_slopes` it has slopes of its own.
    """

    points: Array
    lower: Array
    upper: Array
    radius: float
    p: float
    norm: float
    joint: bool = False
    weights: Array = field(kw_only=True, default_factory=lambda: np.ones(1))
    own_slopes: bool = field(kw_only=True, default=False)

    @property
    def shares_prices(self) -> bool:
        """Whether one γ serves all observations, since the best one depends on the slope alone."""
        boxed = np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        by_slope = self.p == 1 and (self.norm == 1 or self.points.shape[2] == 1)
        return not self.own_slopes and (by_slope or not boxed)


def dual_on_box(ball: BoxBall, a: Affine, b: Affine, builder: ProgramBuilder) -> Affine:
    """λεᵖ + Σ wᵢ sᵢ, for the pieces' slopes `a` and intercepts `b`, flat in row-major order."""
    count, groups, width = ball.points.shape
    pieces = a.size // (groups * width * (count if ball.own_slopes else 1))
    # One row for each observation i, group g and piece k.
    rows = grid(scenario=count, group=groups, piece=pieces)
    i, g, row = rows["scenario"], rows["group"], np.arange(count * groups * pieces)
    piece = g * pieces + rows["piece"]
    # Each row has a net slope z of its own, or shares that of its piece.
    z_of_row, z_index = (
        (piece, grid(group=groups, piece=pieces)) if ball.shares_prices else (row, rows)
    )
    z_group = z_index["group"]
    # For a solver, distances are measured in radii.
    length = 1.0 if builder.readable else ball.radius
    epsilon, dual_norm = ball.radius / length, DUAL_NORM[ball.norm]

    lam = zeros(1)
    if ball.p < np.inf:
        lam = builder.variable("lambda", 1, "price of the transport budget", lower=0)
    meaning, index = (
        "best net gain from each observation and group",
        grid(scenario=count, group=groups),
    )
    s = builder.variable(
        "best", count * groups, meaning, origin=builder.level / groups, index=index
    )

    # aₖ·ξᵢ + bₖ
    b = _shortened(b, rows, builder)
    supremum = b[row % b.size] + _dot(ball.points[i, g], a, row if ball.own_slopes else piece)

    # + γ⁺·(upper − ξᵢ) + γ⁻·(ξᵢ − lower), and z = aₖ − γ⁺ + γ⁻
    z = (length * a).tiled(len(z_group) * width)
    for side, edge, sign in (("upper", ball.upper, 1.0), ("lower", ball.lower, -1.0)):
        if np.isfinite(edge).any():
            room = np.where(np.isfinite(edge), np.abs(edge - ball.points), 0) / length
            gamma = _edge_multipliers(side, edge, room, z_index, builder)
            supremum += _dot(room[i, g], gamma, z_of_row)
            z -= sign * gamma

    # + gain, in terms of v ≥ ‖z‖_*
    if ball.p > 1:
        v = builder.variable("v", len(z_group), "dual norm of each net slope", index=z_index)
    elif ball.joint:
        # The dual norm of the slope is the dual norm of those of its groups.
        meaning = "Lipschitz constant of each group"
        by_group = builder.variable("v", groups, meaning, index=grid(group=groups))
        below_norm("lipschitz", by_group, dual_norm, (lam, builder.spread), builder, {})
        v = by_group[z_group]
    else:
        v = lam.tiled(len(z_group))
    if ball.p == 2:
        gain = builder.variable("w", v.size, "v²/4λ: net gain from the best move", index=z_index)
        builder.require("move", power_cones([gain, lam], ROTATED, v / 2), "v² ≤ 4λw", z_index)
        supremum += gain[z_of_row]
    elif ball.p == np.inf:
        supremum += epsilon * v[z_of_row]
    below_norm("slope", z, dual_norm, (v, builder.spread), builder, z_index)

    builder.require(
        "pieces", at_most(supremum, s[i * groups + g]), "best ≥ each piece's net gain", rows
    )
    mean = (s * np.broadcast_to(ball.weights, count).repeat(groups)).sum() / count
    return epsilon ** min(ball.p, 2) * lam + mean


def _shortened(intercepts: Affine, rows: Index, builder: ProgramBuilder) -> Affine:
    """The intercepts, or variables that bound them if they are long and the rows repeat them."""
    intercepts, size = intercepts.merged(), intercepts.size
    if size == len(rows["piece"]) or len(intercepts.rows) <= _SHORT_INTERCEPT * size:
        return intercepts
    index = {axis: rows[axis][:size] for axis in ("group", "piece")}
    bounds = builder.variable("intercept", size, "each piece's intercept", index=index)
    builder.require("intercepts", at_most(intercepts, bounds), "defines intercept", index)
    return bounds


def _edge_multipliers(
    side: str, edge: Array, room: Array, index: Index, builder: ProgramBuilder
) -> Affine:
    """γ ≥ 0 for each entry of each net slope, and 0 where the edge is at infinity."""
    is_finite = np.isfinite(edge)[index["group"]]
    slope, term = np.nonzero(is_finite)
    # A distant edge has a small multiplier.
    unit = 1 / np.sqrt(np.maximum(room.mean(axis=0), 1))[index["group"]][is_finite]
    gamma = builder.variable(
        f"gamma_{side}",
        len(term),
        f"price of the {side} edge",
        lower=0,
        unit=builder.spread * unit,
        index={axis: at[slope] for axis, at in index.items()} | {"term": term},
    )
    return gamma.summed(np.flatnonzero(is_finite), is_finite.size)


def _dot(rows: Array, vector: Affine, run: Array) -> Affine:
    """Each row's product with its own run of the vector."""
    width = rows.shape[1]
    entries = vector[(run[:, None] * width + np.arange(width)).ravel()]
    return (entries * rows.ravel()).run_sums(width)
