"""Where the level jumps. Medians judge it, so that one or two outliers make no jump."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bdro._arrays import Array

# Up to `_WINDOW` rows on each side are compared, and at least these numbers of them.
_WINDOW, _LEAST_BEFORE, _LEAST_AFTER = 8, 5, 3
# In standard errors. It is high since every row is a candidate, and the errors are estimates.
_SIGNIFICANT = 4.5
# The last few rows give few chances of a false jump, and missing a true one costs most there.
_RECENT = 3.5
# The median absolute value of a standard normal, and a short median's variance over a mean's.
_QUARTILE, _MEDIAN_VARIANCE = 0.6745, 1.3
# Changes over this many rows tell a drift from noise.
_LAG = 5
# Over σ², a step of this variance is as good as free, and still leaves the solves accurate.
_FREE_STEP = 1e6


@dataclass(frozen=True)
class Jumped:
    """Some `series` of a fit, with the `sizes` of the jumps into their rows, and σ² as `squared`.

    They keep the column that they `borrowed`, and the grid of its share, when fitted again.
    """

    series: Array
    sizes: Array
    squared: Array
    borrowed: Array
    borrowings: Array

    @property
    def steps(self) -> Array:
        """The variance over σ² that the jumps add, from each row to the next."""
        return np.roll(self.sizes**2 / self.squared[:, None], -1, axis=1).clip(max=_FREE_STEP)


def jumps(levels: Array, variance: Array) -> Array:
    """The size of the jump into each row, or 0.

    `levels` is (series, rows) without season and features, and NaN where unseen. `variance` is the
    least that each series' noise is taken to have.
    """
    sizes = np.zeros(levels.shape)
    if levels.shape[1] < _LEAST_BEFORE + _LEAST_AFTER:
        return sizes
    order = np.isnan(levels).argsort(axis=1, kind="stable")
    packed = np.take_along_axis(levels, order, axis=1)
    near, far = ((_median(abs(packed[:, k:] - packed[:, :-k])) / _QUARTILE) ** 2 for k in (1, _LAG))
    drift = ((far - near) / (_LAG - 1)).clip(min=0)[:, None]
    noise = _MEDIAN_VARIANCE * np.maximum(near / 2, variance)[:, None]
    padded = np.pad(packed, ((0, 0), (_WINDOW, _WINDOW - 1)), constant_values=np.nan)
    windows = sliding_window_view(padded, _WINDOW, axis=1)
    medians, counts = _median(windows), (~np.isnan(windows)).sum(axis=-1)
    old, new = medians[:, :-_WINDOW], medians[:, _WINDOW:]
    before, after = counts[:, :-_WINDOW].clip(min=1), counts[:, _WINDOW:].clip(min=1)
    error = np.sqrt(noise * (1 / before + 1 / after) + drift * (before + after) / 3)
    enough = (before >= _LEAST_BEFORE) & (after >= _LEAST_AFTER)
    limit = np.where(after < _WINDOW, _RECENT, _SIGNIFICANT)
    series, row = np.nonzero(enough & (abs(new - old) > limit * error))
    old, size = old[series, row, None], (new - old)[series, row, None]
    # The share of the way from the old level to the new that each row has gone.
    earlier, later = ((windows[series, row + k] - old) / size for k in (0, _WINDOW))
    strays = (earlier > 0.5).sum(axis=1) + (later < 0.5).sum(axis=1)
    clean = (earlier[:, -1] < 0.5) & (later[:, :_LEAST_AFTER] > 0.5).all(axis=1) & (strays <= 1)
    # A recent one is over as soon as a row is back.
    clean &= (after[series, row] == _WINDOW) | ~(later < 0.5).any(axis=1)
    sizes[series[clean], order[series, row][clean]] = size[clean, 0]
    return sizes


def _median(values: Array) -> Array:
    """Of the last axis, without NaN. numpy's own is slow, and warns where there is nothing."""
    ordered, count = np.sort(values), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low + high)[..., 0] / 2
