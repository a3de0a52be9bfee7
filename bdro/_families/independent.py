"""Distributions with independent entries, each from scipy.stats."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._families.estimates import continuous_entropy, discrete_entropy
from bdro._families.law import Law
from bdro._families.quadrature import continuous_nodes, integer_nodes
from bdro._model.scenarios.blocks import Blocks

# Some quantile functions are slow, so the clock is read after this many outcomes.
_SLICE = 20_000


class Bound:
    """A scipy.stats distribution with its parameters. Freezing one would cost a millisecond."""

    def __init__(self, distribution: Any, **parameters: Any) -> None:
        self.dist, self.kwds = distribution, parameters

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        return partial(getattr(self.dist, method), **self.kwds)


def _is_discrete(marginal: Any) -> bool:
    return hasattr(getattr(marginal, "dist", marginal), "logpmf")


def _tabulated(marginal: Any, levels: Array) -> Array | None:
    """Quantiles from a table of the distribution function, if counts take few values."""
    if not _is_discrete(marginal) or not hasattr(marginal, "cdf"):
        return None
    low, high = marginal.ppf(levels.min(axis=0)).min(), marginal.ppf(levels.max(axis=0)).max()
    if not high - low < 4 * len(levels):
        return None
    _clock.check()
    values = np.arange(low, high + 1)
    table = np.broadcast_to(marginal.cdf(values[:, None]), (len(values), levels.shape[1]))
    if not np.allclose(np.diff(table, axis=0), np.exp(marginal.logpmf(values[1:, None])), 0, 1e-9):
        return None
    places = [own[:-1].searchsorted(u) for own, u in zip(table.T, levels.T, strict=True)]
    return values[np.array(places).T]


class Independent(Law):
    """Each marginal has parameters of shape (size,), so its arrays end in that axis."""

    def __init__(self, marginals: Sequence[Any], size: int, exact: bool = False) -> None:
        self.marginals, self.size, self.width, self.exact = marginals, size, len(marginals), exact

    def random(self, count: int, rng: np.random.Generator) -> Array:
        outcomes = np.empty((self.width, self.size, count))
        for entry, marginal in enumerate(self.marginals):
            _clock.check()
            outcomes[entry] = marginal.rvs(size=(count, self.size), random_state=rng).T
        # Entries stay outermost in memory, which is how the solver reads them.
        return outcomes.transpose(1, 2, 0)

    def quantiles(self, uniforms: Array) -> Array:
        outcomes, step = np.empty(uniforms.T.shape), max(_SLICE // self.size, 1)
        for marginal, own, levels in zip(self.marginals, outcomes, uniforms.T, strict=True):
            if (counts := _tabulated(marginal, levels)) is not None:
                own[:] = counts
                continue
            for start in range(0, len(own), step):
                _clock.check()
                own[start : start + step] = marginal.ppf(levels[start : start + step])
        return outcomes.T

    def divergences(self, rows: Array) -> Array:
        total = np.zeros(self.size)
        for marginal, column in zip(self.marginals, rows.T, strict=True):
            if _is_discrete(marginal):
                total -= marginal.logpmf(column[:, None]).mean(axis=0) + discrete_entropy(column)
            else:
                total -= marginal.logpdf(column[:, None]).mean(axis=0) + continuous_entropy(column)
        return total

    def tails(self, points: Array) -> tuple[Array, Array] | None:
        (marginal,) = self.marginals
        if not hasattr(marginal, "cdf") or not hasattr(marginal, "sf"):
            return None
        shape = (len(points), self.size)
        below, above = marginal.cdf(points[:, None]), marginal.sf(points[:, None])
        return np.broadcast_to(below, shape).T, np.broadcast_to(above, shape).T

    def nodes(self, reach: float) -> Blocks:
        if self.width > 1:
            return super().nodes(reach)
        (marginal,) = self.marginals
        rule = integer_nodes if _is_discrete(marginal) else continuous_nodes
        return rule(marginal, self.size, reach)
