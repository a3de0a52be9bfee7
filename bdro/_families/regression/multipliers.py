"""What multiplies demand: features, holidays and recurring peaks.

The factors are divided out before the regression is fitted, and multiplied back into its forecast.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from bdro._arrays import Array
from bdro._data.calendar import DAY, WEEKEND, step_unit, usual_step
from bdro._families.regression.events import Events, layers
from bdro._families.regression.fitting import Forecast
from bdro._families.regression.lifts import lifts
from bdro._families.regression.recurrence import closures, effects, usual_variance

# Logs say little of a series with fewer sales than this, or whose counts are mostly below that.
_LEAST_ROWS, _LEAST_COUNT = 20, 4
# The rows over which the level is taken as steady: in daily data, and in any other.
_DAYS, _PERIODS = 29, 13
# No day of the week is taken to close by chance less often than this.
_LEAST_ZEROS = 0.005
# The normal score of that upper quantile, 0.95. Past this log variance, no normal root is like it.
_TAIL, _MOST_SPREAD = 1.645, 2.0


@dataclass(frozen=True)
class Multipliers:
    """By (series, periods), past and future. The log factor has mean `logs` and variance `spread`,
    and an event closes the period with the chance `closed`. `removed` is what a past row's log
    loses: its factor, and the part of its residual that the spread accounts for. `usual` is the
    variance of the logs where there is no factor."""

    logs: Array
    spread: Array
    removed: Array
    usual: Array
    closed: Array

    def part(self, chosen: Array | slice) -> "Multipliers":
        return Multipliers(
            *(a[chosen] for a in (self.logs, self.spread, self.removed, self.usual, self.closed))
        )

    def while_open(self, values: Array) -> Array:
        """Without the zeros that an event explains."""
        return np.where((values == 0) & (self.closed[:, : values.shape[1]] > 0), np.nan, values)

    def divided(self, roots: Array) -> Array:
        return roots * np.exp(-self.removed[:, : roots.shape[1]] / 2)

    def restored(self, amount: Forecast, nothing: Array) -> tuple[Forecast, Array, Array]:
        """The forecast with the spread in its noise, the chances of 0, and the gains of the roots.

        The factor's root is taken as normal, which keeps the KL worst case finite. It has the
        log-normal factor's mean, and about its upper quantile.
        """
        rows, periods = amount.fitted.shape[1], amount.periods
        logs, spread = self.logs[:, rows:], self.spread[:, rows:]
        mean = amount.average(amount.mean)[:, None] if periods is None else periods.mean
        unit = amount.average(amount.squares) / amount.dof
        # As shares of the squared mean: the fit's own variance, and what the factor adds to it.
        noises = amount.noise[:, None] if periods is None else periods.noise
        own = unit[:, None] * noises / (mean**2).clip(min=1e-100)
        total, added = self.usual[:, rows:] + spread, _root_variance(spread)
        lacking = (_root_variance(total) - own - added).clip(min=0)
        added += lacking * np.sqrt(spread / total.clip(min=1e-100))
        gain = np.sqrt(np.exp(spread.clip(max=_MOST_SPREAD) / 2) / (1 + added / (1 + own)))
        noise = mean**2 * added / unit[:, None]
        amount = replace(
            amount,
            noise=amount.noise + noise[:, 0],
            fitted=amount.fitted * np.exp(self.logs[:, :rows] / 2),
            periods=periods and replace(periods, noise=periods.noise + noise),
        )
        return amount, np.maximum(nothing, self.closed[:, rows:]), np.exp(logs / 2) * gain


def _root_variance(spread: Array) -> Array:
    """Over its squared mean, for a normal root with a log-normal's mean and upper quantile."""
    root = np.sqrt(spread.clip(max=_MOST_SPREAD)) / 2
    variance = ((np.exp(_TAIL * root) - np.exp(root**2 / 2)) / _TAIL) ** 2
    return variance / (np.exp(2 * root**2) - variance)


def multipliers(
    values: Array,
    censored: Array,
    dates: Array | None,
    features: Mapping[str, Array],
    season: int | str | None,
    holidays: str | None,
) -> Multipliers | None:
    """For quantities as (series, rows). `dates` and `features` go on into the future.

    None if there is no evidence of any factor.
    """
    rows = values.shape[1]
    if rows < _LEAST_ROWS:
        return None
    step = 0.0 if dates is None else usual_step(dates[:rows])
    unit = step_unit(step) if step else ""
    events = []
    if dates is not None and unit in ("day", "week") and (season == "auto" or holidays):
        events = layers(dates.astype("M8[D]"), round(step / DAY), holidays)
    if unit == "hour" or not (events or features):
        return None
    positive = (values > 0).sum(axis=1)
    small = (values > 0) & (values < _LEAST_COUNT) & (values % 1 == 0)
    chosen = (positive >= _LEAST_ROWS) & (small.sum(axis=1) < positive / 2)
    periods = len(dates) if dates is not None else next(iter(features.values())).shape[-1]
    ahead = (0, 0), (0, periods - rows)
    own = {name: v[chosen] if v.ndim > 1 and len(v) > 1 else v for name, v in features.items()}
    values = np.pad(values.astype(float), ahead, constant_values=np.nan)
    censored, places = np.pad(censored, ahead), _places(dates, unit, season, periods)
    found, window = np.zeros((5, *values.shape)), _DAYS if unit == "day" else _PERIODS
    if chosen.any():
        found[:4, chosen] = _estimated(
            values[chosen], censored[chosen], own, places, events, window
        )
    found[4] = _closed(values, censored, places, events, window)
    return Multipliers(*found) if found.any() else None


def _estimated(
    values: Array,
    censored: Array,
    features: Mapping[str, Array],
    places: Array,
    events: list[Events],
    window: int,
) -> tuple[Array, Array, Array, Array]:
    logs = np.log(np.where(values > 0, values, np.nan))
    detrended = partial(_detrended, seen=values > 0, places=places, window=2 * window - 1)
    factor, spread, noise = lifts(logs, features, detrended)
    residuals, pattern = _residuals(logs - factor, places, window)
    noise = np.maximum(noise, usual_variance(residuals))
    # Selling out at less than the usual is no sign of a dip.
    residuals[censored & (residuals < 0)] = np.nan
    starts = [np.zeros(logs.shape)]
    if window == _DAYS and pattern.shape[1] == 7:
        # A special day may be like a Sunday, on whichever weekday it falls.
        starts.append(pattern[:, [WEEKEND[1]]] - pattern[:, places])
    widened, special = np.sqrt(1 + spread / noise), np.zeros(logs.shape)
    for layer in events:
        effect = effects(residuals / widened, layer, [start / widened for start in starts])
        factor, residuals = factor + effect.mean * widened, residuals - effect.mean * widened
        special = special * (1 - effect.chance / 2) + effect.variance * widened**2
    spread = spread + special
    removed = factor + np.nan_to_num(residuals) * (1 - np.sqrt(noise / (noise + spread)))
    return factor, spread, removed, noise * (spread > 0)


def _places(dates: Array | None, unit: str, season: int | str | None, periods: int) -> Array:
    """Each period's place in the main season."""
    if isinstance(season, int) and not (season == 7 and unit == "day"):
        return np.arange(periods) % season
    if dates is not None and season and unit == "day":
        return dates.astype("M8[D]").astype(int) % 7
    if dates is not None and season and unit in ("month", "quarter"):
        return dates.astype("M8[M]").astype(int) % 12
    return np.zeros(periods, int)


def _by_place(table: Array, seen: Array, places: Array) -> Array:
    """The mean of the rows seen at each place, for each period."""
    marks = 1.0 * np.equal.outer(places, np.arange(places.max() + 1))
    return ((table * seen) @ marks / (seen @ marks).clip(min=1))[..., places]


def _detrended(table: Array, seen: Array, places: Array, window: int) -> Array:
    """Less the season and a running mean, and 0 where unseen."""
    table = (table - _by_place(table, seen, places)) * seen
    running = partial(ndimage.uniform_filter1d, size=window, mode="constant")
    return (table - running(table) / running(1.0 * seen).clip(min=0.5 / window)) * seen


def _residuals(logs: Array, places: Array, window: int) -> tuple[Array, Array]:
    """From the season and a running median, which follows a jump but no peak; and that season."""
    seen = ~np.isnan(logs)
    level = _running_median(logs, window)
    season = _by_place(np.nan_to_num(logs - level), seen, places)
    pattern = np.zeros((len(logs), places.max() + 1))
    pattern[:, places] = season
    if places.any():
        level = _running_median(logs - season, window)
    return logs - season - level, pattern


def _running_median(table: Array, window: int) -> Array:
    found = np.full(table.shape, np.nan)
    for row, own in zip(table, found, strict=True):
        if (seen := ~np.isnan(row)).any():
            own[seen] = ndimage.median_filter(row[seen], window, mode="mirror")
    return found


def _closed(
    values: Array, censored: Array, places: Array, events: list[Events], window: int
) -> Array:
    closed, zero = np.zeros(values.shape), (values == 0) & ~censored
    if not zero.any():
        return closed
    # A long shutdown is no event.
    shut = ndimage.binary_opening(zero, np.ones((1, window // 2), bool))
    seen = ((values > 0) | zero) & ~shut
    rate = _by_place(zero, seen, places).clip(_LEAST_ZEROS, 1 - _LEAST_ZEROS)
    for layer in events:
        # What a day did before outweighs what other holidays do.
        sightings = ((seen @ layer.periods) > 0) @ layer.periods.T
        closed = np.maximum(closed * (sightings == 0), closures(zero, seen, rate, layer))
    return closed
