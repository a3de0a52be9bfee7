"""A conjugate linear model of many series at once, averaged over a grid of variances.

    z = level + X·β + κ·borrowed + noise,   β in group g ~ N(0, a_g σ²),   noise ~ N(0, σ²/w)

The level's steps have variance q σ². Each (q, κ, a_0) is weighed by its marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._families.regression.level import UNSEEN, Level

VARIANCES = np.array([0, 0.03, 0.1, 0.3, 1, 3, 10, 30, 150, 1000, 3e4])
VARIANCE_PRIOR = np.array([8, 1, 1, 1, 1, 1, 1, 0.7, 0.5, 0.3, 0.2]) / 15.7
DRIFTS = np.array([0, 1e-3, 5e-3, 0.02, 0.08, 0.4, 5])
DRIFT_PRIOR = np.array([0.5, 0.14, 0.13, 0.12, 0.07, 0.03, 0.01])
BORROWINGS = np.array([0, 0.5, 1, 1.5])
_NO_VARIANCE = 1e-9


@dataclass(frozen=True)
class Series:
    """`columns` is (columns, series, rows + 1): z, what is borrowed, then X by `groups`.

    Its last row is the period that is decided. `gaps` lead from each row to the next. σ² has
    `dof` degrees of freedom, and `scatter` is added to its sum of squares. `jumps`, as
    (series, rows), add to the variances of the level's steps.
    """

    columns: Array
    precisions: Array
    gaps: Array
    groups: list[slice]
    dof: Array
    scatter: Array
    jumps: Array | None = None


@dataclass(frozen=True)
class Grid:
    """By (series, q, κ, a_0): the log evidence, σ²'s sum of squares, and the next mean and its
    variance over σ²."""

    evidence: Array
    squares: Array
    mean: Array
    variance: Array


class Projection:
    """The series with their levels integrated out, for each drift in (series, grid) `drifts`."""

    def __init__(self, series: Series, drifts: Array) -> None:
        self.series, past = series, series.columns[..., :-1]
        steps = drifts[..., None] * series.gaps
        if series.jumps is not None:
            steps = steps + series.jumps[:, None]
        self._level = Level(series.precisions, steps)
        self._last_step = drifts * series.gaps[-1]
        self._applied = self._level.applied(past)
        self._next, self._spread = self._level.forecast(past, self._applied)
        self._gram = self._applied.transpose(1, 2, 0, 3) @ past.transpose(1, 2, 0)[:, None]

    def grid(self, variances: Array, group: slice, borrowings: Array) -> Grid:
        """Over the variance of one group, with the other columns' as in (series, columns)."""
        series = self.series
        ahead = (series.columns[:, :, None, -1] - self._next).transpose(1, 2, 0)
        small, log_determinant = self._reduced(variances, group, ahead[..., None], self._spread)
        values, vectors = np.linalg.eigh(small[..., 3:, 3:])
        growth = 1 + values.clip(min=0)[:, :, None] * VARIANCES[:, None]
        mix = np.column_stack([np.ones(len(borrowings)), -borrowings])
        turned = small[..., :3, 3:] @ vectors
        z, x = mix @ turned[..., :2, :], turned[..., 2:, :]
        shrink = (VARIANCES[:, None] / growth).mT
        squares = np.einsum("ki,sqij,kj->sqk", mix, small[..., :2, :2], mix)[..., None]
        squares = (squares - z**2 @ shrink).clip(min=0) + series.scatter[:, None, None, None]
        evidence = -(np.log(growth).sum(axis=-1) + log_determinant[..., None])[:, :, None] / 2
        return Grid(
            evidence - series.dof[:, None, None, None] / 2 * np.log(squares),
            squares,
            (small[..., 2, :2] @ mix.T)[..., None] - (z * x) @ shrink,
            np.broadcast_to(x**2 @ shrink - small[..., 2:3, 2:3], squares.shape).clip(min=0),
        )

    def moments(
        self, variances: Array, borrowings: Array, later: Array, chances: Array, squared: Array
    ) -> tuple[Array, Array]:
        """Over the main season's grid: the mean and covariance of the periods' means, at the level
        of the last row. `later` continues the columns; `chances` and σ² are shaped as a `Grid`."""
        future = np.concatenate([self.series.columns[..., -1:], later], axis=-1)
        ahead = (future[:, :, None] - self._next[..., None]).transpose(1, 2, 0, 3)
        spread = self._spread - self._last_step
        small = self._reduced(variances, self.series.groups[0], ahead, spread)[0]
        edge = 2 + future.shape[-1]
        values, vectors = np.linalg.eigh(small[..., edge:, edge:])
        shrink = VARIANCES[:, None] / (1 + values.clip(min=0)[:, :, None] * VARIANCES[:, None])
        mix = np.column_stack([np.ones(len(borrowings)), -borrowings])
        turned = small[..., :edge, edge:] @ vectors
        z, x = mix @ turned[..., :2, :], turned[..., 2:, :]
        effects = (z[..., None, :] * shrink[:, :, None]).reshape(*z.shape[:2], -1, z.shape[-1])
        means = np.repeat(mix @ small[..., :2, 2:edge], len(VARIANCES), axis=2) - effects @ x.mT
        means, flat = means.reshape(len(z), -1, edge - 2), chances.reshape(len(z), -1, 1)
        mean = (flat * means).sum(axis=1)
        means -= mean[:, None]
        weights = (chances * squared).sum(axis=2)
        within = (x * (weights[:, :, None] @ shrink)) @ x.mT
        within -= weights.sum(axis=2)[..., None, None] * small[..., 2:edge, 2:edge]
        return mean, within.sum(axis=1) + (flat * means).mT @ means

    def _reduced(
        self, variances: Array, group: slice, ahead: Array, spread: Array
    ) -> tuple[Array, Array]:
        """The Gram matrix of z, what is borrowed, the periods ahead and the group, with the other
        columns integrated out; and the log determinant of that step."""
        count, periods = ahead.shape[-2:]
        # Bordered by the columns ahead, so that elimination also gives the forecast.
        table = np.zeros((*ahead.shape[:2], count + periods, count + periods))
        table[..., :count, :count], table[..., count:, :count] = self._gram, -ahead.mT
        table[..., :count, count:], table[..., count:, count:] = -ahead, -spread[..., None, None]
        others = np.r_[2 : group.start, group.stop : count]
        kept = np.r_[0, 1, count : count + periods, group]
        small, log_determinant = table[..., kept[:, None], kept], self._level.log_determinant
        if len(others):
            prior = np.eye(len(others)) / variances[:, None, None, others].clip(min=_NO_VARIANCE)
            block, edge = table[..., others[:, None], others], table[..., others[:, None], kept]
            small = small - edge.mT @ np.linalg.solve(block + prior, edge)
            log_determinant = log_determinant + np.linalg.slogdet(block + prior)[1]
        return small, log_determinant

    def effective_variances(self, variances: Array, borrowing: Array) -> Array:
        """For each further group in turn, the variance that shrinks it as its posterior does."""
        variances, each = variances.copy(), np.arange(len(variances))
        for group in self.series.groups[1:]:
            grid = self.grid(variances, group, BORROWINGS)
            chances = posterior(grid.evidence[each, 0, borrowing], VARIANCE_PRIOR)
            seen = np.einsum("sii->s", self._gram[:, 0, group, group]) / (group.stop - group.start)
            seen = seen.clip(min=0.1)[:, None]
            left = np.vecdot(chances, 1 / (1 + seen * VARIANCES))[:, None]
            variances[:, group] = (1 / left - 1) / seen
        return variances

    def effects(self, variances: Array, borrowing: Array) -> tuple[Array, Array]:
        """The posterior mean of β at the first drift, and its covariance over σ²."""
        gram = self._gram[:, 0]
        prior = np.eye(gram.shape[-1] - 2) / variances[:, None, 2:].clip(min=_NO_VARIANCE)
        covariance = np.linalg.inv(gram[:, 2:, 2:] + prior)
        pull = gram[:, 2:, :1] - borrowing[:, None, None] * gram[:, 2:, 1:2]
        return (covariance @ pull)[..., 0], covariance

    def left_out(self, variances: Array, borrowing: Array) -> tuple[Array, Array]:
        """Each row's residual from a fit without it, and that fit's variance over σ²."""
        effects, covariance = self.effects(variances, borrowing)
        applied = self._applied[:, :, 0].transpose(1, 2, 0)
        mix = np.column_stack([np.ones(len(effects)), -borrowing, -effects])
        explained = np.vecdot(applied[..., 2:] @ covariance, applied[..., 2:])
        precision = (self._level.diagonal()[:, 0] - explained).clip(min=1e-3 * UNSEEN)
        variance = 1 / precision - 1 / np.maximum(self.series.precisions, UNSEEN)
        return (applied @ mix[..., None])[..., 0] / precision, variance.clip(min=1e-6)


def posterior(evidence: Array, prior: Array) -> Array:
    """Each row's chances."""
    chances = prior * np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)
