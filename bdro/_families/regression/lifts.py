"""Features that multiply demand and widen it, as promotions and prices do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bdro._arrays import Array

_PASSES = 5
# The prior variance of a feature's log effect over its range, and what keeps variances above 0.
_SLOPE, _TINY = 4.0, 1e-8
# In a variance, a residual counts as at most so many standard deviations.
_FAR = 4.5
# A feature widens a period only if it adds this much to its log.
_LEAST_LIFT = 0.02
# The others' widening counts as so many rows. One pass may cut the usual noise to this share.
_SHARED_ROWS, _LEAST_USUAL = 15, 0.05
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
    extra: Array
    fit: Array


def lifts(
    logs: Array, features: Mapping[str, Array], detrended: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """The log factor, the variance that it adds, and the usual variance. `logs` is (series,
    periods), NaN where unseen. All are 0 unless multiplying fits clearly better than adding."""
    seen = ~np.isnan(logs)
    columns = _columns(features, seen)
    if not len(columns):
        return np.zeros(logs.shape), np.zeros(logs.shape), np.zeros((len(logs), 1))
    changes, columns = detrended(columns).transpose(1, 2, 0), columns.transpose(1, 2, 0)
    centred = np.nan_to_num(logs - np.nanmean(logs, axis=1, keepdims=True))
    target = detrended(centred)
    product = _slopes(target, changes, columns, seen, widen=True)
    added = _slopes(detrended(2 * np.exp(centred / 2)), changes, columns, seen, widen=False)
    none = _slopes(target, changes[..., :0], columns[..., :0], seen, widen=False)
    # The square root's Jacobian is 1 in all, as the logs are centred.
    chosen = _clear(product.fit - added.fit) & _clear(product.fit - none.fit)
    factor = (columns @ product.mean[..., None])[..., 0]
    doubt = np.vecdot(columns @ product.covariance, columns)
    spread = doubt + product.noise * product.extra
    return factor * chosen[:, None], spread * chosen[:, None], product.noise * chosen[:, None]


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


def _slopes(target: Array, changes: Array, columns: Array, seen: Array, widen: bool) -> _Slopes:
    """Weighted ridge regressions, whose prior and widening are learned from all the series."""
    series, _, width = changes.shape
    count = seen.sum(axis=1, keepdims=True)
    noise, extra = np.vecdot(target, target)[:, None] / count + _TINY, np.zeros(seen.shape)
    weights, centre, between = seen / noise, np.zeros(width), np.full(width, _SLOPE)
    for _ in range(_PASSES):
        weighted = (changes * weights[..., None]).mT
        covariance = np.linalg.inv(weighted @ changes + np.diag(1 / between))
        mean = (covariance @ (weighted @ target[..., None] + (centre / between)[:, None]))[..., 0]
        residuals = target - (changes @ mean[..., None])[..., 0]
        leverage = np.vecdot(changes @ covariance, weighted.mT).clip(max=0.9)
        squares = np.minimum(residuals**2 / (1 - leverage), _FAR**2 * noise * (1 + extra))
        if widen:
            extra = _widening(squares / noise, columns * mean[:, None], columns, seen, extra)
        # The usual noise is that of the rows that are not widened.
        plain = seen / (1 + extra) ** 2
        noise = (
            np.vecdot(plain, squares / (1 + extra))[:, None] / plain.sum(axis=1)[:, None] + _TINY
        )
        variances = noise * (1 + extra)
        weights = seen * (_DOF + 1) / (_DOF * variances + residuals**2)
        # What the slopes' freedom costs, so that fits with and without them compare.
        cost = np.log(between).sum() - np.linalg.slogdet(covariance)[1]
        cost += ((mean - centre) ** 2 / between).sum(axis=1)
        if series > 1:
            centre = mean.mean(axis=0)
            centre *= centre**2 / (centre**2 + between / series)
        between = ((mean - centre) ** 2 + np.einsum("sii->si", covariance)).mean(axis=0) + _TINY
    tails = (_DOF + 1) * np.log1p(residuals**2 / variances / (_DOF - 2))
    fit = -(np.vecdot(np.log(variances) + tails, seen) + cost) / 2
    return _Slopes(mean, covariance, noise, extra, fit)


def _widening(squares: Array, parts: Array, columns: Array, seen: Array, extra: Array) -> Array:
    """Each period's variance beyond the usual, as a multiple of it, from `squares` in that unit.

    It grows with the whole lift, and with each feature that lifts, at rates that the series share.
    Then each series' own rows scale it.
    """
    lift = parts.sum(axis=-1, keepdims=True).clip(min=0)
    causes = np.concatenate([lift, np.abs(columns) * (parts > _LEAST_LIFT)], axis=-1)
    table = np.column_stack([np.ones(seen.sum()), causes[seen]]) / (1 + extra[seen, None])
    root = np.linalg.cholesky(table.T @ table + _TINY * len(table) * np.eye(table.shape[1]))
    pull = np.linalg.solve(root, table.T @ (squares / (1 + extra))[seen])
    usual, *rates = optimize.nnls(root.T, pull)[0]
    usual = max(usual, _LEAST_USUAL)
    extra = causes @ rates / usual
    share = seen * extra / (1 + extra)
    own = np.vecdot(share, squares / usual / (1 + extra)) + _SHARED_ROWS
    return extra * (own / (share.sum(axis=1) + _SHARED_ROWS))[:, None]
