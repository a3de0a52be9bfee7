"""Averages with standard errors, for independent trials and for a time series."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, stats

from bdro._arrays import Array

# How often a margin of error may miss the truth.
ERROR_RATE = 0.05


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    degrees_of_freedom: int

    def margin(self, error_rate: float) -> float:
        """Half the width of the interval that misses the truth at this rate."""
        if self.degrees_of_freedom < 1:
            return math.inf
        return float(stats.t.isf(error_rate / 2, self.degrees_of_freedom)) * self.standard_error


@dataclass(frozen=True)
class Noise:
    """How values depend on each other. In a `serial` one, a decision lasts for `step` values."""

    serial: bool = False
    step: int = 1
    weights: Array | None = None

    def on(self, chosen: Array) -> "Noise":
        return self if self.weights is None else replace(self, weights=self.weights[chosen])

    def mean(self, values: Array) -> Estimate:
        count = len(values)
        if count < 2 or not np.isfinite(values).all():
            with np.errstate(invalid="ignore"):
                return Estimate(float(values.mean()) if count else math.nan, math.nan, 0)
        mean = float(np.average(values, weights=self.weights))
        if self.weights is not None:
            # To first order, a weighted mean errs as the plain mean of these does.
            values = mean + (values - mean) * self.weights / self.weights.mean()
        if not self.serial:
            return Estimate(mean, float(values.std(ddof=1)) / math.sqrt(count), count - 1)
        # The slowest cosine waves of a series each have about its long-run variance.
        waves = max(1, min(int(0.4 * count ** (2 / 3)), count // self.step - 1))
        heights = fft.dct(values - mean, norm="ortho")[1 : waves + 1]
        return Estimate(mean, math.sqrt(float(np.mean(heights**2)) / count), waves)

    def variance(self, means: Array, within: Array) -> Estimate:
        """The average of the variances `within`, plus the sample variance of the `means`."""
        count = len(means)
        if not np.isfinite(means).all():
            return Estimate(math.inf, math.nan, 0)
        if count < 2:
            return Estimate(math.nan, math.nan, 0)
        centre = np.average(means, weights=self.weights)
        return self.mean(within + (means - centre) ** 2 * count / (count - 1))
