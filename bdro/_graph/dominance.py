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
    slack = _nonnegative(lower[moving[1:]], upper[moving[1:]]) / unit
    rows, slack = rows / unit, slack / np.abs(slack / unit).max(axis=1, keepdims=True)
    centred = rows - rows.mean(axis=0)
    # Among rows that tie, this prefers a corner, and a large constant.
    preference = centred[:, 0] + 1e-3 * (centred**2).sum(axis=1)
    kept, undecided = [], np.zeros(len(rows), bool)
    undecided[np.unique(rows.round(15), axis=0, return_index=True)[1]] = True
    for at in np.flatnonzero(undecided):
        while undecided[at] and len(kept) <= most:
            _clock.check()
            direction = _advantage(rows[at], rows[kept], slack)
            winner = at
            if direction is not None:
                # Keeping the best row there, not this one, keeps no row that a later one beats.
                scores = np.where(undecided, centred @ direction, -np.inf)
                best = scores >= scores.max() - 1e-10 * np.abs(direction).max()
                winner = np.where(best, preference, -np.inf).argmax()
                kept.append(int(winner))
            undecided[winner] = False
    return sorted(kept)


def _nonnegative(lower: Array, upper: Array) -> Array:
    """The functions 1, z − lower and upper − z, as rows."""
    eye = np.eye(len(lower))
    rows = np.vstack([np.eye(1, len(lower) + 1), np.c_[-lower, eye], np.c_[upper, -eye]])
    return rows[np.isfinite(rows[:, 0])]


def _advantage(row: Array, others: Array, slack: Array) -> Array | None:
    """A point of the box, up to a factor, where `row` beats `others`. None if there is none."""
    is_other = np.append(np.ones(len(others)), np.zeros(len(slack)))
    if not len(others):
        return _inside(slack)
    system = np.vstack([np.vstack([others - row, -slack]).T, is_other])
    try:
        weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0]
    except RuntimeError:
        return np.zeros(len(row))
    weights[weights < 1e-14] = 0
    miss = system[:-1] @ weights
    # Each coefficient is held to its own terms, so that a large one cannot hide a small one.
    rounding = 1e-12 * np.abs(system[:-1]) @ weights + 2e-15 * np.abs(row)
    return None if is_other @ weights > 0.5 and (np.abs(miss) <= rounding).all() else -miss


def _inside(slack: Array) -> Array:
    """A point at which no row of `slack` is negative."""
    point = np.eye(1, slack.shape[1])[0]
    for row in slack[1:]:
        at = 1 + np.abs(row[1:]).argmax()
        point[at] -= min(row @ point, 0) / row[at]
    return point
