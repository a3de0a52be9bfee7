"""The dual simplex method on a batch of linear programs that share very many cuts.

The cuts act on a few columns, so at most that many bind at a vertex. Each program holds only those
in its basis, in slots, and takes the most broken of the others into a free slot as it goes.
"""

from dataclasses import dataclass

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._solving.certificate.duality import BALANCE
from bdro._solving.certificate.feasibility import FEASIBILITY
from bdro._solving.recourse.simplex import cleaned

# The programs are scaled. These only steer the pivots: the result is checked afresh.
_BROKEN, _PIVOT, _FAR = 1e-12, 1e-9, 1e7
# The pivots are dense, and each program stores the inverse of its basis.
_MOST_ENTRIES, _MOST_NUMBERS = 100_000, 20_000_000


def fits(count: int, height: int, width: int) -> bool:
    return height * width <= _MOST_ENTRIES and count * (height + 4) ** 2 <= _MOST_NUMBERS


@dataclass(frozen=True)
class Optima:
    """One row for each program. `floors` are proven by the rows' `prices`."""

    points: Array
    prices: Array
    floors: Array


class CutSimplex:
    """Minimise c·w with A w = b, lower ≤ w ≤ upper, and each cut·(w[columns], 1) ≥ 0.

    The last columns of A are −I, for the rows' slacks.
    """

    def __init__(self, c: Array, A: Array, lower: Array, upper: Array, columns: Array) -> None:
        # A column that was guessed too small would fill the inverses with large numbers.
        largest = np.abs(A).max(axis=0, initial=0)
        self._unit = unit = 1 / np.where(largest > 0, largest, 1)
        c, A, lower, upper = c * unit, A * unit, lower / unit, upper / unit
        self._A, self._columns, self._slots = A, columns, len(columns) + 1
        free = np.zeros(self._slots)
        self._c, self._edges = np.r_[c, free], np.array([np.r_[lower, free], np.r_[upper, free]])
        self._edges[1, len(c) :] = np.inf
        self._span = self._edges[1] - self._edges[0]
        # A far bound on each column that its cost pushes makes the all-slack basis dual feasible.
        pushed = np.array([self._c > 0, self._c < 0]) & np.isinf(self._edges)
        self._lower, self._upper = np.where(pushed, [[-_FAR], [_FAR]], self._edges)
        self._least_basic = np.r_[self._lower[: len(c)], free - np.inf]
        self._place = np.full(len(self._c), len(columns))
        self._place[columns] = np.arange(len(columns))
        self.reset()

    def reset(self) -> None:
        """Needed once a cut is withdrawn, since a basis may hold it."""
        height, width = len(self._A) + self._slots, len(self._c)
        at_rest = np.where(self._c < 0, self._upper, self._lower)
        self._resting = np.where(np.isfinite(at_rest), at_rest, self._upper.clip(max=0))[None]
        self._basic, self._inverse = np.arange(width - height, width)[None], -np.eye(height)[None]
        self._resting[:, width - height :] = 0
        self._reduced, self._held = self._c[None].copy(), np.zeros((1, self._slots, self._slots))

    def solve(self, sides: Array, cuts: Array) -> Optima | None:
        """None unless every program has an optimum that passes the checks."""
        cuts = cuts * np.append(self._unit[self._columns], 1)
        cuts = cuts / np.abs(cuts[:, :-1]).max(axis=1, keepdims=True)
        for _ in range(2):
            if len(self._basic) != len(sides):
                self._spread(sides, cuts)
            points = self._optimised(sides, cuts)
            if points is not None and (found := self._checked(points, sides, cuts)):
                return found
            # Rounding builds up in the inverses.
            self.reset()
        return None

    def _spread(self, sides: Array, cuts: Array) -> None:
        self.reset()
        self._optimised(sides[:1], cuts)
        state: tuple[Array, ...] = (
            self._resting,
            self._basic,
            self._inverse,
            self._reduced,
            self._held,
        )
        self._resting, self._basic, self._inverse, self._reduced, self._held = (
            array.repeat(len(sides), axis=0) for array in state
        )

    def _optimised(self, sides: Array, cuts: Array) -> Array | None:
        points, live = np.empty(self._resting.shape), np.arange(len(sides))
        for _ in range(100 + 20 * self._basic.shape[1]):
            _clock.check()
            each, point, basic = np.arange(len(live)), self._resting[live], self._basic[live]
            net = self._net(sides[live], self._held[live], point)
            values = (self._inverse[live] @ net[..., None])[..., 0]
            point[each[:, None], basic] = values
            points[live] = point
            excess = np.maximum(self._least_basic[basic] - values, values - self._upper[basic])
            room = point[:, self._columns] @ cuts[:, :-1].T + cuts[:, -1]
            leaving, worst = excess.argmax(axis=1), room.argmin(axis=1)
            own, short = excess[each, leaving], -room[each, worst]
            # The cuts' levels may dwarf the rows, which only their rounding may excuse.
            sizes, every = 1 + np.abs(net[:, : -self._slots]).max(1, initial=0), np.abs(net).max(1)
            own, short = own - _BROKEN * (sizes + 1e-3 * every), short - _BROKEN * (sizes + every)
            distance = np.maximum(own, short)
            if not (broken := distance > 0).any():
                return points
            is_cut = broken & (short > own)
            above = (values[each, leaving] > self._upper[basic[each, leaving]]) & ~is_cut
            if is_cut.any():
                leaving[is_cut] = self._take(live[is_cut], cuts[worst[is_cut]])
            live = live[broken]
            if not self._pivot(live, leaving[broken], above[broken], distance[broken]):
                break
        return None

    def _net(self, sides: Array, held: Array, point: Array) -> Array:
        """The right-hand sides, less what the columns at `point` contribute."""
        own = (held[..., :-1] @ point[:, self._columns, None])[..., 0] + held[..., -1]
        return np.concatenate([sides - point[:, : -self._slots] @ self._A.T, -own], axis=1)

    def _combined(self, weights: Array, A: Array, held: Array) -> Array:
        """For each program, its rows added up with these weights."""
        on_cuts = weights[:, len(A) :]
        row = np.concatenate([weights[:, : len(A)] @ A, -on_cuts], axis=1)
        row[:, self._columns] += (on_cuts[:, None] @ held)[:, 0, :-1]
        return row

    def _take(self, live: Array, cuts: Array) -> Array:
        """Puts a cut in a free slot of each program. Gives the place of its slack in the basis."""
        basic = self._basic[live]
        places, each = basic.argmax(axis=1), np.arange(len(live))
        slots = basic[each, places] - (len(self._c) - self._slots)
        self._held[live, slots] = cuts
        on_basic = np.where(self._place[basic] < len(self._columns), 1.0, 0.0)
        on_basic *= cuts[each[:, None], self._place[basic]]
        row = (on_basic[:, None] @ self._inverse[live])[:, 0]
        row[each, len(self._A) + slots] = -1
        self._inverse[live, places] = row
        return np.asarray(places)

    def _pivot(self, live: Array, leaving: Array, above: Array, distance: Array) -> bool:
        """With bound flips: columns that cannot mend the row alone go to their other bound."""
        each, inverse, held = np.arange(len(live)), self._inverse[live], self._held[live]
        resting, reduced, basic = self._resting[live], self._reduced[live], self._basic[live]
        rates = self._combined(inverse[each, leaving], self._A, held)
        rates *= np.where(above, 1, -1)[:, None]
        targets, speeds = np.where(rates > 0, self._upper, self._lower), np.abs(rates)
        able = (resting != targets) & (speeds > _PIVOT)
        able[each[:, None], basic] = False
        # Among columns that tie, the largest rate is the steadiest pivot.
        ratios = np.where(able, (np.abs(reduced) + 1e-13) / (speeds + 1e-300), np.inf)
        entering = ratios.argmin(axis=1)
        if not able[each, entering].all():
            return False
        if len(weak := np.flatnonzero(speeds[each, entering] * self._span[entering] < distance)):
            order = ratios[weak].argsort(axis=1)
            gains = (np.where(able[weak], self._span, 0) * speeds[weak])[
                each[: len(weak), None], order
            ]
            enough = gains.cumsum(axis=1) >= distance[weak, None]
            if not enough[:, -1].all():
                return False
            entering[weak] = order[each[: len(weak)], enough.argmax(axis=1)]
            resting = np.where(ratios < ratios[each, entering, None], targets, resting)
        column = np.zeros(basic.shape)
        own = entering < self._A.shape[1]
        column[own, : len(self._A)] = self._A.T[entering[own]]
        column[~own, entering[~own] - len(self._c)] = -1
        is_cut = self._place[entering] < len(self._columns)
        column[is_cut, len(self._A) :] = held[each[is_cut], :, self._place[entering[is_cut]]]
        column = (inverse @ column[..., None])[..., 0]
        row = inverse[each, leaving] / column[each, leaving, None]
        inverse -= column[..., None] * row[:, None]
        inverse[each, leaving], left = row, basic[each, leaving]
        resting[each, left] = np.where(above, self._upper[left], self._lower[left])
        resting[each, entering] = 0
        step = reduced[each, entering] / rates[each, entering]
        self._reduced[live] = reduced - step[:, None] * rates
        self._inverse[live], self._resting[live], self._basic[live, leaving] = (
            inverse,
            resting,
            entering,
        )
        return True

    def _checked(self, points: Array, sides: Array, cuts: Array) -> Optima | None:
        """Weak duality, as in the certificate: a residual is charged up to its column's bound."""
        A, held, each = self._A, self._held, np.arange(len(points))[:, None]
        # One step of iterative refinement, on each side, makes up for the drift in the inverses.
        missed = self._net(sides, held, points)
        missed[:, len(A) :] += points[:, -self._slots :]
        points[each, self._basic] += (self._inverse @ missed[..., None])[..., 0]
        points = points.clip(*self._edges)
        own, cut_columns = points[:, : -self._slots], points[:, self._columns]
        sizes = np.abs(sides) + np.abs(own) @ np.abs(A.T)
        sizes += 1e-3 * (1 + sizes.max(axis=1, keepdims=True, initial=0))
        if (np.abs(sides - own @ A.T) > FEASIBILITY * sizes).any():
            return None
        room = (cut_columns @ cuts[:, :-1].T + cuts[:, -1]).min(axis=1)
        if (room < -FEASIBILITY * (1 + np.abs(cut_columns).sum(axis=1))).any():
            return None
        prices = (self._c[self._basic][:, None] @ self._inverse)[:, 0]
        missed = (self._c - self._combined(prices, A, held))[each, self._basic]
        prices = cleaned(prices + (missed[:, None] @ self._inverse)[:, 0])
        residual = self._c - self._combined(prices, A, held)
        terms = np.abs(self._c) + np.abs(self._combined(np.abs(prices), np.abs(A), np.abs(held)))
        balanced = np.abs(residual) <= BALANCE * (
            terms + 1e-2 * np.abs(prices).max(axis=1)[:, None]
        )
        edges = np.where(balanced, points, np.where(residual > 0, *self._edges))
        floors = np.vecdot(prices, np.c_[sides, -held[..., -1]]) + np.vecdot(residual, edges)
        if not np.isfinite(floors.sum()) or np.abs(self._resting).max() == _FAR:
            return None
        return Optima(own * self._unit, prices[:, : len(A)], floors)


class Growing:
    """Tells whether rows have only been added since the last call."""

    def __init__(self) -> None:
        self._seen: list[bytes] = []

    def __call__(self, *tables: Array) -> bool:
        seen, self._seen = self._seen, [table.tobytes() for table in tables]
        return all(new.startswith(old) for new, old in zip(self._seen, seen, strict=False))
