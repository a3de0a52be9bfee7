"""The true distribution of one entry: its quantiles, and a rule that integrates over it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._families.scipy_kinds import is_discrete

Rule = tuple[Array, Array]

# Probability beyond this in either tail is left out of a rule.
_TAIL = 1e-14
_MAX_COUNTS = 2**18


class Marginal(ABC):
    infinite_variance = False

    @abstractmethod
    def quantiles(self, levels: Array) -> Array: ...

    @abstractmethod
    def rule(self, size: int) -> Rule:
        """Points and weights: about `size` of them, or all of a finite distribution."""


class Finite(Marginal):
    def __init__(self, values: Any, probabilities: Any) -> None:
        values, weights = finite_rule(values, probabilities)
        if values.ndim != 1:
            raise ModelError("The values of one entry's distribution must be a flat list.")
        order = np.argsort(values)
        self.values, self.weights = values[order], weights[order]

    def quantiles(self, levels: Array) -> Array:
        return self.values[np.cumsum(self.weights)[:-1].searchsorted(levels, side="right")]

    def rule(self, size: int) -> Rule:
        return self.values, self.weights


class Smooth(Marginal):
    """A scipy.stats distribution, frozen or of the newer kind such as `stats.Normal()`."""

    def __init__(self, distribution: Any) -> None:
        self._distribution, self._classic = distribution, hasattr(distribution, "ppf")
        try:
            median = self.quantiles(np.array([0.5]))
        except TypeError:
            raise ModelError("Give the distribution its parameters: stats.gamma(2).") from None
        if median.shape != (1,):
            raise ModelError("Give a list with one distribution for each entry, not array values.")
        if not np.isfinite(median).all():
            raise ModelError("The scipy.stats distribution has invalid parameters.")
        bounded = np.isfinite(distribution.support()).all()
        variance = distribution.var if self._classic else distribution.variance
        self.infinite_variance = not bounded and not np.isfinite(variance())

    def quantiles(self, levels: Array) -> Array:
        own = self._distribution
        return np.asarray((own.ppf if self._classic else own.icdf)(levels), float)

    def upper_quantiles(self, levels: Array) -> Array:
        own = self._distribution
        return np.asarray((own.isf if self._classic else own.iccdf)(levels), float)

    def rule(self, size: int) -> Rule:
        # Gauss panels in probability: of equal width, then shrinking towards either tail.
        even = np.linspace(0, 0.5, max(size // 6, 8) + 1)[2:]
        edges = np.concatenate([np.geomspace(_TAIL, even[0], 40, endpoint=False), even])
        nodes, shares = np.polynomial.legendre.leggauss(3)
        widths = np.diff(edges)[:, None]
        levels = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        weights = np.tile((widths * shares).ravel(), 2)
        points = np.concatenate([self.quantiles(levels), self.upper_quantiles(levels)])
        finite = np.isfinite(points)
        return points[finite], weights[finite] / weights[finite].sum()


def marginal(given: Any) -> Marginal | None:
    """`given` as the distribution of one entry, or None if it is something else."""
    if isinstance(given, Mapping):
        return Finite(list(given), list(given.values()))
    if is_pair(given):
        return Finite(*given) if np.ndim(given[0][0]) == 0 else None
    if isinstance(given, type) or not (hasattr(given, "ppf") or hasattr(given, "icdf")):
        return None
    source = getattr(given, "dist", given)
    if hasattr(source, "xk"):
        return Finite(source.xk + (given.support()[0] - source.xk.min()), source.pk)
    smooth = Smooth(given)
    if is_discrete(given):
        return _enumerated(given, smooth) or smooth
    return smooth


def is_pair(given: Any) -> bool:
    """Whether `given` is (values, probabilities), and not two entries' distributions."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    if not all(hasattr(part, "__len__") and not isinstance(part, Mapping | str) for part in given):
        return False
    return len(given[0]) > 0 and all(np.isscalar(each) for each in given[1])


def finite_rule(values: Any, probabilities: Any) -> Rule:
    points = frozen_array("The values of a finite distribution", values)
    weights = frozen_array("The probabilities", probabilities)
    if weights.shape != points.shape[:1] or not np.isfinite(points).all():
        raise ModelError("A finite distribution needs finite values and one probability for each.")
    if not ((weights >= 0).all() and abs(weights.sum() - 1) <= 1e-3):
        raise ModelError(
            f"Probabilities must not be negative and must sum to 1; these sum to {weights.sum():g}."
        )
    return points[weights > 0], weights[weights > 0] / weights.sum()


def _enumerated(counts: Any, smooth: Smooth) -> Finite | None:
    tail = np.array([_TAIL])
    least, most = smooth.quantiles(tail)[0], counts.support()[1]
    # scipy finds some quantiles by summing the whole mass, so probe a long tail with `sf` first.
    beyond = counts.sf if hasattr(counts, "sf") else counts.ccdf
    length = 16
    while least + length < most and beyond(least + length) > _TAIL:
        length *= 2
        if length > _MAX_COUNTS:
            return None
    values = least + np.arange(length + 1)
    return Finite(values, counts.pmf(values))
