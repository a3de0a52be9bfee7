"""A few passes over the linear model. Each settles what the next takes as known: which rows are
outliers, how noise grows with the level, what sold-out rows hid, and what the others suggest."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._families.regression import evidence
from bdro._families.regression.design import Regressors
from bdro._families.regression.evidence import Projection, Series, posterior
from bdro._families.regression.jumps import Jumped, jumps
from bdro._families.regression.periods import Periods

_PASSES, _CENSORED_PASSES = 3, 12
# The prior counts as this many other series, when they say which variances are likely.
_PRIOR_SERIES = 2.0
# A residual of this many standard deviations is as likely an outlier as not.
_OUTLYING, _LEAST_SPREAD = 3.2, 0.65
# An outlier counts as at most so many standard deviations, since it may be a mistake.
_WILD = 8
# The noise's standard deviation goes as one of these powers of the fitted value.
_POWERS, _POWER_PRIOR = np.array([-1, -0.5, 0, 0.5, 1]), np.array([1, 1.5, 4, 4, 2.5])
# With fewer degrees of freedom of its own, σ² takes the rest from the other series.
_ENOUGH = 6
_USUAL_VARIATION = 0.15
# A jump scales the season and features with the level, by a factor within these bounds.
_SCALINGS = (0.1, 3)


@dataclass(frozen=True)
class Forecast:
    """A mixture over (series, grid): σ² is `squares`/χ²(`dof`), and the next period's mean is
    N(`mean`, `variance` σ²). Its noise has variance `noise` σ².

    `scores` are the rows' standardised residuals, and `fitted` their values from the other rows.
    `periods` is there if more than the next period is forecast.
    """

    chances: Array
    squares: Array
    mean: Array
    variance: Array
    dof: Array
    noise: Array
    scores: Array
    fitted: Array
    periods: Periods | None = None

    def average(self, values: Array) -> Array:
        return np.vecdot(self.chances, values)

    @property
    def doubt(self) -> Array:
        """About the variance of the next period's mean."""
        spread = (self.mean - self.average(self.mean)[:, None]) ** 2
        return self.average(self.variance * self.squares / self.dof[:, None] + spread)


class Fit:
    """`z` is (series, rows), and NaN where unseen. Where `censored`, it is a lower bound.

    For `positive` series, patterns are shared in proportion to their levels. `coarse` marks those
    that take few values; None says that all are indicators, which have no outliers.
    """

    def __init__(
        self, z: Array, censored: Array, design: Regressors, positive: bool, coarse: Array | None
    ) -> None:
        self._design, self._positive, self._coarse = design, positive, coarse
        self._seen = seen = ~np.isnan(z)
        self._censored = censored & seen
        self._count = seen.sum(axis=1)
        self._centre = np.nansum(z, axis=1) / self._count.clip(min=1)
        self._z = z = np.where(seen, z - self._centre[:, None], 0)
        spread = np.sqrt(np.vecdot(z, z) / self._count.clip(min=1))
        self._size = np.abs(self._centre) if positive else np.where(spread > 0, spread, 1.0)
        self._floor = (1e-13 * np.abs(self._centre) + 1e-6 * spread + 1e-100) ** 2
        width, each = len(design.columns), len(z)
        self._columns = np.zeros((2 + width, each, z.shape[1] + 1))
        self._columns[0, :, :-1], self._columns[2:] = z, design.columns
        self._later = np.zeros((2 + width, each, design.ahead - 1))
        self._later[2:] = design.later
        self._groups = [slice(g.start + 2, g.stop + 2) for g in design.groups]
        self._variances = np.full((each, 2 + width), 0.3)
        self._trust, self._precisions = seen * 1.0, seen * 1.0
        self._hidden, self._noise, self._power = np.zeros(each), np.ones(each), np.zeros((each, 1))
        self._variation = np.full(each, _USUAL_VARIATION if positive else 1.0)
        self._borrowings = evidence.BORROWINGS[:1]
        drifts = design.drifts[: 3 if coarse is None else None]
        self._drifts = np.broadcast_to(drifts, (each, len(drifts)))
        self._jumps: Array | None = None

    def run(self) -> Forecast:
        passes = _CENSORED_PASSES if self._censored.any() else _PASSES - (self._coarse is None)
        for step in range(passes):
            series = self._series()
            projection = Projection(series, self._drifts)
            grid = projection.grid(self._variances, self._groups[0], self._borrowings)
            chances = self._chances(grid.evidence)
            flat = [a.reshape(len(chances), -1) for a in (grid.squares, grid.mean, grid.variance)]
            # Models are compared on the bounds' stand-ins, but σ² is what the bounds say.
            dof = (series.dof - self._censored.sum(axis=1) / 2).clip(min=1)
            flat[0] = flat[0] * (1 + self._hidden / np.vecdot(chances, flat[0])).clip(0.1)[:, None]
            if step == passes - 1:
                break
            drift, borrowing, variance = self._typical(chances.reshape(grid.evidence.shape))
            self._variances[:, self._groups[0]] = variance[:, None]
            best = Projection(series, drift[:, None])
            self._variances = best.effective_variances(self._variances, borrowing)
            residuals, doubts = best.left_out(self._variances, evidence.BORROWINGS[borrowing])
            fitted = self._columns[0, :, :-1] - residuals
            squared = np.vecdot(chances, flat[0]) / dof
            self._latest = best, evidence.BORROWINGS[borrowing], squared
            if step == 0 and len(chances) > 1 and self._jumps is None:
                self._borrow(best, squared)
            scores = self._reweigh(fitted, doubts, squared, np.vecdot(chances, flat[1]))
        centre = self._centre[:, None]
        squares, mean, variance = flat
        scores = np.where(self._seen, scores, np.nan)
        periods = None
        if self._design.ahead > 1:
            shape = grid.evidence.shape
            squared = squares / dof[:, None]
            periods = self._periods(
                projection, chances.reshape(shape), squared.reshape(shape), scores
            )
        return Forecast(
            chances,
            squares,
            mean + centre,
            variance,
            dof,
            self._noise,
            scores,
            fitted + centre,
            periods,
        )

    def jumped(self) -> Jumped:
        """After `run`: the series whose level has jumped."""
        best, borrowing, squared = self._latest
        mix = np.column_stack([borrowing, best.effects(self._variances, borrowing)[0]])
        levels = self._z - np.einsum("sp,pst->st", mix, self._columns[1:, :, :-1])
        sizes = jumps(np.where(self._seen & ~self._censored, levels, np.nan), squared)
        own = np.flatnonzero(sizes.any(axis=1))
        borrowed = np.hstack([self._columns[1, own], self._later[1, own]])
        return Jumped(own, sizes[own], squared[own], borrowed, self._borrowings)

    def allow(self, jumped: Jumped) -> None:
        """Before `run`, in a fit of just those series."""
        rows = self._columns.shape[-1]
        self._columns[1], self._later[1] = jumped.borrowed[:, :rows], jumped.borrowed[:, rows:]
        self._borrowings, self._jumps = jumped.borrowings, jumped.steps
        if self._positive:
            shifts = jumped.sizes.cumsum(axis=1)
            shifts -= np.vecdot(shifts, self._seen)[:, None] / self._count[:, None]
            scaling = (1 + shifts / self._size[:, None]).clip(*_SCALINGS)
            self._columns[1:] *= np.column_stack([scaling, scaling[:, -1]])
            self._later *= scaling[:, -1:]

    def _periods(
        self, projection: Projection, chances: Array, squared: Array, scores: Array
    ) -> Periods:
        mean, covariance = projection.moments(
            self._variances, self._borrowings, self._later, chances, squared
        )
        usual = (chances * squared).sum(axis=(1, 2, 3))
        gaps = np.append(self._design.gaps[-1], self._design.later_gaps)
        # Outliers will come again. They hardly move one period's quantiles, but they do a sum's.
        outlying = np.vecdot(self._seen - self._trust, np.nan_to_num(scores**2).clip(max=_WILD**2))
        widening = 1 + outlying / self._count.clip(min=1)
        return Periods.of(
            mean + self._centre[:, None],
            covariance / usual[:, None, None],
            np.exp(2 * self._power * self._log_sizes(mean)) * widening[:, None],
            self._drifts,
            np.broadcast_to(gaps, mean.shape),
        )

    def _log_sizes(self, centred: Array) -> Array:
        """Relative to the mean, within the range over which the noise is taken to follow them."""
        return np.log((1 + centred / self._size.clip(min=1e-100)[:, None]).clip(0.25, 3))

    def _series(self) -> Series:
        dof = (self._trust.sum(axis=1) - 1).clip(min=0)
        alone = len(dof) == 1 or self._count.max() < _ENOUGH
        lent = ((2 if alone else _ENOUGH) - dof).clip(min=0)
        scatter = lent * (self._variation * self._size) ** 2 + self._floor
        gaps = self._design.gaps
        return Series(
            self._columns, self._precisions, gaps, self._groups, dof + lent, scatter, self._jumps
        )

    def _chances(self, evidences: Array) -> Array:
        """The other series' posteriors add to each one's prior."""
        count, drifts, borrowings, _ = evidences.shape
        prior = np.einsum(
            "q,k,a->qka",
            evidence.DRIFT_PRIOR[:drifts],
            np.ones(borrowings),
            evidence.VARIANCE_PRIOR,
        ).ravel()
        prior, flat = _PRIOR_SERIES * prior / prior.sum(), evidences.reshape(count, -1)
        chances = posterior(flat, prior)
        for _ in range(3 * (count > 1)):
            chances = posterior(flat, prior + (chances.sum(axis=0) - chances).clip(min=0))
        return chances

    def _typical(self, chances: Array) -> tuple[Array, Array, Array]:
        """The posterior medians of the drift, of κ's place in its grid, and of the variance."""
        drift, borrowing, variance = (
            (chances.sum(axis=others).cumsum(axis=1) < 0.5).sum(axis=1)
            for others in ((2, 3), (1, 3), (1, 2))
        )
        return self._drifts[0, drift], borrowing, evidence.VARIANCES[variance]

    def _borrow(self, fit: Projection, squared: Array) -> None:
        """Each series is offered the others' mean effects, and their usual noise."""
        size, variances = self._size.clip(min=1e-100), self._variances.copy()
        variances[:, self._groups[0]] = variances[:, self._groups[0]].clip(min=2)
        effects = fit.effects(variances, np.zeros(len(size)))[0] / size[:, None]
        noisiness = squared / size**2
        known = self._count >= _ENOUGH
        if known.any():
            self._variation[:] = np.sqrt(np.median(noisiness[known]))
        weights = known / (noisiness * 7 / self._count.clip(min=1) + np.median(noisiness) + 1e-12)
        others = (weights @ effects - weights[:, None] * effects).T
        others /= (weights.sum() - weights).clip(min=1e-9 * weights.sum() + 1e-300)
        self._columns[1] = np.einsum("ps,pst->st", others * size, self._columns[2:])
        self._later[1] = np.einsum("ps,pst->st", others * size, self._later[2:])
        self._borrowings = evidence.BORROWINGS

    def _reweigh(self, fitted: Array, doubts: Array, squared: Array, ahead: Array) -> Array:
        """Set the rows' precisions for the next pass. Returns their standardised residuals."""
        exact, residuals = self._seen & ~self._censored, self._z - fitted
        noise = np.ones(fitted.shape)
        if self._positive:
            logs = self._log_sizes(np.column_stack([fitted, ahead]))
            self._power = power = _noise_power(residuals, doubts, logs[:, :-1], exact * self._trust)
            noise, self._noise = np.exp(2 * power * logs[:, :-1]), np.exp(2 * power * logs)[:, -1]
        deviations = np.sqrt(squared[:, None] * (noise + doubts))
        scores = residuals / deviations
        if self._coarse is not None:
            self._trust = np.where(exact, _trust(scores, exact, self._coarse), self._seen)
        self._precisions = self._trust / noise
        if self._censored.any():
            scores = self._impute(scores, fitted, deviations, doubts, squared)
        return scores

    def _impute(
        self, scores: Array, fitted: Array, deviations: Array, doubts: Array, squared: Array
    ) -> Array:
        """Expectation propagation: a lower bound becomes the observation that pulls as it does."""
        bound, chosen = scores.clip(-6, 4), self._censored
        hazard = np.sqrt(2 / np.pi) / special.erfcx(bound / np.sqrt(2))
        share = (hazard * (hazard - bound)).clip(1e-4, 1 - 1e-4)
        imputed = fitted + deviations * hazard / share
        precisions = 1 / (deviations**2 / squared[:, None] / share - doubts)
        self._columns[0, :, :-1] = np.where(chosen, imputed, self._z)
        self._precisions = np.where(chosen, precisions, self._precisions)
        # What a bound says of σ², in place of what its stand-in would say.
        self._hidden = squared * (chosen * (0.5 + bound * hazard - hazard**2 / share)).sum(axis=1)
        return scores


def _noise_power(residuals: Array, doubts: Array, logs: Array, weights: Array) -> Array:
    variances = np.exp(2 * _POWERS[:, None] * logs[:, None]) + doubts[:, None]
    squares = np.vecdot(1 / variances, (weights * residuals**2)[:, None]) + 1e-300
    total = weights.sum(axis=1, keepdims=True)
    likelihood = -(np.vecdot(np.log(variances), weights[:, None]) + total * np.log(squares)) / 2
    return (posterior(likelihood, _POWER_PRIOR) @ _POWERS)[:, None]


def _trust(scores: Array, exact: Array, coarse: Array) -> Array:
    """The chance that each row is no outlier, judged by a spread that outliers cannot inflate."""
    sizes, count = np.sort(np.where(exact, np.abs(scores), np.inf)), exact.sum(axis=1)
    typical = sizes[np.arange(len(sizes)), (0.7 * count).astype(int).clip(max=sizes.shape[1] - 1)]
    spread = np.where(coarse, 1.3, (typical / 1.036).clip(_LEAST_SPREAD, 1.0))
    limit = _OUTLYING**2 * (1 + 5 / count.clip(min=1))
    trust = special.expit((limit[:, None] - (scores / spread[:, None]) ** 2) / 2)
    return np.where(count[:, None] < _ENOUGH, 1.0, trust)
