"""The next period of many series: whether there is any demand, and how much if there is."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._families.regression.counts import Counts, fit_counts
from bdro._families.regression.design import Regressors
from bdro._families.regression.fitting import Fit, Forecast
from bdro._families.regression.multipliers import Multipliers
from bdro._families.regression.periods import Periods, walked

# Series are fitted, and borrow from each other, in batches of about this many numbers.
_BATCH, _LEAST_BATCH = 300_000, 6
# √(count + 3/8) has nearly the same variance at any mean.
_ANSCOMBE = 3 / 8
_BEYOND_BOUNDS = 0.15
# The paths that stand for the observations are at least so many.
_LEAST_PATHS = 30
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Scale:
    """By series: whether it is modelled by its square root, whether in whole numbers, and whether
    0 has a model of its own. No outcome is above its `ceiling`."""

    rooted: Array
    integer: Array
    hurdle: Array
    ceiling: Array | None = None

    def outcomes(self, z: Array) -> Array:
        """From the model's scale, where the first axis is the series."""
        rooted, integer, hurdle = (
            flags.reshape(-1, *[1] * (z.ndim - 1))
            for flags in (self.rooted, self.integer, self.hurdle)
        )
        values = np.where(rooted, np.maximum(z, 0) ** 2, z)
        if self.ceiling is not None and np.isfinite(self.ceiling).any():
            values = np.minimum(values, self.ceiling.reshape(rooted.shape))
        if not integer.any():
            return values
        return np.where(integer, np.maximum(np.round(values - _ANSCOMBE), hurdle) + 0.0, values)


@dataclass(frozen=True)
class Outlook:
    """`amount` is on the model's scale. The next value is 0 with a chance that has mean `nothing`,
    and is as sure as `conviction` observations would make it.

    With several periods ahead, `later_nothing` is that mean in (series, periods after the next).
    `gains`, as (series, periods), multiply the amounts.
    """

    scale: Scale
    amount: Forecast
    nothing: Array
    conviction: Array
    censored: Array
    later_nothing: Array | None = None
    gains: Array | None = None
    # By series, whether it has stopped selling. Then `nothing` is 1.
    stopped: Array = field(kw_only=True)
    # Intermittent series are drawn from these instead.
    counts: Counts | None = None

    @property
    def ahead(self) -> int:
        return 1 if self.amount.periods is None else self.amount.periods.mean.shape[1]

    @property
    def zero_chances(self) -> Array:
        """By entry: all series in the first period, then all in the second."""
        if self.later_nothing is None:
            return self.nothing
        return np.append(self.nothing, self.later_nothing.T)

    def outcomes(self, z: Array) -> Array:
        """From the model's scale, where the first axis is the entry."""
        by_series = z.reshape(self.ahead, -1, *z.shape[1:]).swapaxes(0, 1)
        if self.gains is not None:
            by_series = by_series * self.gains.reshape(*self.gains.shape, *[1] * (z.ndim - 1))
        return self.scale.outcomes(by_series).swapaxes(0, 1).reshape(z.shape)

    def moved(self) -> Array:
        """The observations moved to the periods ahead, with their shares of zeros."""
        z = self.moved_amounts()
        turn = (np.arange(z.shape[1]) * (np.sqrt(2) - 1) % 1).argsort().argsort() + 0.5
        turns = np.repeat(turn[_orders(self.ahead, len(turn))], len(self.nothing), axis=0)
        return np.where(turns / len(turn) < self.zero_chances[:, None], 0.0, self.outcomes(z))

    def moved_amounts(self) -> Array:
        """The forecast plus each row's own residual, by (entry, row) on the model's scale."""
        amount, scores = self.amount, self._scores()
        if amount.periods is not None:
            return self._moved_paths(amount.periods, scores)
        variance = amount.average(amount.squares) / amount.dof * amount.noise + amount.doubt
        return amount.average(amount.mean)[:, None] + np.sqrt(variance)[:, None] * scores

    def _moved_paths(self, periods: Periods, scores: Array) -> Array:
        """The residuals, in another order for each use, drive the whole predictive."""
        amount, ahead = self.amount, self.ahead
        scores = np.tile(scores, -(-_LEAST_PATHS // scores.shape[1]))
        scores = scores[:, _orders(ahead + 1 + periods.loadings.shape[-1], scores.shape[1])]
        squared = amount.squares / amount.dof[:, None]
        variance = amount.average(squared)[:, None]
        drift = amount.average(squared * periods.grid_drifts(squared.shape[1]))[:, None]
        doubt = (amount.doubt[:, None] - drift * periods.gaps[:, :1]).clip(min=0)
        means = (np.sqrt(doubt) * periods.slope)[..., None] * scores[:, ahead, None]
        means += np.sqrt(variance)[..., None] * periods.loadings @ scores[:, ahead + 1 :]
        noise, steps = (variance * periods.noise).T[..., None], (drift * periods.gaps).T[..., None]
        paths = walked(scores[:, :ahead].swapaxes(0, 1), noise, steps)
        return np.concatenate(paths + (periods.mean[..., None] + means).swapaxes(0, 1))

    def _scores(self) -> Array:
        """Rows that have no residual, or only a bound on it, take evenly spread ones."""
        scores = self.amount.scores
        count = max(scores.shape[1], 5)
        spread = (np.arange(1, count + 1) * _GOLDEN + np.arange(len(scores))[:, None] / 7) % 1
        scores = np.pad(scores, ((0, 0), (0, count - scores.shape[1])), constant_values=np.nan)
        open_ = np.isnan(scores)
        open_[:, : self.censored.shape[1]] |= self.censored
        above = special.ndtr(-np.nan_to_num(scores, nan=-np.inf).clip(max=3))
        return np.where(open_, -special.ndtri(above * spread.clip(0.01, 0.99)), scores.clip(-3, 3))

    def part(self, chosen: Array | slice) -> "Outlook":
        return _rebuilt([self], lambda arrays: arrays[0][chosen])


def _orders(count: int, rows: int) -> Array:
    """Orders of the rows: their own, then unrelated ones that are the same at every call."""
    orders = np.tile(np.arange(rows), (count, 1))
    orders[1:] = np.random.default_rng(0).permuted(orders[1:], axis=1)
    return orders


def _rebuilt(records: list[Any], join: Callable[[list[Array]], Array]) -> Any:
    """Like dataclasses of arrays, or of such dataclasses, made into one field by field."""
    if (first := records[0]) is None:
        return None
    if not is_dataclass(first) or isinstance(first, type):
        return join(records)
    names = [own.name for own in fields(first)]
    return type(first)(**{n: _rebuilt([getattr(r, n) for r in records], join) for n in names})


def outlook(
    values: Array,
    censored: Array,
    design: Regressors,
    rooted: bool,
    robust: bool = True,
    multipliers: Multipliers | None = None,
) -> Outlook:
    """`values` is (series, rows), and NaN where unseen. Unless `robust`, as the releases did it."""
    numbers = max(values.shape[1] * (len(design.columns) + 2), design.ahead**2)
    size = max(_BATCH // numbers, _LEAST_BATCH)
    batches = np.array_split(np.arange(len(values)), -(-len(values) // size))
    with np.errstate(under="ignore"):
        found = [
            _batch(
                values[own],
                censored[own],
                design.part(own),
                rooted,
                multipliers and multipliers.part(own),
            )
            for own in batches
        ]
        counts = fit_counts(values, censored, design, multipliers) if robust and rooted else None
    return replace(_rebuilt(found, np.concatenate), counts=counts)


def _batch(
    values: Array,
    censored: Array,
    design: Regressors,
    rooted: bool,
    multipliers: Multipliers | None,
) -> Outlook:
    count = len(values)
    nothing, conviction = np.zeros((count, design.ahead)), np.ones(count)
    integer = np.logical_and(rooted, ~(values % 1 > 0).any(axis=1))
    if rooted:
        # A day with nothing to sell says nothing of the demand.
        values = np.where(censored & (values == 0), np.nan, values)
    if multipliers:
        values = multipliers.while_open(values)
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
    if multipliers:
        values = multipliers.divided(values)
    amount, gains = _amount(values, censored, design, rooted, small), None
    if multipliers:
        amount, nothing, gains = multipliers.restored(amount, nothing)
    nothing[np.isnan(values).all(axis=1)] = 1
    scale = Scale(np.full(count, rooted), integer, hurdle)
    later = nothing[:, 1:] if design.ahead > 1 else None
    stopped = np.zeros(count, bool)
    return Outlook(
        scale, amount, nothing[:, 0], conviction, censored, later, gains, stopped=stopped
    )


def _amount(z: Array, censored: Array, design: Regressors, rooted: bool, small: Array) -> Forecast:
    """Series whose level has jumped are fitted again."""
    fit = Fit(z, censored, design, positive=rooted, coarse=small)
    amount = fit.run()
    if not design.jumps or not len(own := (jumped := fit.jumped()).series):
        return amount
    again = Fit(z[own], censored[own], design.part(own), positive=rooted, coarse=small[own])
    again.allow(jumped)
    places = np.arange(len(z))
    places[own] = len(z) + np.arange(len(own))
    return _rebuilt([amount, again.run()], lambda arrays: np.concatenate(arrays)[places])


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
    chance = found.average(found.mean)[:, None] if found.periods is None else found.periods.mean
    chance = chance.clip(0, 1)
    lasted = (runs[:, -1:] * shut[:, -1:] - 2).clip(min=0)
    chance += (1 - chance) * lasted / (lasted + 1.5) * (lasted > 1)
    return chance, ((chance * (1 - chance))[:, 0] / found.doubt.clip(min=1e-12)).clip(2, 1e4)


def _recurs(zero: Array, seen: Array, design: Regressors) -> Array:
    """The rows where a column is above its mean, and has nearly always come with 0."""
    marked = 1.0 * (design.columns[..., :-1] > 0)
    zeros, rows = (np.vecdot(marked, np.broadcast_to(a, zero.shape)) for a in (zero, seen))
    return (marked * (zeros >= 0.9 * rows)[..., None]).any(axis=0)
