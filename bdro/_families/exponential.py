"""The exponential likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from bdro._arrays import Array
from bdro._errors import DataError
from bdro._families.base import Conjugate, refuse_impossible, set_prior
from bdro._families.fixed import constant_entries
from bdro._families.independent import Bound


@dataclass(frozen=True)
class Exponential(Conjugate):
    """Exponential outcomes, with a Gamma(shape, rate) prior on their rate.

    The posterior is Gamma(shape + N, rate + Σ observations). The default prior is free of units,
    and makes the predictive mean equal to the sample mean.
    """

    prior: tuple[float, float] = (1.0, 0.0)
    tail_power = 1.0
    _predictive_tail_power = 0.0

    def __post_init__(self) -> None:
        set_prior(self, "shape", "rate")

    def _fixed(self, rows: Array) -> Array:
        return constant_entries(rows) & (rows[0] == 0) & (self.prior[1] == 0)

    def _updated(self, column: Array) -> tuple[float, float]:
        refuse_impossible(column < 0, column, self, "no negative values")
        shape, rate = self.prior[0] + len(column), self.prior[1] + float(column.sum())
        if rate == 0:
            raise DataError(
                "all observations are 0, which leaves the scale unknown. Give a prior with a "
                "positive rate, such as Exponential(prior=(1, typical value))."
            )
        return shape, rate

    def _marginal(self, column: Array, uniforms: Array, midpoints: bool) -> Bound:
        shape, rate = self._updated(column)
        if not midpoints or shape <= 1:
            return Bound(stats.expon, scale=rate / special.gammaincinv(shape, uniforms[0]))
        # The mean of 1/rate over each equally likely bin; its median would lose the tail.
        size = uniforms.shape[1]
        edges = special.gammaincinv(shape, np.linspace(0, 1, size + 1))
        shares = np.diff(special.gammainc(shape - 1, edges))
        return Bound(stats.expon, scale=size * shares * rate / (shape - 1))

    def _entry_centre(self, column: Array) -> tuple[Bound, float]:
        shape, rate = self._updated(column)
        return Bound(stats.expon, scale=rate / shape), float(np.log(shape) - special.digamma(shape))
