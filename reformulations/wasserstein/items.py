"""Separate items in a box, which only the norm of the move links.

Their sum has exponentially many pieces, but the best move lies on a path with one parameter t,
along which the items separate. Under the ∞-norm each item makes its best move of at most t. Under
the 2-norm each pays δ²/2t for its move δ, because λ‖δ‖ is the least of ‖δ‖²/2t + λ²t/2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.wasserstein.box import BestMoves, BoxTransport


@dataclass
class ItemTransport(BoxTransport):
    """Groups of one coordinate, with `counts` pieces each. `norm` is inf, or 2 with p = 1."""

    joint: bool = True
    counts: tuple[int, ...] = ()

    def _mover(self, base: Array, rate: Array, room: Array) -> Callable[[float], BestMoves]:
        path = _Path(base, rate[..., 0], room[..., 0], self.norm)
        return lambda price: path.best(price, self.p)

    @property
    def choices(self) -> Array:
        """Every choice of one piece for each item, one a row."""
        return np.array(np.unravel_index(np.arange(np.prod(self.counts)), self.counts)).T

    @property
    def expanded(self) -> BoxTransport:
        """The items as one group, whose pieces are the choices."""
        points = self.points.transpose(0, 2, 1)
        return BoxTransport(
            points, self.lower.T, self.upper.T, self.radius, self.p, self.norm, weights=self.weights
        )

    def cones(self, slopes: Affine, intercepts: Affine, builder: ProgramBuilder) -> Affine:
        """A cone program cannot follow the path, so it holds every choice of pieces."""
        items = len(self.counts)
        rows = (self.choices + np.arange(items) * (intercepts.size // items)).ravel()
        return self.expanded.cones(slopes[rows], intercepts[rows].run_sums(items), builder)


class _Path:
    """Arguments are (points, items, pieces). The tables are (points, segments of the path).

    On a segment the gain is `gain` + t × `free`, and the squared 2-norm is `used` + t² × `free`.
    """

    def __init__(self, base: Array, rate: Array, room: Array, norm: float) -> None:
        rate = np.broadcast_to(rate, room.shape)
        self._base, self._rate, self._room = (a[:, :, None] for a in (base, rate, room))
        self._euclidean = norm == 2
        with np.errstate(all="ignore"):
            breaks = _breakpoints(base, rate, room, self._euclidean)
            breaks = np.sort(np.where(breaks > 0, breaks, np.inf), axis=2)
            breaks = breaks[:, :, : np.isfinite(breaks).sum(axis=2).max()]
            starts, ends = _segments(breaks)
            # Rounding would hide the best piece at a probe far along the path.
            unit = 1 / max(float(rate.max()), 1e-200) if self._euclidean else 1.0
            piece, move = self._choose(np.minimum((starts + ends) / 2, 2 * starts + unit))
            base, rate, room = (np.take_along_axis(a, piece, axis=2) for a in (base, rate, room))
            stopped = np.where(move >= room, room, 0)
            speed = np.where(move >= room, 0, rate**2 if self._euclidean else rate)
        # An item keeps its last state through the breaks that only pad its row.
        last = np.minimum(np.arange(starts.shape[2]), np.isfinite(breaks).sum(axis=2)[..., None])
        states = np.array([base + rate * stopped, stopped**2, speed])
        states = np.take_along_axis(states, last[None], axis=3)
        changes = np.diff(states, axis=3).reshape(3, len(base), -1)
        breaks = np.where(changes.any(axis=0), breaks.reshape(len(base), -1), np.inf)
        order = np.argsort(breaks, axis=1)[:, : np.isfinite(breaks).sum(axis=1).max()]
        changes = np.take_along_axis(changes, order[None], axis=2)
        self._starts, self._ends = _segments(np.take_along_axis(breaks, order, axis=1))
        first, final = (states[..., at].sum(axis=2, keepdims=True) for at in (0, -1))
        self._gain, used = np.concatenate([first[:2], changes[:2]], axis=2).cumsum(axis=2)
        # Summed from the far end, where a large t would magnify its rounding.
        free = np.concatenate([final[2], -changes[2, :, ::-1]], axis=1).cumsum(axis=1)[:, ::-1]
        self._used, self._free = used.clip(0), free.clip(0)

    def _choose(self, t: Array) -> tuple[Array, Array]:
        """Each item's best piece, and its move, at (points, items or 1, any) places on the path."""
        t = t[..., None]
        move = np.minimum(t * self._rate if self._euclidean else t, self._room)
        net = self._base + self._rate * move
        if self._euclidean:
            net -= move * (move / np.maximum(2 * t, 1e-300))
        piece = net.argmax(axis=3)
        return piece, np.take_along_axis(move, piece[..., None], axis=3)[..., 0]

    def best(self, price: float, p: float) -> BestMoves:
        used, free = self._used, self._free
        with np.errstate(all="ignore"):
            if self._euclidean:
                t = np.where(price**2 > free, np.sqrt(used / (price**2 - free)), np.inf)
            else:
                t = free / (2 * price) if p == 2 else np.where(free > price, np.inf, 0)
            t = np.clip(t, self._starts, self._ends)
            length = np.sqrt(used + t**2 * free) if self._euclidean else t
            net = np.where(np.isfinite(t), self._gain + t * free - price * length**p, -np.inf)
        length = np.take_along_axis(length, net.argmax(axis=1)[:, None], axis=1)
        piece, move = self._choose((length / price if self._euclidean else length)[:, None])
        return piece[..., 0], move


def _segments(breaks: Array) -> tuple[Array, Array]:
    edge = np.zeros((*breaks.shape[:-1], 1))
    return np.concatenate([edge, breaks], axis=-1), np.concatenate([breaks, edge + np.inf], axis=-1)


def _breakpoints(base: Array, rate: Array, room: Array, euclidean: bool) -> Array:
    """Every t where a move meets the box or two pieces tie, among others that do no harm."""
    top = base + rate * room
    one, other = np.nonzero(~np.eye(base.shape[2], dtype=bool))
    low, high = np.triu_indices(base.shape[2], 1)
    lead, lag = top[..., other] - base[..., one], base[..., high] - base[..., low]
    if not euclidean:
        found = [room, lag / (rate[..., low] - rate[..., high]), lead / rate[..., one]]
        return np.concatenate(found, axis=2)
    root = lead + np.sqrt(lead**2 - (rate[..., one] * room[..., other]) ** 2)
    found = [
        room / rate,
        # Both pieces move freely, or one has met the box, or both have.
        2 * lag / (rate[..., low] ** 2 - rate[..., high] ** 2),
        root / rate[..., one] ** 2,
        room[..., other] ** 2 / root,
        (room[..., low] ** 2 - room[..., high] ** 2) / (2 * (top[..., low] - top[..., high])),
    ]
    return np.concatenate(found, axis=2)
