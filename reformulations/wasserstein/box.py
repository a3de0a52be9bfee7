"""A transport ball within a box, for a sum over groups of maxima of affine pieces.

The cost is Σ_g max_k (slopes[g, k]·ξ_g + intercepts[g, k]), where the groups split the
coordinates. Its worst case is the least, over λ ≥ 0, of λ rᵖ + E Σ_g max_k sup (piece − λ‖δ‖ᵖ).
For p = ∞ there is no λ, and the supremum is over ‖δ‖ ≤ r.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reformulations.cones.affine import Affine, zeros
from reformulations.cones.builder import Array, ProgramBuilder, grid
from reformulations.cones.powers import below_norm
from reformulations.cones.program import ROTATED, at_most, power_cones
from reformulations.divergences.budget import Mixture, Response, spend
from reformulations.wasserstein.moves import DUAL_NORM, best_move, steepest_direction, widening

# The piece that each point and group plays against, and the size of its move.
Moves = tuple[Array, Array]


@dataclass(frozen=True)
class Transport:
    """The adversary's plan. `floor` is Σ mass × intercepts + moment · slopes."""

    value: float
    floor: float
    mass: Array
    moment: Array
    mixture: Mixture
    # The budget that is best spent on an endless move, in radii, by group and piece.
    ray: Array
    # The slope of the value in the radius.
    price: float

    @property
    def size(self) -> int:
        return sum(2 * array.size for array in self.mixture.thrifty.plan) + 2 * self.ray.size


@dataclass
class BoxTransport:
    """`points`, `lower` and `upper` end in (groups, coordinates).

    Several groups need a transport cost that is a sum over them, unless `joint`: then p = 1, the
    box is all of space, and the worst case is the mean plus r × the Lipschitz constant.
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
    _price: float = 0.0

    def assess(self, slopes: Array, intercepts: Array, accuracy: float) -> Transport:
        count, groups, _ = self.points.shape
        # In units of the radius, the budget is 1.
        rate, sign = np.abs(slopes) * self.radius, np.sign(slopes)
        edge, room = self._room(slopes)
        base = self._pieces_at_points(slopes, intercepts)
        top = base.max(axis=2, keepdims=True)
        nominal, base = self._mean(top), base - top
        point, group = np.ogrid[:count, :groups]

        mover = self._mover(base, rate, room)

        def played(piece: Array, own: bool) -> tuple[Array, ...]:
            return (point, group, piece) if own else (group, piece)

        def respond(price: float) -> Response:
            piece, move = mover(price)
            at = played(piece, self.own_slopes)
            gain = base[point, group, piece] + np.vecdot(move, rate[at])
            plan = (piece, move * sign[at])
            return Response(price, self._mean(gain), self._mean(self.spending(move)), plan)

        ray, steepness = np.zeros(slopes.shape), 0.0
        if self.p == 1:
            ray, steepness = self._steepest(rate * sign * np.isinf(edge), base == 0)
        # Without any slope, the square of a price must still be above 0.
        scale = max(float(rate.sum(axis=-1).max()), 1e-100)
        cheapest = max(steepness * (1 + 1e-13), 1e-14 * scale)
        guess = self._price or (steepness if self.p == 1 and steepness else scale / 2)
        if self.p == np.inf:
            only = respond(0.0)
            mixture = Mixture(only, only, 0.0, only.gain)
        else:
            mixture = spend(respond, 1.0, cheapest, guess, accuracy * scale)
        self._price = 0.0 if mixture.lavish is mixture.thrifty else mixture.thrifty.price

        left = 1 - mixture.thrifty.spent if mixture.lavish is mixture.thrifty else 0.0
        mass, moment = np.zeros(intercepts.shape), left * self.radius * ray
        for response, share in mixture.parts:
            piece, move = response.plan
            own = self.weights[:, None] * (share / count)
            np.add.at(mass, played(piece, mass.ndim == 3), own)
            ends = self.points + self.radius * move
            np.add.at(moment, played(piece, self.own_slopes), ends * own[..., None])
        floor = nominal + mixture.floor + left * steepness
        value = max(nominal + mixture.value, floor)
        if self.p == np.inf:
            price = self._mean(self.widening(slopes)[point, group, mixture.thrifty.plan[0]])
        else:
            price = max(mixture.price(1.0), steepness) * self.p / self.radius
        return Transport(value, floor, mass, moment, mixture, left * ray, price)

    def widening(self, slopes: Array) -> Array:
        """For p = ∞, each piece's slope in the radius, by point and group."""
        return widening(np.abs(slopes), self._room(slopes)[1], self.norm)

    def _room(self, slopes: Array) -> tuple[Array, Array]:
        """The edge that each slope points to, and each point's distance from it in radii."""
        edge = np.where(slopes > 0, self.upper[:, None], self.lower[:, None])
        return edge, np.where(slopes != 0, np.abs(edge - self.points[:, :, None]) / self.radius, 0)

    def spending(self, move: Array) -> Array:
        """The transport cost of each point's move."""
        if self.p == np.inf:
            return np.zeros(len(move))
        lengths = np.linalg.norm(move, self.norm, axis=2)
        if self.joint:
            return np.linalg.norm(lengths, self.norm, axis=1) ** self.p
        return (lengths**self.p).sum(axis=1)

    def _mean(self, by_point: Array) -> float:
        """The weighted mean over the points, of the sum over the other axes."""
        weights = self.weights.reshape(-1, *[1] * (by_point.ndim - 1))
        return float((weights * by_point).sum()) / len(by_point)

    def _mover(self, base: Array, rate: Array, room: Array) -> Callable[[float], Moves]:
        point, group = np.ogrid[: len(base), : base.shape[1]]

        def moves(price: float) -> Moves:
            move = best_move(rate, room, price, self.p, self.norm)
            spent = np.linalg.norm(move, self.norm, axis=3) ** self.p if price else 0.0
            piece = (base + np.vecdot(move, rate) - price * spent).argmax(axis=2)
            return piece, move[point, group, piece]

        return moves

    def _pieces_at_points(self, slopes: Array, intercepts: Array) -> Array:
        return intercepts + np.vecdot(slopes, self.points[:, :, None])

    def _steepest(self, open_slopes: Array, active: Array) -> tuple[Array, float]:
        """The unit move that never meets the box and gains most, and its gain."""
        steepness = np.linalg.norm(open_slopes, DUAL_NORM[self.norm], axis=-1)
        if self.own_slopes:
            # Of equally steep points, one that is on its steepest piece can make the move.
            at = np.unravel_index((steepness * (1 + 1e-14 * active)).argmax(), steepness.shape)
            ray = np.zeros(open_slopes.shape)
            ray[at] = steepest_direction(open_slopes[at], self.norm)
            return ray, float(steepness[at])
        pieces, by_group = steepness.argmax(axis=1), steepness.max(axis=1)
        lengths = steepest_direction(by_group, self.norm if self.joint else 1.0)
        ray = np.zeros(open_slopes.shape)
        for group in np.flatnonzero(lengths):
            direction = steepest_direction(open_slopes[group, pieces[group]], self.norm)
            ray[group, pieces[group]] = lengths[group] * direction
        return ray, float(lengths @ by_group)

    @property
    def shares_prices(self) -> bool:
        """The box's prices depend on the point unless they can be read off the slope alone."""
        boxed = np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        by_slope = self.p == 1 and (self.norm == 1 or self.points.shape[2] == 1)
        return not self.own_slopes and (by_slope or not boxed)

    def cones(self, slopes: Affine, intercepts: Affine, builder: ProgramBuilder) -> Affine:
        """The worst case as an objective. Both arguments are flat, in row-major order."""
        count, groups, width = self.points.shape
        pieces = slopes.size // (groups * width * (count if self.own_slopes else 1))
        point, piece = np.indices((count, groups * pieces)).reshape(2, -1)
        group, pair = piece // pieces, np.arange(len(piece))
        # For a solver, distances are measured in radii.
        length = 1.0 if builder.readable else self.radius
        multiplier = zeros(1)
        if self.p < np.inf:
            multiplier = builder.variable("lambda", 1, "price of the transport budget", lower=0)
        where = grid(scenario=count, group=groups)
        meaning = "best net gain from each observation and group"
        origin = builder.level / groups
        best = builder.variable("best", count * groups, meaning, origin=origin, index=where)
        intercepts = intercepts.merged()
        if intercepts.size < len(pair) and len(intercepts.rows) > 8 * intercepts.size:
            # Long intercepts are written once, not once for each observation.
            own = {"group": group[: intercepts.size], "piece": piece[: intercepts.size] % pieces}
            short = builder.variable(
                "intercept", intercepts.size, "each piece's intercept", index=own
            )
            builder.require("intercepts", at_most(intercepts, short), "defines intercept", own)
            intercepts = short
        gain = intercepts[pair % intercepts.size]
        gain += _dotted(self.points[point, group], slopes, pair if self.own_slopes else piece)

        shared = self.shares_prices
        owner, owned = (piece, np.arange(groups * pieces)) if shared else (pair, piece)
        pairs = {"scenario": point, "group": group, "piece": piece % pieces}
        index = {"group": owned // pieces, "piece": owned % pieces} if shared else pairs
        net = length * slopes
        if not self.own_slopes:
            net = net[(owned[:, None] * width + np.arange(width)).ravel()]
        for side, edge, sign in (("upper", self.upper, 1.0), ("lower", self.lower, -1.0)):
            (bounded,) = np.nonzero(np.isfinite(edge)[owned // pieces].ravel())
            if len(bounded):
                room = np.where(np.isfinite(edge), np.abs(edge - self.points), 0) / length
                # A distant edge has a small price.
                unit = 1 / np.sqrt(np.maximum(room.mean(axis=0), 1))[owned // pieces].ravel()
                price = builder.variable(
                    f"gamma_{side}",
                    len(bounded),
                    f"price of the {side} edge",
                    lower=0,
                    unit=builder.spread * unit[bounded],
                    index={axis: at[bounded // width] for axis, at in index.items()}
                    | {"term": bounded % width},
                ).summed(bounded, net.size)
                net -= sign * price
                gain += _dotted(room[point, group], price, owner)

        if self.p > 1:
            steepness = builder.variable(
                "v", len(owned), "dual norm of each net slope", index=index
            )
        if self.p == np.inf:
            gain += self.radius / length * steepness[owner]
        elif self.p == 2:
            w = builder.variable("w", len(owned), "v²/4λ: net gain from the best move", index=index)
            cones = power_cones([w, multiplier], ROTATED, steepness / 2)
            builder.require("move", cones, "v² ≤ 4λw", index)
            gain += w[owner]
        elif self.joint:
            by_group = builder.variable(
                "v", groups, "Lipschitz constant of each group", index=grid(group=groups)
            )
            limit = (multiplier, builder.spread)
            below_norm("lipschitz", by_group, DUAL_NORM[self.norm], limit, builder, {})
            steepness = by_group[owned // pieces]
        else:
            steepness = multiplier.tiled(len(owned))
        below_norm("slope", net, DUAL_NORM[self.norm], (steepness, builder.spread), builder, index)
        beats = at_most(gain, best[point * groups + group])
        builder.require("pieces", beats, "best ≥ each piece's net gain", pairs)
        mean = (best * np.broadcast_to(self.weights, count).repeat(groups)).sum() / count
        return (self.radius / length) ** min(self.p, 2) * multiplier + mean


def _dotted(rows: Array, vector: Affine, run: Array) -> Affine:
    """Each row's product with its own run of the vector."""
    width = rows.shape[1]
    return (vector[(run[:, None] * width + np.arange(width)).ravel()] * rows.ravel()).run_sums(
        width
    )
