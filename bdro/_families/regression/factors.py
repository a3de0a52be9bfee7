"""What the season and the features multiply the rates of slow movers by."""

import numpy as np
from scipy import signal

from bdro._arrays import Array
from bdro._families.regression.design import Regressors
from bdro._families.regression.evidence import posterior

_PASSES = 5
# The variance of a group's effects on the log rate, and its prior.
_VARIANCES, _PRIOR = np.array([0, 0.003, 0.02, 0.1, 0.5, 3]), np.array([12, 2, 2, 1, 0.6, 0.4])
# The variance of what moves all series in one period, and will not recur.
_COMMON_NOISE = 0.01
# The effects are measured against a level that is smoothed over this share of the history.
_SMOOTHING = 0.15
_LARGEST_LOG = 4.0


def rate_factors(values: Array, design: Regressors, known: Array) -> Array:
    """(series, rows and periods ahead), for counts that are NaN where unseen, and `known` logs.

    A quasi-Poisson regression, group by group: first the effects that the series share, then each
    one's own. Both are shrunk as far as their marginal likelihood says.
    """
    seen, rows = ~np.isnan(values), values.shape[1]
    counts = np.nan_to_num(values)
    table = np.concatenate([design.columns, design.later], axis=-1).transpose(1, 0, 2)
    logs = known.copy()
    shared, own = np.zeros((1, len(design.columns))), np.zeros((len(values), len(design.columns)))
    for _ in range(_PASSES):
        exposure = seen * np.exp(logs[:, :rows])
        level = _smoothed(counts) / _smoothed(exposure).clip(min=1e-12)
        means = level * exposure
        total = means.sum(axis=1, keepdims=True).clip(min=1e-12)
        dispersion = (((counts - means) ** 2).sum(axis=1, keepdims=True) / total).clip(min=1)
        for effects in (shared, own) if len(values) > 1 else (own,):
            for group in design.groups:
                columns = table[:, group]
                weights = level * seen * np.exp(logs[:, :rows]) / dispersion
                residuals = counts / dispersion - weights
                if effects is shared:
                    damping = 1 / (1 + _COMMON_NOISE * weights.sum(axis=0))
                    weights, residuals = weights * damping, residuals * damping
                score = np.matvec(columns[..., :rows], residuals)
                information = np.matvec(columns[..., :rows] ** 2, weights)
                if effects is shared:
                    score, information = score.sum(axis=0)[None], information.sum(axis=0)[None]
                wanted = _shrunk(score + information * effects[:, group], information)
                step = (wanted - effects[:, group]).clip(-1, 1)
                effects[:, group] += step
                logs += np.vecmat(step, columns)
    factors = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
    return factors / factors[:, :rows].mean(axis=1, keepdims=True)


def _smoothed(values: Array) -> Array:
    """Sums with weights that fall exponentially to both sides."""
    poles = [1, -np.exp(-1 / max(_SMOOTHING * values.shape[1], 12))]
    backward = signal.lfilter([1], poles, values[:, ::-1])[:, ::-1]
    return signal.lfilter([1], poles, values) + backward - values


def _shrunk(score: Array, information: Array) -> Array:
    """The posterior means of (series, columns) effects that have one variance in each series."""
    spread = 1 + _VARIANCES[:, None] * information[:, None]
    means = _VARIANCES[:, None] * score[:, None] / spread
    evidence = (means * score[:, None] - np.log(spread)).sum(axis=2) / 2
    return np.vecmat(pooled_posterior(evidence, _PRIOR), means)


def pooled_posterior(evidence: Array, prior: Array) -> Array:
    """Each series' chances over a grid. The prior counts as four series, beside the others."""
    prior = 4 * prior / prior.sum()
    chances = posterior(evidence, prior)
    for _ in range(10 * (len(evidence) > 1)):
        chances = posterior(evidence, prior + (chances.sum(axis=0) - chances).clip(min=0))
    return chances
