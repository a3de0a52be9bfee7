"""A transport ball within a box, for a sum over groups of maxima of affine pieces.

The cost is Σ_g max_k (slopes[g, k]·ξ_g + intercepts[g, k]), where the groups split the
coordinates. Its worst case is the least, over λ ≥ 0, of λ rᵖ + E Σ_g max_k sup (piece − λ‖δ‖ᵖ).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reformulations.affine import Affine
from reformulations.budget import Mixture, Response, spend
from reformulations.moves import DUAL_NORM, best_move, steepest_direction
from reformulations.parts import Array, Parts, grid
from reformulations.powers import below_norm
from reformulations.program import ROTATED, at_most, power_cones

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
        return sum(2 * array.size for array in self.mixture.thrifty.plan)


@dataclass
class BoxTransport:
    """`points`, `lower` and `upper` end in (groups, coordinates).

    Several groups need a transport cost that is a sum over them, unless `joint`: then p = 1, the
    box is all of space, and the worst case is the mean plus r × the Lipschitz constant.
    The points' `weights` are positive with mean 1.
    """

    points: Array
    lower: Array
    upper: Array
    radius: float
    p: int
    norm: float
    joint: bool = False
    weights: Array = field(kw_only=True, default_factory=lambda: np.ones(1))
    _price: float = 0.0

    def assess(self, slopes: Array, intercepts: Array, accuracy: float) -> Transport:
        count, groups, _ = self.points.shape
        # In units of the radius, the budget is 1.
        rate, sign = np.abs(slopes) * self.radius, np.sign(slopes)
        edge = np.where(slopes > 0, self.upper[:, None], self.lower[:, None])
        room = np.where(rate > 0, np.abs(edge - self.points[:, :, None]) / self.radius, 0)
        base = self._pieces_at_points(slopes, intercepts)
        top = base.max(axis=2, keepdims=True)
        nominal, base = self._mean(top), base - top
        point, group = np.ogrid[:count, :groups]

        mover = self._mover(base, rate, room)

        def respond(price: float) -> Response:
            piece, move = mover(price)
            gain = base[point, group, piece] + np.vecdot(move, rate[group, piece])
            plan = (piece, move * sign[group, piece])
            return Response(price, self._mean(gain), self._mean(self.spending(move)), plan)

        ray, steepness = np.zeros(slopes.shape), 0.0
        if self.p == 1:
            ray, steepness = self._steepest(rate * sign * np.isinf(edge))
        scale = max(float(rate.sum(axis=2).max()), 1e-200)
        cheapest = max(steepness * (1 + 1e-13), 1e-14 * scale)
        guess = self._price or (steepness if self.p == 1 and steepness else scale / 2)
        mixture = spend(respond, 1.0, cheapest, guess, accuracy * scale)
        self._price = 0.0 if mixture.lavish is mixture.thrifty else mixture.thrifty.price

        left = 1 - mixture.thrifty.spent if mixture.lavish is mixture.thrifty else 0.0
        mass, moment = np.zeros(intercepts.shape), left * self.radius * ray
        for response, share in mixture.parts:
            piece, move = response.plan
            own = self.weights[:, None] * (share / count)
            np.add.at(mass, (group, piece), own)
            np.add.at(moment, (group, piece), (self.points + self.radius * move) * own[..., None])
        floor = nominal + mixture.floor + left * steepness
        value = max(nominal + mixture.value, floor)
        price = max(mixture.price(1.0), steepness) * self.p / self.radius
        return Transport(value, floor, mass, moment, mixture, left * ray, price)

    def spending(self, move: Array) -> Array:
        """The transport cost of each point's move."""
        lengths = np.linalg.norm(move, self.norm, axis=2)
        if self.joint:
            return np.linalg.norm(lengths, self.norm, axis=1) ** self.p
        return (lengths**self.p).sum(axis=1)

    def _mean(self, by_point: Array) -> float:
        """The weighted mean over the points, of the sum over the other axes."""
        weights = self.weights.reshape(-1, *[1] * (by_point.ndim - 1))
        return float((weights * by_point).sum()) / len(by_point)

    def _mover(self, base: Array, rate: Array, room: Array) -> Callable[[float], Moves]:
        point, group = np.ogrid[: len(base), : len(rate)]

        def moves(price: float) -> Moves:
            move = best_move(rate, room, price, self.p, self.norm)
            spent = np.linalg.norm(move, self.norm, axis=3) ** self.p
            piece = (base + np.vecdot(move, rate) - price * spent).argmax(axis=2)
            return piece, move[point, group, piece]

        return moves

    def _pieces_at_points(self, slopes: Array, intercepts: Array) -> Array:
        return intercepts + np.vecdot(slopes, self.points[:, :, None])

    def _steepest(self, open_slopes: Array) -> tuple[Array, float]:
        """The unit move that never meets the box and gains most, and its gain."""
        steepness = np.linalg.norm(open_slopes, DUAL_NORM[self.norm], axis=2)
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
        return not boxed or (self.p == 1 and (self.norm == 1 or self.points.shape[2] == 1))

    def cones(self, slopes: Affine, intercepts: Affine, parts: Parts) -> Affine:
        """The worst case as an objective. Both arguments are flat, in row-major order."""
        count, groups, width = self.points.shape
        pieces = intercepts.size // groups
        point, piece = np.indices((count, groups * pieces)).reshape(2, -1)
        group = piece // pieces
        # For a solver, distances are measured in radii.
        length = 1.0 if parts.readable else self.radius
        multiplier = parts.variable("lambda", 1, "price of the transport budget", lower=0)
        where = grid(scenario=count, group=groups)
        meaning = "best net gain from each observation and group"
        origin = parts.level / groups
        best = parts.variable("best", count * groups, meaning, origin=origin, index=where)
        intercepts = intercepts.merged()
        if count > 1 and len(intercepts.rows) > 8 * intercepts.size:
            # Long intercepts are written once, not once for each observation.
            own = {"group": group[: intercepts.size], "piece": piece[: intercepts.size] % pieces}
            short = parts.variable(
                "intercept", intercepts.size, "each piece's intercept", index=own
            )
            parts.require("intercepts", at_most(intercepts, short), "defines intercept", own)
            intercepts = short
        gain = intercepts[piece] + _dotted(self.points[point, group], slopes, piece)

        shared = self.shares_prices
        owner, owned = (
            (piece, np.arange(groups * pieces)) if shared else (np.arange(len(piece)), piece)
        )
        pairs = {"scenario": point, "group": group, "piece": piece % pieces}
        index = {"group": owned // pieces, "piece": owned % pieces} if shared else pairs
        net = (length * slopes)[(owned[:, None] * width + np.arange(width)).ravel()]
        for side, edge, sign in (("upper", self.upper, 1.0), ("lower", self.lower, -1.0)):
            (bounded,) = np.nonzero(np.isfinite(edge)[owned // pieces].ravel())
            if len(bounded):
                room = np.where(np.isfinite(edge), np.abs(edge - self.points), 0) / length
                # A distant edge has a small price.
                unit = 1 / np.sqrt(np.maximum(room.mean(axis=0), 1))[owned // pieces].ravel()
                price = parts.variable(
                    f"gamma_{side}",
                    len(bounded),
                    f"price of the {side} edge",
                    lower=0,
                    unit=parts.spread * unit[bounded],
                    index={axis: at[bounded // width] for axis, at in index.items()}
                    | {"term": bounded % width},
                ).summed(bounded, net.size)
                net -= sign * price
                gain += _dotted(room[point, group], price, owner)

        if self.p == 2:
            steepness = parts.variable("v", len(owned), "dual norm of each net slope", index=index)
            w = parts.variable("w", len(owned), "v²/4λ: net gain from the best move", index=index)
            cones = power_cones([w, multiplier], ROTATED, steepness / 2)
            parts.require("move", cones, "v² ≤ 4λw", index)
            gain += w[owner]
        elif self.joint:
            by_group = parts.variable(
                "v", groups, "Lipschitz constant of each group", index=grid(group=groups)
            )
            limit = (multiplier, parts.spread)
            below_norm("lipschitz", by_group, DUAL_NORM[self.norm], limit, parts, {})
            steepness = by_group[owned // pieces]
        else:
            steepness = multiplier.tiled(len(owned))
        below_norm("slope", net, DUAL_NORM[self.norm], (steepness, parts.spread), parts, index)
        beats = at_most(gain, best[point * groups + group])
        parts.require("pieces", beats, "best ≥ each piece's net gain", pairs)
        mean = (best * np.broadcast_to(self.weights, count).repeat(groups)).sum() / count
        return (self.radius / length) ** self.p * multiplier + mean


def _dotted(rows: Array, vector: Affine, run: Array) -> Affine:
    """Each row's product with its own run of the vector."""
    width = rows.shape[1]
    return (vector[(run[:, None] * width + np.arange(width)).ravel()] * rows.ravel()).run_sums(
        width
    )
