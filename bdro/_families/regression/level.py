"""A level that follows a random walk, integrated out in time that is linear in the history.

Differences of the observations have a tridiagonal covariance C. So the precision of the
observations themselves, with a flat prior on the level, is M = Dᵀ C⁻¹ D. All is in units of σ².
"""

import numpy as np
from scipy.linalg import lapack

from bdro._arrays import Array

# The precision that stands for a missing observation.
UNSEEN = 1e-7


class Level:
    """`precisions` is (series, rows). `steps` is (series, grid, rows): the walk's variance from
    each row to the next, and lastly to the period that is decided."""

    def __init__(self, precisions: Array, steps: Array) -> None:
        self._noise, self._steps = 1 / np.maximum(precisions, UNSEEN)[:, None], steps
        # Each row's variance given the rows before it.
        self._pivots, self._below = _factored(self._noise, steps[..., :-1])
        self.log_determinant = np.log(self._pivots).sum(axis=-1)

    def applied(self, columns: Array) -> Array:
        """M times (columns, series, rows), as (columns, series, grid, rows)."""
        shape = (len(columns), *self._pivots.shape)
        changes = np.empty(shape)
        changes[...] = np.diff(columns)[:, :, None]
        flat = changes.reshape(len(columns), -1).T
        solved = lapack.dpttrs(self._pivots.ravel(), self._below, flat, overwrite_b=True)[0]
        solved, result = solved.T.reshape(shape), np.zeros((*shape[:-1], shape[-1] + 1))
        result[..., 1:] = solved
        result[..., :-1] -= solved
        return result

    def forecast(self, columns: Array, applied: Array) -> tuple[Array, Array]:
        """Each column's level in the period that is decided, and that level's variance."""
        noise = self._noise[..., -1]
        variance = noise * (1 - noise / self._pivots[..., -1]) + self._steps[..., -1]
        return columns[:, :, None, -1] - noise * applied[..., -1], variance

    def diagonal(self) -> Array:
        """That of M, from what the rows before and the rows after say of each level."""
        noise = self._noise
        backward = _factored(noise[..., ::-1], self._steps[..., -2::-1])[0][..., ::-1]
        others = np.zeros(self._steps.shape)
        others[..., 1:] += 1 / (self._pivots - noise[..., 1:])
        others[..., :-1] += 1 / (backward - noise[..., :-1])
        return 1 / (noise + 1 / others)


def _factored(noise: Array, steps: Array) -> tuple[Array, Array]:
    """All the series' and grid points' matrices, end to end, as one for LAPACK."""
    diagonal, below = steps + noise[..., 1:] + noise[..., :-1], np.zeros(steps.shape)
    below[..., :-1] = -noise[..., 1:-1]
    pivots, factors, _ = lapack.dpttrf(diagonal.ravel(), below.ravel()[:-1])
    return pivots.reshape(diagonal.shape), factors
