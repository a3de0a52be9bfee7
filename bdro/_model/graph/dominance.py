"""Which of some affine functions their maximum needs."""

import numpy as np
from scipy.optimize import nnls

from bdro import _clock
from bdro._arrays import Array


def needed(rows: Array, lower: Array, upper: Array, most: int) -> list[int]:
    """Rows that give the same maximum of row·(1, z) over lower ≤ z ≤ upper.

    A row goes only if a mixture of the kept ones is shown to be at least as large everywhere.
    The search stops once it has more than `most`.
    """
    unit = np.ptp(rows, axis=0)
    moving = np.append(True, unit[1:] > 1e-14 * np.abs(rows[:, 1:]).max(axis=0))
    unit, rows = np.where(unit > 0, unit, 1.0)[moving], rows[:, moving]
    lower, upper = (edge[moving[1:]] * unit[1:] / unit[0] for edge in (lower, upper))
    rows, slack = rows / unit, _nonnegative(lower, upper)
    slack /= np.abs(slack).max(axis=1, keepdims=True)
    centred = rows - rows.mean(axis=0)
    # Among rows that tie, this prefers a corner, and a large constant.
    preference = centred[:, 0] + 1e-3 * (centred**2).sum(axis=1)
    kept, undecided = _winners(centred, lower, upper), np.zeros(len(rows), bool)
    undecided[np.unique(rows.round(15), axis=0, return_index=True)[1]] = True
    undecided[kept] = False
    for at in np.flatnonzero(undecided):
        while undecided[at] and len(kept) <= most:
            _clock.check()
            direction = _advantage(rows[at], rows[kept], slack)
            winner = at
            if direction is not None and np.abs(direction).max() < 1e-11:
                kept.append(int(at))
            elif direction is not None:
                # Keeping the best row there, not this one, keeps no row that a later one beats.
                scores = np.where(undecided, centred @ direction, -np.inf)
                best = scores >= scores.max() - 1e-10 * np.abs(direction).max()
                winner = np.where(best, preference, -np.inf).argmax()
                kept.append(int(winner))
            undecided[winner] = False
    return sorted(kept)


def _winners(rows: Array, lower: Array, upper: Array) -> list[int]:
    """Rows that are the largest at some trial point of the box: a cheap start."""
    rng, found = np.random.default_rng(0), set()
    for _ in range(min(1 + len(rows) // 16, 100)):
        _clock.check()
        steps = rng.normal(size=(128, len(lower))) * 10 ** rng.uniform(-1, 2, (128, 1))
        points = np.clip(0, lower, upper) + steps
        inward = np.minimum(np.abs(steps), (upper - lower) * rng.random(steps.shape))
        points = np.where(points < lower, lower + inward, points)
        points = np.where(points > upper, upper - inward, points)
        found |= set((points @ rows[:, 1:].T + rows[:, 0]).argmax(axis=1).tolist())
    return sorted(found)


def _nonnegative(lower: Array, upper: Array) -> Array:
    """The functions 1, z − lower and upper − z, as rows."""
    eye = np.eye(len(lower))
    rows = np.vstack([np.eye(1, len(lower) + 1), np.c_[-lower, eye], np.c_[upper, -eye]])
    return rows[np.isfinite(rows[:, 0])]


def _advantage(row: Array, others: Array, slack: Array) -> Array | None:
    """A point of the box, up to a factor, where `row` beats `others`. None if there is none."""
    is_other = np.append(np.ones(len(others)), np.zeros(len(slack)))
    system = np.vstack([np.vstack([others - row, -slack]).T, is_other])
    try:
        weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0]
    except RuntimeError:
        return np.zeros(len(row))
    weights[weights < 1e-14] = 0
    miss = system[:-1] @ weights
    # Only rounding is forgiven. Each coefficient is in units of its own range.
    rounding = 1e-12 * np.abs(system[:-1]) @ weights + 4e-15 * (1 + np.abs(row))
    return None if is_other @ weights > 0.5 and (np.abs(miss) <= rounding).all() else -miss
