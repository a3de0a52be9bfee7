"""Slow and lumpy demand: negative binomial counts, whose rate is a hidden Markov chain.

The rate takes one of a few dozen multiples of the series' mean, so filtering is exact, also for
sold-out periods. It drifts, and now and then starts afresh or falls to 0.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, special

from bdro._arrays import Array
from bdro._families.regression.design import Regressors
from bdro._families.regression.factors import pooled_posterior, rate_factors
from bdro._families.regression.multipliers import Multipliers

# A series is intermittent from this share of zeros.
_COMMON_ZEROS = 0.25
# Between sales of this size, period after period, a 0 is a closure and no small count.
_LARGE = 10
# Multiples of the mean rate, closest together near 1. The first stands for no demand.
RATES = np.append(1e-9, np.exp(0.9 * np.sinh(np.linspace(-2.2, 1.9, 29))))
# For one period: the standard deviation of the log rate's step, and the chance of a fresh start.
_DYNAMICS = ((0, 1e-4), (0.04, 0.001), (0.1, 0.004), (0.2, 0.01), (0.35, 0.03))
_DYNAMICS_PRIOR = np.array([3, 2, 2, 1, 0.5])
# The chance that a fresh start is at 0, and that a series at 0 starts afresh.
_STOPS, _RESUMES = 0.3, 0.03
_FRESH_SPREAD = 1.1
# That a series was on sale from the first row, and that it was launched later.
_LAUNCH_PRIOR = np.array([0.9, 0.1])
# Variance / mean − 1, as multiples of what would explain the size of the sales by lumps alone.
_DISPERSIONS = np.array([0.02, 0.08, 0.18, 0.35, 0.6, 1, 1.6])
_DISPERSION_PRIOR = np.array([1, 1, 1, 1.5, 2, 2, 0.7])
# Older rows say next to nothing of today's rate. So many series are filtered at once.
_MEMORY, _BATCH = 800, 256


@dataclass(frozen=True)
class Counts:
    """By series; only those that are `chosen` mean anything.

    `chances` is (series, dynamics, dispersions, RATES) for the first period ahead. A period's mean
    is its `scale` times the rate, and its variance is the mean times 1 + `excess`.
    """

    chosen: Array
    chances: Array
    scale: Array
    excess: Array


def intermittent(values: Array, censored: Array) -> Array:
    """Flags the series of whole numbers with many zeros, unless their sales are all much alike.

    Sales of 90 to 110 on the days that a shop is open are no negative binomial, and nor are
    large sales in long runs.
    """
    sold, zeros = values > 0, ((values == 0) & ~censored).sum(axis=1)
    sales, amounts = sold.sum(axis=1), np.where(sold, values, 0)
    size = amounts.sum(axis=1) / sales.clip(min=1)
    spread = np.sqrt((sold * (amounts - size[:, None]) ** 2).sum(axis=1) / (sales - 1).clip(min=1))
    alike = (sales >= 4) & (spread < 0.45 * (size - 2))
    steady = (
        (sales >= 4) & (size >= _LARGE) & ((sold[:, 1:] & sold[:, :-1]).sum(axis=1) >= 0.7 * sales)
    )
    whole = ~((values % 1 > 0) | (values < 0)).any(axis=1)
    return whole & (sales > 0) & (zeros >= _COMMON_ZEROS * (zeros + sales)) & ~alike & ~steady


def fit_counts(
    values: Array, censored: Array, design: Regressors, multipliers: Multipliers | None = None
) -> Counts | None:
    """`values` is (series, rows), and NaN where unseen. None if no series is intermittent."""
    known = np.zeros((len(values), values.shape[1] + design.ahead))
    if multipliers:
        values, known = multipliers.while_open(values), multipliers.logs
    if not (chosen := intermittent(values, censored)).any():
        return None
    values, censored, rows = values[chosen], censored[chosen], values.shape[1]
    values = _since_launch(np.where(censored & (values == 0), np.nan, values))
    factors = rate_factors(values, design.part(chosen), known[chosen])
    total = np.nansum(values, axis=1, keepdims=True)
    scale = factors * total / (factors[:, :rows] * ~np.isnan(values)).sum(axis=1, keepdims=True)
    if multipliers:
        scale[:, rows:] *= (1 - multipliers.closed[chosen, rows:]).clip(min=RATES[0])
    size = total / (values > 0).sum(axis=1, keepdims=True)
    excess = (0.3 + 1.5 * size * np.log(size)) * _DISPERSIONS
    recent = slice(max(rows - _MEMORY, 0), rows)
    gaps = design.gaps[recent]
    found = [
        _filtered(values[own, recent], censored[own, recent], scale[own, recent], excess[own], gaps)
        for own in np.array_split(np.arange(len(values)), -(-len(values) // _BATCH))
    ]
    states, evidence = (np.concatenate(parts) for parts in zip(*found, strict=True))
    if not design.drifts.any():
        evidence[:, 1:] = -np.inf
    prior = np.outer(_DYNAMICS_PRIOR, _DISPERSION_PRIOR).ravel()
    models = pooled_posterior(evidence.reshape(len(values), -1), prior).reshape(evidence.shape)
    place = (chosen.cumsum() - 1).clip(min=0)
    return Counts(chosen, (states * models[..., None])[place], scale[place, rows:], excess[place])


def _since_launch(values: Array) -> Array:
    """With NaN before the launch, at its posterior median. The series tell each other how usual a
    late launch is, and each sells with a chance of its own from then on."""
    sold = values > 0
    before = sold.cumsum(axis=1) - sold == 0
    zeros = (values == 0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    logs = special.betaln(sold.sum(axis=1, keepdims=True), zeros + 2)
    fits = before * np.exp(np.where(before, logs - logs[:, :1], 0).clip(max=500))
    fits[:, 1:] /= values.shape[1]
    late = fits[:, 1:].sum(axis=1, keepdims=True) + 1e-300
    chances = pooled_posterior(np.log(np.hstack([fits[:, :1], late])), _LAUNCH_PRIOR)
    launched = np.hstack([chances[:, :1], chances[:, 1:] * fits[:, 1:] / late]).cumsum(axis=1)
    return np.where(launched < 0.5, np.nan, values)


def _fresh() -> Array:
    """Where a rate starts: at 0, or from a lognormal distribution around the series' mean."""
    logs = np.log(RATES[1:])
    chances = np.exp(-((logs / _FRESH_SPREAD) ** 2) / 2) * np.gradient(logs)
    return np.append(_STOPS, (1 - _STOPS) * chances / chances.sum())


@cache
def transitions(periods: int) -> Array:
    """(dynamics, from, to). The drift goes between neighbours, and leaves the mean as it is."""
    rates, steps = RATES[1:], np.diff(RATES[1:])
    pace = rates[1:-1] ** 2 / (steps[:-1] + steps[1:])
    up, down = np.append(0.5, pace / steps[1:]), np.append(pace / steps[:-1], 0.5)
    drift = linalg.block_diag(0, np.diag(up, 1) + np.diag(down, -1))
    found = []
    for deviation, restart in _DYNAMICS:
        restarts = np.append(max(restart, _RESUMES), np.full(len(rates), restart))
        moves = deviation**2 * drift + np.outer(restarts, _fresh())
        found.append(linalg.expm(periods * (moves - np.diag(moves.sum(axis=1)))).clip(min=0))
    return np.array(found)


def _filtered(
    values: Array, censored: Array, scale: Array, excess: Array, gaps: Array
) -> tuple[Array, Array]:
    """The chances of the next period's rate under each model, and the models' log likelihoods."""
    shape = (len(_DYNAMICS), *excess.shape)
    states, evidence = np.tile(_fresh(), (*shape, 1)), np.zeros(shape)
    for row, gap in enumerate(gaps):
        states *= _likelihood(values[:, row], censored[:, row], scale[:, row], excess)
        total = states @ np.ones(len(RATES))
        evidence += np.log(total)
        states /= total[..., None]
        moved = states.reshape(len(states), -1, len(RATES)) @ transitions(round(gap))
        states = moved.reshape(states.shape)
    return states.transpose(1, 0, 2, 3), evidence.transpose(1, 0, 2)


def _likelihood(value: Array, censored: Array, scale: Array, excess: Array) -> Array:
    """Of one period, as (series, dispersions, RATES), up to a factor for each series."""
    excess = excess[..., None]
    shape = scale[:, None, None] / excess * RATES
    logs = -shape * np.log1p(excess)
    logs[np.isnan(value)] = 0
    exact, bound = (value > 0) & ~censored, (value > 0) & censored
    sold, own = value[exact, None, None], shape[exact]
    logs[exact] += (
        special.gammaln(sold + own)
        - special.gammaln(own)
        - special.gammaln(sold + 1)
        - sold * np.log1p(1 / excess[exact])
    )
    found = np.exp(logs)
    odds = excess[bound]
    found[bound] = special.betainc(value[bound, None, None], shape[bound], odds / (1 + odds))
    # No one period may rule a model out altogether.
    return found + 1e-30
