"""Distributions of the periods ahead, where some series are slow movers."""

import numpy as np
from scipy import special, stats

from bdro._arrays import Array
from bdro._families.law import Design, Law
from bdro._families.regression.counts import RATES, Counts, transitions
from bdro._model.scenarios.blocks import Blocks, check_size

# A table ends where this chance is left in the widest draw. It has each whole number up to
# `_EVERY`, and from there cells that widen in proportion.
_TAIL, _EVERY = 1e-6, 60
# Past this many whole numbers, it is quicker to search for each quantile than to list them all.
_LISTED = 3000
# So many quantiles of the forecast stand in for the observations.
_STAND_INS = 250
_GOLDEN = (np.sqrt(5) - 1) / 2


def count_law(counts: Counts, design: Design, others: Law | None) -> Law:
    """`others` is for the series that are not intermittent, if there are any."""
    series, ahead = np.flatnonzero(counts.chosen).tolist(), counts.scale.shape[1]
    drawn = [_drawn(counts, own, design, shuffled=len(counts.chosen) > 1) for own in series]
    mean = np.stack([own[0] for own in drawn], axis=1).reshape(-1, design.size)
    excess = np.tile([own[1] for own in drawn], (ahead, 1))
    law = NegativeBinomials(mean, excess, exact=len(mean) == 1)
    return law if others is None else Mixed(others, law, np.tile(counts.chosen, ahead))


def _drawn(counts: Counts, series: int, design: Design, shuffled: bool) -> tuple[Array, Array]:
    """(periods, draws) means, and each draw's excess variance.

    The first period's draws are evenly spread quantiles of the posterior, whatever the seed.
    """
    chances, size = counts.chances[series], design.size
    turns = np.arange(size) + 0.5
    rate = _picked(chances.sum(axis=(0, 1))[None], turns / size)
    dispersion = _picked(chances.sum(axis=0).T[rate], turns * _GOLDEN % 1)
    dynamics = _picked(chances[:, dispersion, rate].T, turns * np.sqrt(2) % 1)
    path = [rate]
    for _ in range(1, counts.scale.shape[1]):
        path.append(
            _picked(transitions(1)[dynamics, path[-1]], design.rng.permutation(turns) / size)
        )
    order = design.rng.permutation(size) if shuffled else np.arange(size)
    mean = counts.scale[series, :, None] * RATES[np.array(path)]
    return mean[:, order], counts.excess[series, dispersion[order]]


def _picked(chances: Array, uniforms: Array) -> Array:
    ends = chances.cumsum(axis=1)
    return (ends[:, :-1] < uniforms[:, None] * ends[:, -1:]).sum(axis=1)


class NegativeBinomials(Law):
    """Independent counts with variance `mean` × (1 + `excess`). Each is (entries, draws)."""

    def __init__(self, mean: Array, excess: Array, exact: bool) -> None:
        self.mean, self.excess, self.exact = mean, excess, exact
        self.width, self.size = mean.shape
        self._shape, self._success = mean / excess, 1 / (1 + excess)

    def random(self, count: int, rng: np.random.Generator) -> Array:
        shape, success = self._shape.T[:, None], self._success.T[:, None]
        return 1.0 * rng.negative_binomial(shape, success, (self.size, count, self.width))

    def quantiles(self, uniforms: Array) -> Array:
        outcomes = np.empty(uniforms.shape)
        for entry in range(self.width):
            own = uniforms[..., entry].clip(1e-300, 1 - 1e-15)
            shape, success = self._shape[entry, :, None], self._success[entry, :, None]
            last = self._end(entry)
            beyond = np.ones(own.shape, bool)
            if last <= _LISTED:
                steps = np.arange(last)
                ratios = np.log((steps + shape) / (steps + 1) * (1 - success))
                logs = np.column_stack([shape * np.log(success), ratios]).cumsum(axis=1)
                for draw, below in enumerate(np.exp(logs).cumsum(axis=1)):
                    outcomes[draw, :, entry] = below.searchsorted(own[draw])
                beyond = outcomes[..., entry] > last
            draws = beyond.nonzero()[0]
            outcomes[beyond, entry] = stats.nbinom.ppf(
                own[beyond], shape[draws, 0], success[draws, 0]
            )
        return outcomes

    def _end(self, entry: int, tail: float = _TAIL) -> float:
        """A whole number past which no draw has more than this chance."""
        end = np.ceil(self.mean[entry].max())
        while self._above(entry, np.array([end])).max() > tail:
            end = np.ceil(1.3 * end)
        return float(end)

    def _above(self, entry: int, points: Array) -> Array:
        shape, failure = self._shape[entry, :, None], 1 - self._success[entry, :, None]
        return np.where(
            points < 0, 1, special.betainc(np.floor(points.clip(0)) + 1, shape, failure)
        )

    def tails(self, points: Array) -> tuple[Array, Array]:
        below = stats.nbinom.cdf(points, self._shape.T, self._success.T)
        return below, self._above(0, points)

    def table(self) -> Blocks | None:
        return self._cells(0, _TAIL) if self.width == 1 else None

    def nodes(self, reach: float) -> Blocks:
        return self._cells(0, np.exp(-reach)) if self.width == 1 else super().nodes(reach)

    def _cells(self, entry: int, tail: float) -> Blocks:
        """Runs of whole numbers, each at its middle and with its exact probability."""
        end = max(self._end(entry, tail), 1)
        growth = np.arange(np.log(end / _EVERY) * _EVERY / 2 + 1) * 2 / _EVERY
        lasts = np.append(np.arange(min(end + 1, _EVERY)), np.round(_EVERY * np.exp(growth)))
        lasts = np.unique(lasts)
        check_size(self.size, len(lasts), 1)
        edges = np.append(-1, lasts)
        above = self._above(entry, edges)
        weights = np.where(above[:, :-1] > 1e-300, -np.diff(above), 0).clip(min=0)
        used = weights.any(axis=0)
        middles = np.round((edges[:-1] + 1 + lasts) / 2)[None, used, None]
        return Blocks(middles, weights[:, used] / weights.sum(axis=1, keepdims=True))

    def observed(self) -> Array:
        return self.stand_ins(_STAND_INS)

    def stand_ins(self, count: int) -> Array:
        """A few sales say little by themselves, so these are quantiles of the forecast."""
        turns = np.arange(count) + 0.5
        columns = []
        for entry in range(self.width):
            cells = self._cells(entry, 0.01 / count)
            below = cells.weights.mean(axis=0).cumsum()[:-1]
            column = cells.outcomes[0, below.searchsorted(turns / count), 0]
            columns.append(np.random.default_rng(entry).permutation(column))
        return np.column_stack(columns)

    def divergences(self, rows: Array) -> Array:
        """From the forecast, which stands in for the observations as they would be now."""
        total = np.zeros(self.size)
        for entry, column in enumerate(self.observed().T):
            values, times = np.unique(column, return_counts=True)
            shares = times / len(column)
            fit = stats.nbinom.logpmf(values[:, None], self._shape[entry], self._success[entry])
            total += shares @ (np.log(shares)[:, None] - fit)
        return total


class Mixed(Law):
    """`counts` in the entries that are `counted`, and `others` in the rest."""

    def __init__(self, others: Law, counts: NegativeBinomials, counted: Array) -> None:
        self._others, self._counts, self._counted = others, counts, counted
        self.size, self.width = counts.size, len(counted)

    def _joined(self, others: Array, counts: Array) -> Array:
        outcomes = np.empty((*others.shape[:-1], self.width))
        outcomes[..., ~self._counted], outcomes[..., self._counted] = others, counts
        return outcomes

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self._joined(self._others.random(count, rng), self._counts.random(count, rng))

    def quantiles(self, uniforms: Array) -> Array:
        others = self._others.quantiles(uniforms[..., ~self._counted])
        return self._joined(others, self._counts.quantiles(uniforms[..., self._counted]))

    def observed(self) -> Array | None:
        if (moved := self._others.observed()) is None:
            return None
        rows = np.tile(moved, (-(-_STAND_INS // len(moved)), 1))
        return self._joined(rows, self._counts.stand_ins(len(rows)))

    def divergences(self, rows: Array) -> Array:
        return self._others.divergences(rows) + self._counts.divergences(rows)
