"""The worst case on a box at one decision, by a search for λ.

At each λ, every observation makes its best move against its best piece: see `moves`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.divergences.budget import Bracket, Response, spend
from reformulations.wasserstein import DUAL_NORM, BoxBall, dual_on_box
from reformulations.wasserstein.moves import best_move, steepest_direction, widening

# For each point and group, the piece that is largest after its move, and the size of that move.
BestMoves = tuple[Array, Array]
# λ stays this share above the steepest open slope, along which a move would be infinite.
_ABOVE_STEEPEST = 1e-13
# A λ below this share of the slopes, or a difference between slopes, is rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class BoxAssessment:
    """`floor` = Σ mass × intercepts + moment · slopes ≤ the worst case ≤ `value`."""

    value: float
    floor: float
    mass: Array
    moment: Array
    bracket: Bracket
    # The budget that is best spent on a move to infinity, in radii, by group and piece.
    ray: Array
    # The slope of the value in the radius.
    price: float

    @property
    def size(self) -> int:
        return sum(2 * array.size for array in self.bracket.within.plan) + 2 * self.ray.size


@dataclass
class BoxTransport(BoxBall):
    # The last optimal λ, where the next search starts.
    _price: float = 0.0

    def assess(self, slopes: Array, intercepts: Array, accuracy: float) -> BoxAssessment:
        count, groups, _ = self.points.shape
        # In units of the radius, the budget is 1.
        rate, sign = np.abs(slopes) * self.radius, np.sign(slopes)
        edge, room = self._room(slopes)
        base = self._pieces_at_points(slopes, intercepts)
        top = base.max(axis=2, keepdims=True)
        nominal, base = self._mean(top), base - top
        point, group = np.ogrid[:count, :groups]

        mover = self._mover(base, rate, room)

        def place(piece: Array, own: bool) -> tuple[Array, ...]:
            return (point, group, piece) if own else (group, piece)

        def respond(price: float) -> Response:
            piece, move = mover(price)
            at = place(piece, self.own_slopes)
            gain = base[point, group, piece] + np.vecdot(move, rate[at])
            plan = (piece, move * sign[at])
            return Response(price, self._mean(gain), self._mean(self.spending(move)), plan)

        ray, steepness = np.zeros(slopes.shape), 0.0
        if self.p == 1:
            ray, steepness = self._steepest(rate * sign * np.isinf(edge), base == 0)
        # Without any slope, the square of a price must still be above 0.
        scale = max(float(rate.sum(axis=-1).max()), 1e-100)
        cheapest = max(steepness * (1 + _ABOVE_STEEPEST), _ROUNDING * scale)
        guess = self._price or (steepness if self.p == 1 and steepness else scale / 2)
        if self.p == np.inf:
            only = respond(0.0)
            bracket = Bracket(only, only, 0.0, only.gain)
        else:
            bracket = spend(respond, 1.0, cheapest, guess, accuracy * scale)
        self._price = bracket.within.price if bracket.binds else 0.0

        left = bracket.unspent(1.0)
        mass, moment = np.zeros(intercepts.shape), left * self.radius * ray
        for response, share in bracket.parts:
            piece, move = response.plan
            own = self.weights[:, None] * (share / count)
            np.add.at(mass, place(piece, mass.ndim == 3), own)
            ends = self.points + self.radius * move
            np.add.at(moment, place(piece, self.own_slopes), ends * own[..., None])
        floor = nominal + bracket.floor + left * steepness
        value = max(nominal + bracket.value, floor)
        if self.p == np.inf:
            price = self._mean(self.widening(slopes)[point, group, bracket.within.plan[0]])
        else:
            price = max(bracket.price(1.0), steepness) * self.p / self.radius
        return BoxAssessment(value, floor, mass, moment, bracket, left * ray, price)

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

    def _mover(self, base: Array, rate: Array, room: Array) -> Callable[[float], BestMoves]:
        point, group = np.ogrid[: len(base), : base.shape[1]]

        def moves(price: float) -> BestMoves:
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
            at = np.unravel_index((steepness * (1 + _ROUNDING * active)).argmax(), steepness.shape)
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

    def cones(self, slopes: Affine, intercepts: Affine, builder: ProgramBuilder) -> Affine:
        return dual_on_box(self, slopes, intercepts, builder)
