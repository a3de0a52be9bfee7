"""The distribution that a simulation draws its data from and judges decisions under."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from bdro._arrays import Array
from bdro._data.labels import in_order_of, labels_of
from bdro._errors import DataError, ModelError
from bdro._families.marginals import Finite, Marginal, Rule, finite_rule, is_pair, marginal
from bdro._families.paths import independent_periods
from bdro._families.scenarios import Scenarios
from bdro._model.leaves import Uncertain
from bdro._model.observations import observations
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support, product_of

# A truth may spill this much probability over a bound, as a normal far from 0 does. It is clipped.
_SPILL = 1e-6
# A finite truth is enumerated up to this many times the points that sampling would use.
_ENUMERATED = 16
# The paths through a listed truth are enumerated up to this many.
_MOST_PATHS = 2**12


class Truth(ABC):
    """Rows are flat, with one column for each entry of the support."""

    infinite_variance = False

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def rule(self, size: int, rng: np.random.Generator) -> Rule:
        """Rows and weights whose weighted sums are expectations, exact or unbiased."""

    def paths(self, support: Support) -> "Truth":
        """The truth of paths whose periods are independent draws from this one."""
        return _Paths(self, support)


class _Paths(Truth):
    def __init__(self, period: Truth, support: Support) -> None:
        self._period, self._support = period, support

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        rows = self._period.sample(count * (self._support.periods or 1), rng)
        paths = self._support.from_periods(rows.reshape(count, self._support.size))
        return self._support.admit(paths, "true outcome")

    def rule(self, size: int, rng: np.random.Generator) -> Rule:
        return self.sample(4 * size, rng), np.full(4 * size, 0.25 / size)


class _Listed(Truth):
    def __init__(self, rows: Array, weights: Array, support: Support) -> None:
        self._rows, self._weights = support.admit(rows, "true outcome"), weights

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._rows[rng.choice(len(self._rows), count, p=self._weights)]

    def rule(self, size: int, rng: np.random.Generator) -> Rule:
        return self._rows, self._weights

    def paths(self, support: Support) -> Truth:
        periods = support.periods or 1
        if periods > 1 and len(self._rows) ** periods > _MOST_PATHS:
            return super().paths(support)
        every = independent_periods(Blocks(self._rows[None], self._weights[None]), periods)
        return _Listed(support.from_periods(every.outcomes[0]), every.weights[0], support)


class _Independent(Truth):
    def __init__(self, marginals: Sequence[Marginal], support: Support) -> None:
        self._marginals, self._support = marginals, support
        self.infinite_variance = any(own.infinite_variance for own in marginals)
        for entry, own in enumerate(marginals):
            _check_marginal(own, support, entry)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self._at(rng.random((count, len(self._marginals))))

    def rule(self, size: int, rng: np.random.Generator) -> Rule:
        counts = [len(m.values) if isinstance(m, Finite) else math.inf for m in self._marginals]
        if len(counts) > 1 and math.prod(map(float, counts)) > _ENUMERATED * size:
            return self._at(_sobol(size, len(counts), rng)), np.full(size, 1 / size)
        points, weights = zip(*(own.rule(size // 2) for own in self._marginals), strict=True)
        return _inside(product_of(points), self._support), reduce(np.outer, weights).ravel()

    def paths(self, support: Support) -> Truth:
        own = self._marginals
        return _Independent([own[place % len(own)] for place in support.places], support)

    def _at(self, levels: Array) -> Array:
        pairs = zip(self._marginals, np.clip(levels, 1e-16, 1 - 1e-16).T, strict=True)
        return _inside(np.column_stack([own.quantiles(u) for own, u in pairs]), self._support)


class _Joint(Truth):
    """A multivariate scipy.stats distribution, or anything else with its `rvs` method."""

    def __init__(self, distribution: Any, support: Support) -> None:
        self._distribution, self._support = distribution, support
        self.infinite_variance = getattr(distribution, "df", math.inf) <= 2
        self.sample(1000, np.random.default_rng(0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        drawn = np.asarray(self._distribution.rvs(size=count, random_state=rng), float)
        if drawn.size != count * self._support.size or not np.isfinite(drawn).all():
            raise ModelError(
                f"The distribution draws {drawn.size / count:g} numbers at a time, but the problem "
                f"needs {self._support.size} finite ones."
            )
        return self._support.admit(drawn.reshape(count, -1), "true outcome")

    def rule(self, size: int, rng: np.random.Generator) -> Rule:
        own = self._distribution
        if type(own).__name__ != "multivariate_normal_frozen":
            return self.sample(4 * size, rng), np.full(4 * size, 0.25 / size)
        spreads, axes = np.linalg.eigh(own.cov)
        normals = special.ndtri(_sobol(size, self._support.size, rng))
        rows = own.mean + normals @ (axes * np.sqrt(np.maximum(spreads, 0)))[:, ::-1].T
        return self._support.admit(rows, "true outcome"), np.full(size, 1 / size)


def as_truth(name: str, given: Any, support: Support) -> Truth:
    try:
        return _interpreted(given, support)
    except (ModelError, DataError) as error:
        raise type(error)(f"{name}: {error}") from None


def _interpreted(given: Any, support: Support) -> Truth:
    if isinstance(given, Scenarios):
        blocks = given._blocks(support)
        rows = blocks.outcomes.reshape(-1, support.size)
        return _Listed(*finite_rule(rows, given.weights.ravel() / len(given.weights)), support)
    if _is_by_name(given):
        return _Independent(_named_marginals(given, support), support)
    if _is_table_and_probabilities(given):
        rows = observations(given[0], support, "true outcome").rows
        return _Listed(*finite_rule(rows, given[1]), support)
    if is_pair(given) and np.ndim(given[0][0]) > 0:
        rows, weights = finite_rule(*given)
        if rows[0].size != support.size:
            raise ModelError(f"Each outcome has {rows[0].size} entries, not {support.size}.")
        return _Listed(rows.reshape(len(rows), -1), weights, support)
    if hasattr(given, "rvs") and not hasattr(given, "ppf"):
        return _Joint(given, support)
    return _Independent(_marginals(given, support.size), support)


def _is_by_name(given: Any) -> bool:
    """A mapping from numbers to numbers is a finite distribution instead."""
    if not hasattr(given, "items") or getattr(given, "ndim", 1) != 1 or not labels_of(given):
        return False
    return any(isinstance(k, str) or not isinstance(v, numbers.Number) for k, v in given.items())


def _is_table_and_probabilities(given: Any) -> bool:
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    table = hasattr(given[0], "keys") and getattr(given[0], "ndim", 2) == 2
    return table and is_pair(([0], given[1]))


def _named_marginals(given: Any, support: Support) -> list[Marginal]:
    first, *others = support.uncertains
    if first.labels and not others and labels_of(given) != (first.name(),):
        return _own_marginals(given, first)
    names = [u.name() for u in support.uncertains]
    if set(given.keys()) != set(names):
        raise ModelError(
            f"A mapping by name must have the keys {', '.join(names)}. To name the entries of a "
            "vector, declare its labels."
        )
    return [own for u in support.uncertains for own in _own_marginals(given[u.name()], u)]


def _own_marginals(given: Any, uncertain: Uncertain) -> list[Marginal]:
    if not (uncertain.labels and _is_by_name(given)):
        return _marginals(given, uncertain.size)
    ordered = in_order_of(uncertain.labels, given, f"the distributions of {uncertain.name()}")
    return [own for each in ordered for own in _marginals(each, 1)]


def _marginals(given: Any, size: int) -> list[Marginal]:
    if (single := marginal(given)) is not None:
        return [single] * size
    listed = [marginal(each) for each in given] if isinstance(given, list | tuple) else [None]
    found = [each for each in listed if each is not None]
    if len(found) < len(listed):
        raise ModelError(
            "Give a scipy.stats distribution such as stats.expon(scale=20), a pair (values, "
            "probabilities), or a list with one of these for each entry. To compare methods on "
            "observations, use bdro.backtest."
        )
    if len(found) != size:
        raise ModelError(f"There are {len(found)} distributions for {size} uncertain entries.")
    return found


def _check_marginal(own: Marginal, support: Support, entry: int) -> None:
    points, weights = own.rule(4096)
    listed = support.values[entry]
    outside = (points < support.lower[entry]) | (points > support.upper[entry])
    if listed is not None:
        outside = ~np.isclose(points[:, None], listed, 0, 1e-12 * np.abs(listed).max()).any(axis=1)
    if (spill := weights[outside].sum()) > _SPILL:
        raise DataError(
            f"{100 * spill:.2g}% of the distribution of {support.label(entry)} lies outside the "
            "declared support. Truncate the distribution, or widen the support."
        )


def _inside(rows: Array, support: Support) -> Array:
    return np.clip(rows, support.lower, support.upper)


def _sobol(size: int, width: int, rng: np.random.Generator) -> Array:
    # The points lie on a grid that includes 0, where a quantile may be infinite.
    return qmc.Sobol(width, bits=30, rng=rng).random(size) + 2.0**-31
