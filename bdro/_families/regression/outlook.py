"""The next period of many series: whether there is any demand, and how much if there is."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._families.regression.design import Regressors
from bdro._families.regression.fitting import Fit, Forecast

# Series are fitted, and borrow from each other, in batches of about this many numbers.
_BATCH, _LEAST_BATCH = 300_000, 6
# √(count + 3/8) has nearly the same variance at any mean.
_ANSCOMBE = 3 / 8
_BEYOND_BOUNDS = 0.15
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Scale:
    """By series: whether it is modelled by its square root, whether in whole numbers, and whether
    0 has a model of its own."""

    rooted: Array
    integer: Array
    hurdle: Array

    def outcomes(self, z: Array) -> Array:
        """From the model's scale, where the first axis is the series."""
        rooted, integer, hurdle = (
            flags.reshape(-1, *[1] * (z.ndim - 1))
            for flags in (self.rooted, self.integer, self.hurdle)
        )
        values = np.where(rooted, np.maximum(z, 0) ** 2, z)
        if not integer.any():
            return values
        return np.where(integer, np.maximum(np.round(values - _ANSCOMBE), hurdle) + 0.0, values)


@dataclass(frozen=True)
class Outlook:
    """`amount` is on the model's scale. The next value is 0 with a chance that has mean `nothing`,
    and is as sure as `conviction` observations would make it."""

    scale: Scale
    amount: Forecast
    nothing: Array
    conviction: Array
    censored: Array

    def moved(self) -> Array:
        """The observations moved to the next period, with its share of zeros."""
        z = self.moved_amounts()
        turn = (np.arange(z.shape[1]) * (np.sqrt(2) - 1) % 1).argsort().argsort() + 0.5
        return np.where(turn / len(turn) < self.nothing[:, None], 0.0, self.scale.outcomes(z))

    def moved_amounts(self) -> Array:
        """The forecast plus each row's own residual, on the model's scale.

        Rows that have no residual, or only a bound on it, take evenly spread ones.
        """
        amount, scores = self.amount, self.amount.scores
        count = max(scores.shape[1], 5)
        spread = (np.arange(1, count + 1) * _GOLDEN + np.arange(len(scores))[:, None] / 7) % 1
        scores = np.pad(scores, ((0, 0), (0, count - scores.shape[1])), constant_values=np.nan)
        open_ = np.isnan(scores)
        open_[:, : self.censored.shape[1]] |= self.censored
        above = special.ndtr(-np.nan_to_num(scores, nan=-np.inf).clip(max=3))
        scores = np.where(
            open_, -special.ndtri(above * spread.clip(0.01, 0.99)), scores.clip(-3, 3)
        )
        variance = amount.average(amount.squares) / amount.dof * amount.noise + amount.doubt
        return amount.average(amount.mean)[:, None] + np.sqrt(variance)[:, None] * scores

    def part(self, chosen: Array | slice) -> "Outlook":
        return _rebuilt([self], lambda arrays: arrays[0][chosen])


def _rebuilt(records: list[Any], join: Callable[[list[Array]], Array]) -> Any:
    """Like dataclasses of arrays, or of such dataclasses, made into one field by field."""
    if not is_dataclass(first := records[0]) or isinstance(first, type):
        return join(records)
    names = [own.name for own in fields(first)]
    return type(first)(*(_rebuilt([getattr(r, n) for r in records], join) for n in names))


def outlook(values: Array, censored: Array, design: Regressors, rooted: bool) -> Outlook:
    """`values` is (series, rows), and NaN where unseen."""
    size = max(_BATCH // (values.shape[1] * (len(design.columns) + 2)), _LEAST_BATCH)
    batches = np.array_split(np.arange(len(values)), -(-len(values) // size))
    with np.errstate(under="ignore"):
        found = [_batch(values[own], censored[own], design.part(own), rooted) for own in batches]
    return _rebuilt(found, np.concatenate)


def _batch(values: Array, censored: Array, design: Regressors, rooted: bool) -> Outlook:
    count = len(values)
    nothing, conviction = np.zeros(count), np.ones(count)
    integer = np.logical_and(rooted, ~(values % 1 > 0).any(axis=1))
    if rooted:
        # A day with nothing to sell says nothing of the demand.
        values = np.where(censored & (values == 0), np.nan, values)
    values, censored = _anchored(values, censored)
    zeros = (values == 0).sum(axis=1)
    # Where ones and twos are common too, 0 is a count like any other.
    small = integer & (np.isin(values, (1, 2)).sum(axis=1) > zeros / 5)
    hurdle = rooted & ~small & (zeros > 0)
    if hurdle.any():
        nothing[hurdle], conviction[hurdle] = _nothing(values[hurdle], design.part(hurdle))
        values = np.where(hurdle[:, None] & (values == 0), np.nan, values)
    if rooted:
        # A whole number is a bound on all that rounds to it.
        values = np.sqrt(values + integer[:, None] * (_ANSCOMBE - 0.5 * censored))
    amount = Fit(values, censored, design, positive=rooted, coarse=small).run()
    nothing[np.isnan(values).all(axis=1)] = 1
    return Outlook(
        Scale(np.full(count, rooted), integer, hurdle), amount, nothing, conviction, censored
    )


def _anchored(values: Array, censored: Array) -> tuple[Array, Array]:
    """Bounds alone set no upper limit. Then the largest is raised a little, and taken as exact."""
    open_ = (censored | np.isnan(values)).all(axis=1, keepdims=True)
    largest = np.nan_to_num(values, nan=-np.inf).argmax(axis=1)[:, None]
    chosen = open_ & (np.arange(values.shape[1]) == largest)
    return np.where(chosen, values + _BEYOND_BOUNDS * np.abs(values), values), censored & ~chosen


def _nothing(values: Array, design: Regressors) -> tuple[Array, Array]:
    """The same linear model on the indicator of 0, apart from shutdowns."""
    zero, seen = values == 0, ~np.isnan(values)
    places = np.arange(values.shape[1])
    selling = seen & ~zero
    before = np.maximum.accumulate(np.where(selling, places, -1), axis=1)
    after = np.minimum.accumulate(np.where(selling, places, len(places))[:, ::-1], axis=1)[:, ::-1]
    zeros = np.pad(zero.cumsum(axis=1), ((0, 0), (1, 0)))
    runs = np.take_along_axis(zeros, after, 1) - np.take_along_axis(zeros, before + 1, 1)
    runs = runs * zero
    # A shutdown is a run of zeros that is far too long for their rate in the other rows.
    rate = (zeros[:, -1:] - runs + 0.5) / (seen.sum(axis=1, keepdims=True) - runs + 1)
    shut = (runs * np.log(rate) < np.log(1e-3)) & (runs >= 2)
    shut &= ~_recurs(zero, seen, design)
    indicator = np.where(seen & ~shut, zero, np.nan)
    found = Fit(indicator, np.zeros(zero.shape, bool), design, positive=False, coarse=None).run()
    chance = found.average(found.mean).clip(0, 1)
    lasted = (runs[:, -1] * shut[:, -1] - 2).clip(min=0)
    chance += (1 - chance) * lasted / (lasted + 1.5) * (lasted > 1)
    return chance, (chance * (1 - chance) / found.doubt.clip(min=1e-12)).clip(2, 1e4)


def _recurs(zero: Array, seen: Array, design: Regressors) -> Array:
    """The rows where a column is above its mean, and has nearly always come with 0."""
    marked = 1.0 * (design.columns[..., :-1] > 0)
    zeros, rows = (np.vecdot(marked, np.broadcast_to(a, zero.shape)) for a in (zero, seen))
    return (marked * (zeros >= 0.9 * rows)[..., None]).any(axis=0)
