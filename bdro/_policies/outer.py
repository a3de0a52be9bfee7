"""A convex function from below: the largest of its cuts, where its feasibility cuts allow."""

import numpy as np

from bdro._arrays import Array

# A cut must raise the function by this share of its terms, or it only adds a row.
_NEW = 1e-10


def cut(level: float, slope: Array, point: Array) -> Array:
    """The affine function with this level at `point`: its slope, and then its intercept."""
    return np.append(slope, level - slope @ point)


def heights(cuts: Array, points: Array) -> Array:
    """As (points, cuts)."""
    return points @ cuts[:, :-1].T + cuts[:, -1]


class OuterApproximation:
    """Each row of `cuts` is below the function, and each of `limits` at most 0 on its domain."""

    def __init__(self, size: int) -> None:
        self.cuts, self.limits = np.zeros((2, 0, size + 1))

    def at(self, points: Array) -> Array:
        return np.asarray(heights(self.cuts, points).max(axis=1, initial=-np.inf))

    def add(self, level: float, slope: Array, point: Array) -> None:
        if level - _NEW * (abs(level) + np.abs(slope) @ np.abs(point)) > self.at(point[None])[0]:
            self.cuts = np.vstack([self.cuts, cut(level, slope, point)])

    def forbid(self, shortfall: float, slope: Array, point: Array) -> None:
        limit = cut(shortfall, slope, point)
        self.limits = np.vstack([self.limits, limit / (np.abs(slope).max(initial=0) or 1.0)])

    def least_swing(self, unit: Array) -> float:
        """The least that a cut changes over a `unit` of each entry, but for those that are flat."""
        swings = np.abs(self.cuts[:, :-1]) @ unit
        return float(swings[swings > 0].min()) if swings.any() else 0.0

    def rows(self) -> Array:
        """Each times (point, level, 1) is at least 0 where the level is above the function."""
        is_cut = np.arange(len(self.cuts) + len(self.limits)) < len(self.cuts)
        both = -np.vstack([self.cuts, self.limits])
        return np.column_stack([both[:, :-1], is_cut, both[:, -1]])

    def copy(self) -> "OuterApproximation":
        other = OuterApproximation(self.cuts.shape[1] - 1)
        other.cuts, other.limits = self.cuts, self.limits
        return other
