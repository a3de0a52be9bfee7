"""The min-kl radius of all blocks at once, along one direction."""

import numpy as np

from reformulations.cones.builder import Array

_MAX_STEPS = 30
_TOLERANCE = 1e-13


def radii(slopes: Array, weights: Array, ridge: float) -> Array:
    """−min over t ≥ 0 of log Σ p exp(t × slope) + ridge × t², for (blocks, outcomes) tables.

    The result is inf where the minimum is unbounded, and NaN where the search did not settle.
    """
    result = np.zeros(len(weights))
    live = np.flatnonzero(np.vecdot(weights, slopes) < 0)
    if not len(live):
        return result
    p = weights[live]
    s = slopes[live] if p.min() > 0 else np.where(p > 0, slopes[live], 0.0)
    up = np.maximum(s, 0)
    rise, fall = np.vecdot(p, up), np.vecdot(p, up - s)
    with np.errstate(all="ignore"):
        # Where nothing rises, all weight goes to the outcomes of slope 0.
        if not (rises := rise > 0).all():
            result[live] = np.nan if ridge else -np.log(np.vecdot(p, s == 0))
            live, p, s, up, rise, fall = (a[rises] for a in (live, p, s, up, rise, fall))
        # The minimum itself if there is one slope on each side of 0, as at a single kink.
        top = up.max(axis=1)
        t = np.log(fall / rise).clip(min=0) / (top - s.min(axis=1))
        low, high = np.zeros(len(t)), np.full(len(t), np.inf)
        for _ in range(_MAX_STEPS):
            mass = p * np.exp(t[:, None] * (s - top[:, None]))
            total = mass.sum(axis=1)
            mass *= s
            mean = mass.sum(axis=1) / total
            slope = mean + 2 * ridge * t
            step = -slope / (np.vecdot(mass, s) / total - mean * mean + 2 * ridge)
            found = -(t * top + np.log(total) + ridge * t * t)
            if (settled := np.abs(slope * step) <= _TOLERANCE).all():
                break
            low, high = np.where(slope < 0, t, low), np.where(slope > 0, t, high)
            newton = np.minimum(t + step, 4 * t)
            t = np.where(
                settled, t, np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            )
    result[live] = np.where(settled, found, np.nan)
    return result
