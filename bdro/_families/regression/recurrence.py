"""Which events move demand or close the shop, and by how much.

Each is a hypothesis against "noise, with the odd outlier". Those that would explain the same
rows compete for them, and the periods to come get the mixture.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bdro._arrays import Array
from bdro._families.regression.events import Events

# The variance of a log effect, or of an outlier, before any is seen.
_EFFECT = 0.7**2
# An effect changes by about one of these shares of itself from one time to the next.
_WAVERINGS = (0.03, 0.2)
# Series' effects differ by at least this share of their mean.
_DIFFERING = 0.12
# The least share of outliers in one series, and in the mean of many.
_OUTLIERS, _JOINT_OUTLIERS = 0.01, 0.001
# An outlier is so many standard deviations off, and a mean is of at least so many series.
_FAR, _MANY = 3.5, 4
# However plain an effect is in the others, a series may be without it.
_MOST_SHARED_ODDS = 20
# A period keeps a factor of exactly 1 below this chance of any effect.
_LEAST_CHANCE = 0.25
# Odds stop here, far past any doubt, so that they can be added.
_MOST_LOG_ODDS = 600
# The beta prior of the chance that a day of closing is kept.
_CLOSED, _OPEN = 0.4, 0.1


@dataclass(frozen=True)
class Effect:
    """By (series, periods): the chance of any effect, and the log factor's mean and variance."""

    chance: Array
    mean: Array
    variance: Array


def usual_variance(residuals: Array) -> Array:
    """By series, from a quantile that peaks do not move. NaN is unseen."""
    sizes, count = np.sort(np.abs(residuals)), (~np.isnan(residuals)).sum(axis=1, keepdims=True)
    typical = np.take_along_axis(sizes, (0.8 * count).astype(int), axis=1)
    return (np.nan_to_num(typical) / stats.norm.ppf(0.9)).clip(min=0.01) ** 2


def effects(residuals: Array, events: Events, starts: list[Array]) -> Effect:
    """`residuals` are logs, as (series, periods). An effect adds to one of the `starts`."""
    noise = usual_variance(residuals)
    null = _null(residuals, noise, _OUTLIERS) @ events.periods
    weights = ~np.isnan(residuals) / (noise + np.median(noise))
    prior = np.log(events.odds / len(_WAVERINGS) / len(starts))
    rivals: list[tuple[Any, ...]] = []
    shared, sure = _shared_odds(residuals, starts, weights, events)
    for (start, common), wavering in itertools.product(
        zip(starts, shared, strict=True), _WAVERINGS
    ):
        seen = _Sightings(residuals - start, noise, events, wavering)
        odds, *moments = seen.updated(0.0, _EFFECT)
        rivals.append(
            (np.where(seen.count > 0, prior + odds - null, -np.inf), 1.0, start, *moments)
        )
        if sure.any():
            odds, *moments = seen.updated(*seen.among_series())
            rivals.append((common + odds - null, sure, start, *moments))
    shares = _shares([rival[0] for rival in rivals], ~np.isnan(residuals), events)
    chance, first, second = np.zeros((3, *residuals.shape))
    for share, (_, sure, start, mean, variance) in zip(shares, rivals, strict=True):
        mass, moment, square = (
            (share * sure * power) @ events.periods.T for power in (1, mean, mean**2 + variance)
        )
        chance += mass
        first += moment + start * mass
        second += square + 2 * start * moment + start**2 * mass
    scale = (chance >= _LEAST_CHANCE) / chance.clip(min=1)
    return Effect(chance * scale, first * scale, (second * scale - (first * scale) ** 2).clip(0))


def closures(zero: Array, seen: Array, rate: Array, events: Events) -> Array:
    """The chance that an event closes each period, where zeros otherwise come at `rate`."""
    zeros, count = (zero & seen) @ events.periods, seen @ events.periods
    null = (seen * np.log(np.where(zero, rate, 1 - rate))) @ events.periods
    fit = special.betaln(_CLOSED + zeros, _OPEN + count - zeros) - special.betaln(_CLOSED, _OPEN)
    odds = np.where(zeros > count / 2, np.log(events.odds) + fit - null, -np.inf)
    kept = (_CLOSED + zeros) / (_CLOSED + _OPEN + count)
    # A series that has not met the event does as those that have.
    met = (count > 0).sum(axis=0)
    usual = (special.expit(odds) * kept).sum(axis=0) / met.clip(min=1)
    odds, kept = np.where(count > 0, odds, special.logit(usual)), np.where(count > 0, kept, 1)
    chance = (_shares([odds], seen, events)[0] * kept) @ events.periods.T
    return np.where(chance >= 2 * _LEAST_CHANCE, chance.clip(max=0.99), 0)


class _Sightings:
    """The count, mean and scatter of each event's rows, as (series, events)."""

    def __init__(self, residuals: Array, noise: Array, events: Events, wavering: float) -> None:
        known = np.nan_to_num(residuals)
        self.count = ~np.isnan(residuals) @ events.periods
        self.mean = known @ events.periods / self.count.clip(min=1)
        self._scatter = (known**2 @ events.periods - self.count * self.mean**2).clip(min=0)
        self._noise, self._repeats = noise, (self.count - 1).clip(min=0)
        # The variance of a row about its effect: the prior's, unless many rows say it is more.
        prior = noise + (wavering * self.mean) ** 2
        self._within = np.maximum(prior, (8 * prior + self._scatter) / (8 + self._repeats))
        self._error = self._within / self.count.clip(min=1)

    def updated(self, centre: Array | float, variance: Array | float) -> tuple[Array, Array, Array]:
        """From an effect's normal prior: the rows' log likelihood, the effect's mean, and the
        variance that it adds to another row."""
        total = variance + self._error
        fit = self._repeats * np.log(self._within) + self._scatter / self._within
        fit += np.log(total * self.count.clip(min=1)) + (self.mean - centre) ** 2 / total
        gain = variance / total * (self.count > 0)
        added = (1 - gain) * variance + self._within - self._noise
        return np.where(self.count > 0, -fit / 2, 0), centre + gain * (self.mean - centre), added

    def among_series(self) -> tuple[Array, Array]:
        """Each effect's mean over the series, and its variance between them."""
        weights = (self.count > 0) / (self._error + np.median(self._error, axis=0))
        weights /= weights.sum(axis=0).clip(min=1e-300)
        centre = (weights * self.mean).sum(axis=0)
        between = (weights * ((self.mean - centre) ** 2 - self._error)).sum(axis=0).clip(min=0)
        return centre, between + (weights**2 * self._error).sum(axis=0) + (_DIFFERING * centre) ** 2


def _shared_odds(
    residuals: Array, starts: list[Array], weights: Array, events: Events
) -> tuple[Array, Array]:
    """From the mean of the series: by start, one series' log odds of sharing an effect; and the
    chance that there is one to share."""
    total = np.where((weights > 0).sum(axis=0) >= _MANY, weights.sum(axis=0), np.nan)
    mean, *begun = (np.nansum(weights * a, axis=0)[None] / total for a in (residuals, *starts))
    noise = usual_variance(mean)
    seen = [_Sightings(mean - start, noise, events, _WAVERINGS[-1]) for start in begun]
    odds = np.array([own.updated(0.0, _EFFECT)[0] for own in seen])
    odds += np.log(events.odds / len(starts)) - _null(mean, noise, _JOINT_OUTLIERS) @ events.periods
    either = special.logsumexp(odds, axis=0)
    odds -= (either - np.log(_MOST_SHARED_ODDS)).clip(min=0)
    return np.where(either > 0, odds, -np.inf), special.expit(either) * (either > 0)


def _null(residuals: Array, noise: Array, least: float) -> Array:
    """Each row's log density without events, less the constant that `updated` leaves out too."""
    squares, seen = np.nan_to_num(residuals) ** 2, ~np.isnan(residuals)
    # The row being judged is no witness to how common outliers are.
    far = (squares > _FAR**2 * noise).sum(axis=1, keepdims=True) - 1
    share = (far / (seen.sum(axis=1, keepdims=True) + 1)).clip(least, 0.2)
    usual, odd = (-(np.log(v) + squares / v) / 2 for v in (noise, 4 * noise + _EFFECT))
    return seen * np.logaddexp(np.log1p(-share) + usual, np.log(share) + odd)


def _shares(log_odds: list[Array], seen: Array, events: Events) -> list[Array]:
    """Each hypothesis's mean share of the odds on its rows, or on its periods if it has no rows."""
    seen = seen + 1e-9
    odds = [np.exp(own.clip(max=_MOST_LOG_ODDS)) for own in log_odds]
    claimed = 1 + np.sum(odds, axis=0) @ events.periods.T
    part = (seen / claimed) @ events.periods / (seen @ events.periods).clip(min=1e-9)
    return [own * part for own in odds]
