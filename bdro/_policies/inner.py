"""A convex function from above: the convex hull of points at which it has been bounded.

See Philpott, de Matos and Finardi, Operations Research 61(4), 2013. No Lipschitz constant is
assumed: outside the hull it is infinite, but along an axis whose slope has a proven bound.
"""

import itertools

import numpy as np

from bdro._arrays import Array

# A point may miss the hull by this share of the states' size, which is rounding.
_ROUNDING = 1e-9
# A box has 2ⁿ corners, and each takes a solve in every period.
MOST_CORNERS = 64
# A declared bound stands in for a side of the box only within so many widths of it.
_NEAR = 30
# The cost of an artificial vertex, where the values span 1.
_DEAR = 1e5
_MOST_NUMBERS = 2_000_000


class InnerApproximation:
    """Each row of `rows` is a point, and then an upper bound on the function there.

    The function rises no faster than `slopes`, down and up each axis.
    """

    def __init__(self, size: int, slopes: Array | None = None) -> None:
        self.rows = np.zeros((0, size + 1))
        self.slopes = np.full((2, size), np.inf) if slopes is None else slopes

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
        values, size = self.rows[:, -1], np.abs(np.vstack([self.points, points])).max(axis=0)
        unit = np.maximum(size, 1e-6 * size.max()) if size.any() else np.ones(len(size))
        if len(unit) == 1:
            return _on_a_line(
                self.points[:, 0] / unit, values, self.slopes[:, 0] * unit, points[:, 0] / unit
            )
        step = max(_MOST_NUMBERS // len(values), 1)
        batches = (points[at : at + step] / unit for at in range(0, len(points), step))
        return np.concatenate(
            [_by_simplex(self.points / unit, values, self.slopes * unit, own) for own in batches]
        )

    def outside(self, points: Array) -> Array:
        box = np.array([self.points.min(0, initial=np.inf), self.points.max(0, initial=-np.inf)])
        if (self.points[:, None] == box).any(axis=1).all(axis=1).sum() == 2 ** points.shape[1]:
            # The hull has every corner of its box.
            points = points[((points < box[0]) | (points > box[1])).any(axis=1)]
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


def _on_a_line(own: Array, values: Array, slopes: Array, points: Array) -> Array:
    """All points are within ±1."""
    for end, slope in zip((-2, 2), slopes, strict=True):
        if np.isfinite(slope):
            own, values = (
                np.append(own, end),
                np.append(values, (values + slope * abs(end - own)).min()),
            )
    order = own.argsort()
    own, values = own[order], values[order]
    while len(bent := np.flatnonzero(np.diff(np.diff(values) / np.diff(own).clip(1e-300)) < 0)):
        own, values = np.delete(own, bent + 1), np.delete(values, bent + 1)
    inside = (points >= own[0] - _ROUNDING) & (points <= own[-1] + _ROUNDING)
    return np.where(inside, np.interp(points, own, values), np.inf)


def _by_simplex(own: Array, values: Array, slopes: Array, points: Array) -> Array:
    """The primal simplex method for all points at once, from dear vertices that enclose them all.

    Each of its steps gives a valid bound, once the weight of those vertices is 0.
    """
    size, is_ray = own.shape[1], np.isfinite(slopes.ravel())
    rays, rises = np.vstack([-np.eye(size), np.eye(size)])[is_ray], slopes.ravel()[is_ray]
    count = len(own) + len(rays)
    enclosing = np.vstack([np.zeros(size), 4 * size * np.eye(size)]) - 2
    columns, sides = (
        np.c_[p, np.ones(len(p))] for p in (np.vstack([own, rays, enclosing]), points)
    )
    columns[len(own) : count, -1] = 0
    costs = np.append(values - values.min(), rises)
    costs = np.append(costs / (costs.max() or 1.0), np.full(size + 1, _DEAR))
    basic = np.tile(count + np.arange(size + 1), (len(points), 1))
    inverse = np.tile(np.linalg.inv(columns[count:].T), (len(points), 1, 1))
    priced = np.vstack([-columns[:count].T, costs[:count]])
    live = np.arange(len(points))
    for _ in range(30 * size):
        each, own_inverse = np.arange(len(live)), inverse[live]
        prices = (costs[basic[live]][:, None] @ own_inverse)[:, 0]
        reduced = np.c_[prices, np.ones(len(live))] @ priced
        entering = reduced.argmin(axis=1)
        gains = reduced[each, entering] < -1e-12 * (1 + np.abs(prices).max(axis=1, initial=0))
        if not gains.any():
            break
        live, entering, own_inverse = live[gains], entering[gains], own_inverse[gains]
        each, both = each[: len(live)], own_inverse @ np.stack([columns[entering], sides[live]], 2)
        rates, weights = both[..., 0], both[..., 1].clip(min=0) + 1e-15
        leaving = np.where(rates > 1e-9, weights / rates.clip(min=1e-9), np.inf).argmin(axis=1)
        row = own_inverse[each, leaving] / rates[each, leaving, None]
        own_inverse -= rates[..., None] * row[:, None]
        own_inverse[each, leaving] = row
        inverse[live], basic[live, leaving] = own_inverse, entering
    weights = (inverse @ sides[..., None])[..., 0].clip(min=0) * (basic < count)
    weights /= np.vecdot(weights, columns[basic, -1])[:, None].clip(min=1e-100)
    missed = np.abs((weights[:, None] @ columns[basic])[:, 0] - sides).max(axis=1)
    return np.where(
        missed <= _ROUNDING, np.vecdot(weights, np.append(values, rises)[basic % count]), np.inf
    )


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
