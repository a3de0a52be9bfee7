"""The normal likelihood, on the observations or on their logarithms."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bdro._arrays import Array
from bdro._errors import DataError
from bdro._families.base import Conjugate, refuse_impossible, set_prior
from bdro._families.fixed import constant_entries
from bdro._families.independent import Bound


@dataclass(frozen=True)
class Normal(Conjugate):
    """Normal outcomes, with a normal-inverse-gamma prior (mean, strength, shape, rate).

    The precision 1/σ² is Gamma(shape, rate), and μ given σ² is N(mean, σ²/strength). The default
    is free of units, and needs two different observations of some entry. An entry that never
    varies is then held at its value.
    """

    prior: tuple[float, float, float, float] = (0.0, 0.0, 0.5, 0.0)
    tail_power = 2.0
    _predictive_tail_power = 0.0
    _parameters = 2

    def __post_init__(self) -> None:
        set_prior(self, "mean", "strength", "shape", "rate")

    def _fixed(self, rows: Array) -> Array:
        _, strength, _, rate = self.prior
        return constant_entries(rows) & (strength == rate == 0)

    def _updated(self, column: Array) -> tuple[float, float, float, float]:
        mean, strength, shape, rate = self.prior
        count, average = len(column), float(column.mean())
        scatter = float(((column - average) ** 2).sum()) if np.ptp(column) else 0.0
        rate += (scatter + strength * count / (strength + count) * (average - mean) ** 2) / 2
        if rate == 0:
            raise DataError(
                "the observations do not differ, which leaves the spread unknown. Give a prior "
                f"with a positive rate, such as {type(self).__name__}(prior=({average:g}, 1, 2, "
                "expected variance))."
            )
        total = strength + count
        return (strength * mean + count * average) / total, total, shape + count / 2, rate

    def _distribution(self, mean: Array | float, deviation: Array | float) -> Bound:
        return Bound(stats.norm, loc=mean, scale=deviation)

    def _marginal(self, column: Array, uniforms: Array, midpoints: bool) -> Bound:
        mean, strength, shape, rate = self._updated(column)
        deviation = np.sqrt(rate / special.gammaincinv(shape, uniforms[0]))
        means = mean + deviation / np.sqrt(strength) * special.ndtri(uniforms[1])
        return self._distribution(means, deviation)

    def _entry_centre(self, column: Array) -> tuple[Bound, float]:
        mean, strength, shape, rate = self._updated(column)
        constant = (np.log(shape) - special.digamma(shape) + 1 / strength) / 2
        return self._distribution(mean, np.sqrt(rate / shape)), float(constant)


@dataclass(frozen=True)
class LogNormal(Normal):
    """Outcomes whose logarithm is `Normal`, with the same prior on the logarithm.

    The tail is so heavy that an unbounded cost has no finite KL worst case: declare `upper`.
    """

    tail_power = 0.0

    def _updated(self, column: Array) -> tuple[float, float, float, float]:
        refuse_impossible(column <= 0, column, self, "only positive values")
        return super()._updated(np.log(column))

    def _distribution(self, mean: Array | float, deviation: Array | float) -> Bound:
        return Bound(stats.lognorm, s=deviation, scale=np.exp(mean))
