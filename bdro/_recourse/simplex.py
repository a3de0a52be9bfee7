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


@dataclass(frozen=True)
class Vertices:
    """One row for each program. Where one is not `feasible`, its `prices` are a Farkas ray."""

    points: Array
    prices: Array
    feasible: Array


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

    def solve(self, sides: Array) -> Vertices | None:
        """None if the pivots do not end."""
        count = len(sides)
        if len(self._basic) < count:
            # One program leads the way, so that the others start near their own bases.
            self.solve(sides.mean(axis=0, keepdims=True))
            state = (self._basic, self._inverse, self._resting)
            self._basic, self._inverse, self._resting = (np.repeat(a, count, axis=0) for a in state)
        values, rays = np.empty(sides.shape), np.zeros(sides.shape)
        feasible, live = np.ones(count, bool), np.arange(count)
        for pivots in range(50 + 10 * len(self.A)):
            _clock.check()
            rows = live if pivots else slice(None)
            net, basic = sides[rows] - self._resting[rows] @ self.A.T, self._basic[rows]
            values[rows] = found = (self._inverse[rows] @ net[..., None])[..., 0]
            excess = np.maximum(self.lower[basic] - found, found - self.upper[basic])
            broken = excess.max(axis=1) > _BROKEN * np.abs(net).max(axis=1)
            if not broken.any():
                break
            live, leaving = live[broken], excess[broken].argmax(axis=1)
            above = values[live, leaving] > self.upper[self._basic[live, leaving]]
            ray = self._inverse[live, leaving] * np.where(above, 1, -1)[:, None]
            moved = self._pivot(live, leaving, above, ray)
            rays[live[~moved]], feasible[live[~moved]] = ray[~moved], False
            live = live[moved]
        else:
            return None
        points = self._resting.copy()
        values[np.abs(values) < _NOISE * np.abs(values).max(axis=1, keepdims=True)] = 0
        np.put_along_axis(points, self._basic, values, axis=1)
        prices = np.where(feasible[:, None], self._prices(slice(None)), rays)
        prices[np.abs(prices) < _NOISE * np.abs(prices).max(axis=1, keepdims=True)] = 0
        return Vertices(np.clip(points, self.lower, self.upper), prices, feasible)

    def _prices(self, rows: Array | slice) -> Array:
        return (self.c[self._basic[rows]][:, None] @ self._inverse[rows])[:, 0]

    def _pivot(self, live: Array, leaving: Array, above: Array, ray: Array) -> Array:
        """Whether each program has a column that can mend its broken row."""
        rates, resting = ray @ self.A, self._resting[live]
        able = np.where(rates > 0, resting < self.upper, resting > self.lower)
        able &= np.abs(rates) > _PIVOT
        np.put_along_axis(able, self._basic[live], False, axis=1)
        # Among columns that tie, the largest rate is the steadiest pivot.
        ratios = np.abs(self.c - self._prices(live) @ self.A) + 1e-13
        ratios = np.divide(ratios, np.abs(rates), out=np.full(rates.shape, np.inf), where=able)
        moved = able.any(axis=1)
        live, leaving, entering = live[moved], leaving[moved], ratios.argmin(axis=1)[moved]
        inverse, each = self._inverse[live], np.arange(len(live))
        column = (inverse @ self.A.T[entering][..., None])[..., 0]
        row = inverse[each, leaving] / column[each, leaving, None]
        inverse -= column[..., None] * row[:, None]
        inverse[each, leaving] = row
        left = self._basic[live, leaving]
        self._resting[live, left] = np.where(above[moved], self.upper[left], self.lower[left])
        self._resting[live, entering] = 0
        self._inverse[live], self._basic[live, leaving] = inverse, entering
        return moved
