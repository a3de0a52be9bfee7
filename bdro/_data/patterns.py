"""Whether the data shows a season or a drift, which most methods ignore."""

import numpy as np
from scipy.stats import rankdata

from bdro._arrays import Array
from bdro._data.calendar import step_unit, usual_step

# A permutation test keeps its level whatever the distribution: two tests, 0.4 % each.
_SHUFFLES, _MOST_AS_STRONG = 999, 3
_LEAST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 8, 400, 50


def pattern_note(rows: Array, dates: Array | None) -> str | None:
    """One line that names the pattern and the remedy. Rows without dates are in time order."""
    if len(rows) < _LEAST_ROWS:
        return None
    order = np.arange(len(rows)) if dates is None else dates.argsort(kind="stable")
    order = order[-_MOST_ROWS:]
    values = rows[order, :_MOST_COLUMNS]
    # Ranks withstand outliers, and the values show one busy day better.
    scores = np.hstack([rankdata(values, axis=0), values / (abs(values).max(axis=0) + 1e-300)])
    scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)
    name, phase = _season(None if dates is None else dates[order], len(order))
    members = np.equal.outer(np.unique(phase), phase)
    seasonal = _stands_out(members / np.sqrt(members.sum(axis=1, keepdims=True)), scores)
    # The slowest waves, weighted as in a random walk.
    waves, times = np.arange(1, 7)[:, None], (np.arange(len(order)) + 0.5) / len(order)
    drifting = _stands_out(np.cos(np.pi * waves * times) / waves, scores)
    if not (found := [name] * seasonal + ["a drifting level"] * drifting):
        return None
    flags = "--family regression" + " --season 7" * (seasonal and dates is None)
    return f"The data shows {' and '.join(found)}, which this method ignores. Try {flags}."


def _season(dates: Array | None, count: int) -> tuple[str, Array]:
    if dates is None:
        return "a pattern that repeats every 7 rows", np.arange(count) % 7
    unit = step_unit(usual_step(dates))
    if unit == "day":
        return "a weekday pattern", dates.astype("datetime64[D]").astype(int) % 7
    if unit == "hour":
        return "a time-of-day pattern", dates.astype("datetime64[h]").astype(int) % 24
    return "a time-of-year pattern", dates.astype("datetime64[M]").astype(int) % 12


def _stands_out(shapes: Array, scores: Array) -> bool:
    """Whether the columns follow these shapes more than nearly every shuffle of the rows does."""

    def strength(order: Array) -> float:
        # Squared once more, so that one strong column counts among many plain ones.
        return float((((shapes @ scores[order]) ** 2).sum(axis=0) ** 2).sum())

    rng, as_strong = np.random.default_rng(0), 0
    seen = strength(np.arange(len(scores))) * (1 - 1e-9) - 1e-9
    for _ in range(_SHUFFLES):
        as_strong += strength(rng.permutation(len(scores))) >= seen
        if as_strong > _MOST_AS_STRONG:
            return False
    return True
