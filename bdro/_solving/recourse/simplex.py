"""The dual simplex method on many linear programs that differ only in their right-hand sides.

A basis that is optimal for one is dual feasible for all. So each scenario starts from the basis
that it had at the last decision, and most need no pivot at all.
"""

from dataclasses import dataclass

import numpy as np

from bdro import _clock
from bdro._arrays import Array

# The programs are scaled. These only steer the pivots: the result is checked by its user.
_BROKEN, _PIVOT, _NOISE = 1e-11, 1e-8, 1e-12
_LEADERS = 400


@dataclass(frozen=True)
class Vertices:
    """One row for each program. Where one is not `feasible`, its `prices` are a Farkas ray.

    `changed` lists the programs whose prices differ from those of the last call.
    """

    points: Array
    prices: Array
    feasible: Array
    changed: Array


class DualSimplex:
    """Minimise c·w with A w = b and lower ≤ w ≤ upper, from a dual feasible basis."""

    def __init__(
        self, c: Array, A: Array, lower: Array, upper: Array, basic: Array, at_upper: Array
    ) -> None:
        self.c, self.A, self.lower, self.upper = c, A, lower, upper
        self._basic, self._inverse = basic[None], np.linalg.inv(A[:, basic])[None]
        resting = np.where(at_upper, upper, np.where(np.isfinite(lower), lower, 0))
        resting[basic] = 0
        # The values of the columns outside the basis.
        self._resting = resting[None]
        self._net, self._prices = self._resting @ A.T, cleaned(c[basic] @ self._inverse)
        self._stale = np.ones(1, bool)

    def solve(self, sides: Array) -> Vertices | None:
        """None if the pivots do not end."""
        count = len(sides)
        if len(self._basic) < count:
            self._spread(sides)
        values, rays = np.empty(sides.shape), []
        feasible, live, changed = np.ones(count, bool), np.arange(count), self._stale
        for pivots in range(50 + 10 * len(self.A)):
            _clock.check()
            rows = live if pivots else slice(None)
            net, basic = sides[rows] - self._net[rows], self._basic[rows]
            values[rows] = found = np.einsum("sij,sj->si", self._inverse[rows], net)
            excess = np.maximum(self.lower[basic] - found, found - self.upper[basic])
            broken = (excess > _BROKEN * np.abs(net).max(axis=1, keepdims=True)).any(axis=1)
            if not broken.any():
                break
            live, leaving = live[broken], excess[broken].argmax(axis=1)
            changed[live] = True
            above = values[live, leaving] > self.upper[self._basic[live, leaving]]
            ray = self._inverse[live, leaving] * np.where(above, 1, -1)[:, None]
            moved = self._pivot(live, leaving, above, ray)
            rays.append((live[~moved], cleaned(ray[~moved])))
            feasible[live[~moved]], live = False, live[moved]
        else:
            return None
        points, prices, self._stale = self._resting.copy(), self._prices.copy(), ~feasible
        values = np.clip(cleaned(values), self.lower[self._basic], self.upper[self._basic])
        np.put_along_axis(points, self._basic, values, axis=1)
        for rows, ray in rays:
            prices[rows] = ray
        return Vertices(points, prices, feasible, np.flatnonzero(changed))

    def _spread(self, sides: Array) -> None:
        """A few programs lead the way, and each other starts from the best of their bases."""
        count = len(sides)
        leaders = sides[:: 8 if count > 40 else count][:_LEADERS]
        self.solve(leaders)
        floors = np.vecdot(self._resting, self.c) - np.vecdot(self._prices, self._net)
        best = (sides @ self._prices.T + floors).argmax(axis=1)
        state = (self._basic, self._inverse, self._resting, self._net, self._prices)
        self._basic, self._inverse, self._resting, self._net, self._prices = (
            array[best] for array in state
        )
        self._stale = np.ones(count, bool)

    def _pivot(self, live: Array, leaving: Array, above: Array, ray: Array) -> Array:
        """Whether each program has a column that can mend its broken row."""
        rates, resting = ray @ self.A, self._resting[live]
        able = np.where(rates > 0, resting < self.upper, resting > self.lower)
        able &= np.abs(rates) > _PIVOT
        np.put_along_axis(able, self._basic[live], False, axis=1)
        # Among columns that tie, the largest rate is the steadiest pivot.
        ratios = np.abs(self.c - self._prices[live] @ self.A) + 1e-13
        ratios = np.divide(ratios, np.abs(rates), out=np.full(rates.shape, np.inf), where=able)
        moved = np.asarray(able.any(axis=1))
        live, leaving, entering = live[moved], leaving[moved], ratios.argmin(axis=1)[moved]
        inverse, each = self._inverse[live], np.arange(len(live))
        column = np.einsum("sij,sj->si", inverse, self.A.T[entering])
        row = inverse[each, leaving] / column[each, leaving, None]
        inverse -= np.einsum("si,sj->sij", column, row)
        inverse[each, leaving] = row
        left = self._basic[live, leaving]
        self._resting[live, left] = np.where(above[moved], self.upper[left], self.lower[left])
        self._resting[live, entering] = 0
        self._inverse[live], self._basic[live, leaving] = inverse, entering
        self._net[live] = self._resting[live] @ self.A.T
        self._prices[live] = cleaned(np.einsum("si,sij->sj", self.c[self._basic[live]], inverse))
        return moved


def cleaned(rows: Array) -> Array:
    sizes = np.abs(rows)
    return rows * (sizes >= _NOISE * sizes.max(axis=1, keepdims=True))
