"""Several periods ahead: how their means move together, and a level that walks on."""

from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array

# The doubt keeps this many principal components, so that memory is linear in the periods.
_COMPONENTS = 12


@dataclass(frozen=True)
class Periods:
    """By (series, periods), on the model's scale. At the last row's level, their means are

        mean + slope·(the first's deviation from its mean) + σ·loadings·(standard normals)

    The noise has variance `noise` σ². The level's step into each period has variance q σ² `gaps`,
    for the q in (series, grid) `drifts`.
    """

    mean: Array
    slope: Array
    loadings: Array
    noise: Array
    drifts: Array
    gaps: Array

    @classmethod
    def of(
        cls, mean: Array, covariance: Array, noise: Array, drifts: Array, gaps: Array
    ) -> "Periods":
        """From the means' covariance over σ². The components left out count as noise."""
        slope = covariance[:, 0] / covariance[:, 0, :1].clip(min=1e-300)
        values, vectors = np.linalg.eigh(covariance - slope[..., None] * covariance[:, :1])
        loadings = vectors * np.sqrt(values.clip(min=0))[:, None]
        rest = (loadings[..., :-_COMPONENTS] ** 2).sum(axis=-1)
        return cls(mean, slope, loadings[..., -_COMPONENTS:], noise + rest, drifts, gaps)

    def grid_drifts(self, size: int) -> Array:
        """The drift at each point of the whole grid, which has this size."""
        return np.repeat(self.drifts, size // self.drifts.shape[1], axis=1)


def walked(scores: Array, noise: Array, steps: Array, unseen: Array | None = None) -> Array:
    """A random walk plus noise, by its Kalman filter, from one standard normal score a period.

    The first axis is the period. `noise` and `steps` are variances. `unseen` scores have no effect.
    """
    paths, level, variance = np.empty(scores.shape), np.zeros(scores.shape[1:]), np.zeros(1)
    for period, score in enumerate(scores):
        variance = variance + steps[period]
        total = (variance + noise[period]).clip(min=1e-300)
        surprise, gain = np.sqrt(total) * score, variance / total
        if unseen is not None:
            gain = np.where(unseen[period], 0, gain)
        paths[period] = level + surprise
        level, variance = level + gain * surprise, variance * (1 - gain)
    return paths


def walk_divergences(
    shift: Array, noise: Array, steps: Array, other_noise: Array, other_steps: Array
) -> Array:
    """Each period's term of KL(a shifted walk with noise ‖ another), by the filters of both."""
    terms = np.empty(shift.shape)
    # The other filter's level has this mean, and this mean squared error, under the first walk.
    own, other, level, error = np.zeros((4, *shift.shape[1:]))
    for t, mean in enumerate(shift):
        own, other, error = own + steps[t], other + other_steps[t], error + steps[t]
        total, other_total = own + noise[t], other + other_noise[t]
        squared = (mean - level) ** 2 + error + noise[t]
        terms[t] = (np.log(other_total / total) + squared / other_total - 1) / 2
        gain = other / other_total
        level, error = level + gain * (mean - level), (1 - gain) ** 2 * error + gain**2 * noise[t]
        own, other = own * noise[t] / total, other * (1 - gain)
    return terms
