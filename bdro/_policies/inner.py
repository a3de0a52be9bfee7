"""A convex function from above: the convex hull of points at which it has been bounded.

See Philpott, de Matos and Finardi, Operations Research 61(4), 2013. No Lipschitz constant is
assumed, so the approximation is infinite outside the hull.
"""

import itertools

import numpy as np

from bdro._arrays import Array
from bdro._solving.recourse.simplex import DualSimplex

# A point may miss the hull by this share of the states' size, which is rounding.
_ROUNDING = 1e-9
# A box has 2ⁿ corners, and each takes a solve in every period.
MOST_CORNERS = 64
# A declared bound stands in for a side of the box only within so many widths of it.
_NEAR = 30


class InnerApproximation:
    """Each row of `rows` is a point, and then an upper bound on the function there."""

    def __init__(self, size: int) -> None:
        self.rows = np.zeros((0, size + 1))

    @property
    def points(self) -> Array:
        return self.rows[:, :-1]

    def add(self, point: Array, value: float) -> None:
        same = (self.points == point).all(axis=1)
        if value < self.rows[same, -1].min(initial=np.inf):
            self.rows = np.vstack([self.rows[~same], np.append(point, value)])

    def prune(self) -> None:
        """Drop the points that lie above the hull of the others."""
        values = self.rows[:, -1]
        self.rows = self.rows[self.at(self.points) >= values - 1e-7 * np.abs(values)]

    def at(self, points: Array) -> Array:
        """The least Σ λ × values with Σ λ × own points = point, for weights λ that sum to 1."""
        if not len(self.rows) or not len(points):
            return np.full(len(points), np.inf)
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        values, size = self.rows[:, -1], np.abs(self.points).max(axis=0)
        unit = np.maximum(size, 1e-6 * size.max()) if size.any() else 1.0
        matrix, sides = (np.c_[p / unit, np.ones(len(p))] for p in (self.points, distinct))
        count, height = matrix.shape
        room = np.append(np.full(height - 1, _ROUNDING / 100), 0)
        # With no cost below 0, the basis of all slacks is dual feasible.
        costs = (values - values.min()) / (np.ptp(values) or 1.0)
        simplex = DualSimplex(
            np.append(costs, np.zeros(height)),
            np.c_[matrix.T, -np.eye(height)],
            np.append(np.zeros(count), -room),
            np.append(np.full(count, np.inf), room),
            count + np.arange(height),
            np.zeros(count + height, bool),
        )
        if (found := simplex.solve(sides)) is None:
            return np.full(len(points), np.inf)
        weights = found.points[:, :count]
        inside = np.abs(weights @ matrix - sides).max(axis=1) <= _ROUNDING
        return np.where(inside, weights @ values, np.inf)[places.ravel()]

    def outside(self, points: Array) -> Array:
        distinct = np.unique(points, axis=0)
        return np.asarray(distinct[np.isinf(self.at(distinct))])

    def corners(self, points: Array, bounds: Array, margin: float = 0.0) -> Array:
        """The corners that the hull lacks of a box around it and `points`, within `bounds`."""
        every = np.vstack([self.points, points])
        box = np.array([every.min(axis=0), every.max(axis=0)])
        width = box[1] - box[0]
        reached = np.array([points.min(axis=0), points.max(axis=0)]) == box
        wider = (box + margin * np.outer([-1, 1], width) * reached).clip(*bounds)
        box = np.where(np.abs(bounds - box) <= _NEAR * width, bounds, wider)
        return self.outside(np.array(list(itertools.product(*box.T))))


def extreme_points(points: Array) -> Array | None:
    """Some of the points, whose hull holds all. None if that takes too many."""
    hull, rng = InnerApproximation(points.shape[1]), np.random.default_rng(0)
    unit = np.abs(points).max(axis=0, initial=1e-300)
    while len(points := hull.outside(points)):
        if len(hull.rows) > 2 * MOST_CORNERS:
            return None
        reach = points / unit @ rng.normal(size=(len(unit), 4))
        for place in {*reach.argmax(axis=0), *reach.argmin(axis=0)}:
            hull.add(points[place], 0.0)
    return hull.points
