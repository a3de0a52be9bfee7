"""Features that multiply demand and widen it, as promotions and prices do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._families.regression.evidence import posterior

# The noise's variance is 1 + widening × lift times its usual one, with the lift in logs.
_WIDENINGS = np.array([0, 0.3, 0.7, 1.5, 3, 6, 12])
_PASSES = 4
# Residuals are Student's t with these degrees of freedom, so that one peak decides nothing.
_DOF = 8
# The log likelihood by which multiplying must win. The other series count as at most so many.
_CLEARLY, _OTHERS = 4.0, 10
# Larger tables of features and labels are left to the regression itself.
_MOST_COLUMNS = 24
# A slope is followed this far beyond the values seen, as a share of their range.
_BEYOND = 0.5


@dataclass(frozen=True)
class _Slopes:
    mean: Array
    covariance: Array
    noise: Array
    widening: Array
    fit: Array


def lifts(
    logs: Array, features: Mapping[str, Array], detrended: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The log factor and the variance that it adds, for `logs` of (series, periods), NaN where
    unseen. Both are 0 unless multiplying fits clearly better than the square root's sum does."""
    seen = ~np.isnan(logs)
    columns = _columns(features, seen)
    if not len(columns):
        return np.zeros(logs.shape), np.zeros(logs.shape)
    changes, columns = detrended(columns).transpose(1, 2, 0), columns.transpose(1, 2, 0)
    centred = np.nan_to_num(logs - np.nanmean(logs, axis=1, keepdims=True))
    target = detrended(centred)
    product = _slopes(target, changes, columns, seen, _WIDENINGS)
    added = _slopes(detrended(2 * np.exp(centred / 2)), changes, columns, seen, _WIDENINGS[:1])
    none = _slopes(target, changes[..., :0], columns[..., :0], seen, _WIDENINGS[:1])
    # The square root's Jacobian is 1 in all, as the logs are centred.
    chosen = _clear(product.fit - added.fit) & _clear(product.fit - none.fit)
    factor = (columns @ product.mean[..., None])[..., 0]
    doubt = np.vecdot(columns @ product.covariance, columns)
    spread = doubt + product.noise * product.widening * factor.clip(min=0)
    return factor * chosen[:, None], spread * chosen[:, None]


def _clear(gains: Array) -> Array:
    others = (gains.sum() - gains) / max(len(gains) - 1, _OTHERS) * _OTHERS
    return gains + others.clip(-3 * _CLEARLY, 3 * _CLEARLY) > _CLEARLY


def _columns(features: Mapping[str, Array], seen: Array) -> Array:
    """As (columns, series, periods), from each series' median, in units of the range of all."""
    found: list[Array] = []
    for values in features.values():
        if values.dtype.kind in "biuf":
            found.append(values.astype(float))
        elif len(labels := np.unique(values.astype(str))) <= _MOST_COLUMNS:
            found += [1.0 * (values.astype(str) == label) for label in labels]
    if not 0 < len(found) <= _MOST_COLUMNS:
        return np.zeros((0, *seen.shape))
    table = np.array([np.broadcast_to(values, seen.shape) for values in found])
    past = np.sort(np.where(seen, table, np.nan))
    last = ((~np.isnan(past)).sum(axis=-1, keepdims=True) - 1).clip(min=0)
    low, middle, high = (np.take_along_axis(past, at, -1) for at in (0 * last, last // 2, last))
    reach = np.nan_to_num(high - low).max(axis=1, keepdims=True)
    table = table.clip(low - reach * (low == high) - _BEYOND * reach, None)
    table = table.clip(None, high + reach * (low == high) + _BEYOND * reach)
    return np.nan_to_num((table - middle) / np.where(reach > 0, reach, np.inf))


def _slopes(target: Array, changes: Array, columns: Array, seen: Array, grid: Array) -> _Slopes:
    """Weighted ridge regressions, whose prior and widening are learned from all the series."""
    series, _, width = changes.shape
    count = seen.sum(axis=1, keepdims=True)
    noise = np.vecdot(target, target)[:, None] / count + 1e-8
    weights, centre, between = seen / noise, np.zeros(width), np.full(width, 4.0)
    for _ in range(_PASSES):
        weighted = (changes * weights[..., None]).mT
        covariance = np.linalg.inv(weighted @ changes + np.diag(1 / between))
        mean = (covariance @ (weighted @ target[..., None] + (centre / between)[:, None]))[..., 0]
        residuals = target - (changes @ mean[..., None])[..., 0]
        lift = (columns @ mean[..., None]).clip(min=0).mT
        shapes = 1 + grid[:, None] * lift
        squares = residuals[:, None] ** 2 / shapes
        noises = squares.sum(axis=-1) / (count - width).clip(min=1) + 1e-8
        tails = (_DOF + 1) * np.log1p(squares / noises[..., None] / (_DOF - 2))
        fits = -np.vecdot(np.log(shapes * noises[..., None]) + tails, seen[:, None]) / 2
        chances = posterior(fits, np.ones(len(grid)))
        chances = posterior(fits, 1 / len(grid) + (chances.sum(axis=0) - chances).clip(min=0))
        widening, noise = (chances @ grid)[:, None], np.vecdot(chances, noises)[:, None]
        variances = noise * (1 + widening * lift[:, 0])
        weights = seen * (_DOF + 1) / (_DOF * variances + residuals**2)
        # What the slopes' freedom costs, so that fits with and without them compare.
        cost = np.log(between).sum() - np.linalg.slogdet(covariance)[1]
        cost += ((mean - centre) ** 2 / between).sum(axis=1)
        centre = mean.mean(axis=0) * (1 - 1 / series)
        between = ((mean - centre) ** 2 + np.einsum("sii->si", covariance)).mean(axis=0) + 1e-8
    fit = np.vecdot(chances, fits) - cost / 2
    return _Slopes(mean, covariance, noise, widening, fit)
