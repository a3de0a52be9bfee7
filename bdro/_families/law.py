"""The parametric distributions drawn from a posterior, and how they become weighted outcomes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.scenarios.blocks import Blocks, check_size

SAMPLINGS = ("random", "sobol", "quadrature")
_EDGE = 1e-12
# Strata in a tail lie this deep on average, in −log(probability), and at most so deep.
_DEPTH, _DEEPEST = 6.0, 34.0
# A cell around a point reaches this share of the points' range to each side.
_CELL = 1e-10


@dataclass(frozen=True)
class Design:
    """How `size` posterior draws are spread."""

    size: int
    sampling: str
    rng: np.random.Generator

    def uniforms(self, width: int) -> Array:
        """(width, size) probabilities for the parameters' quantile functions."""
        if self.sampling == "sobol":
            # In their own order, the draws would correlate with the outcomes' Sobol points.
            return self.rng.permutation(sobol(self.size, width, self.rng)).T
        if self.sampling == "random":
            return self.rng.random((width, self.size)).clip(_EDGE, 1 - _EDGE)
        # Midpoints in each parameter, paired by irrational steps so that they fill the cube.
        steps = np.append(1 / (self.size + 1), ((np.sqrt(5) - 1) / 2) ** np.arange(1, width))
        ranks = (steps[:, None] * np.arange(1, self.size + 1) % 1).argsort(axis=1).argsort(axis=1)
        return (ranks + 0.5) / self.size


def sobol(count: int, width: int, rng: np.random.Generator) -> Array:
    """The first `count` points of a scrambled Sobol sequence."""
    engine = qmc.Sobol(width, rng=rng)
    # scipy warns unless the first request is for a power of two.
    first = engine.random_base2(int(np.log2(count)))
    return np.vstack([first, engine.random(count - len(first))]).clip(_EDGE, 1 - _EDGE)


class Law(ABC):
    """`size` distributions on vectors of `width` entries. A path's run period by period."""

    size: int
    width: int
    # Whether the parameters themselves are free of sampling error.
    exact = False
    # The entries of a period that are held at the one value they were seen to take.
    fixed: tuple[int, ...] = ()

    @abstractmethod
    def random(self, count: int, rng: np.random.Generator) -> Array:
        """(size, count, width) outcomes."""

    @abstractmethod
    def quantiles(self, uniforms: Array) -> Array:
        """Outcomes from (size, count, width) probabilities."""

    @abstractmethod
    def divergences(self, rows: Array) -> Array:
        """For each distribution, an estimate of its KL divergence from the source of `rows`."""

    def observed(self) -> Array | None:
        """The observations as they would be in the period being decided, if periods differ."""
        return None

    def table(self) -> Blocks | None:
        """Every outcome with its exact weight, where they are few."""
        return None

    def nodes(self, reach: float) -> Blocks:
        """Weighted nodes down to a tail probability of exp(−reach)."""
        raise ModelError(
            'sampling="quadrature" needs a one-dimensional family and one uncertain entry. '
            'Use sampling="sobol" for a vector.'
        )

    def tails(self, points: Array) -> tuple[Array, Array] | None:
        """For one entry, P(ξ ≤ point) and P(ξ > point) as (size, points), if they are known."""
        return None

    def cells(self, points: Array) -> Blocks | None:
        """For one entry: the points and one outcome in each gap, with their exact probabilities."""
        half = _CELL * max(np.ptp(points), 1e-4 * np.abs(points).max())
        edges = np.sort([points - half, points + half], axis=None)
        if (tails := self.tails(edges)) is None:
            return None
        below = np.pad(tails[0], ((0, 0), (1, 1)), constant_values=(0, 1))
        above = np.pad(tails[1], ((0, 0), (1, 1)), constant_values=(1, 0))
        weights = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
        weights = np.where(weights > 1e-300, weights, 0.0)
        ends = np.array([2 * edges[0] - edges[2], *edges, 2 * edges[-1] - edges[-3]])
        used = weights.any(axis=0)
        outcomes = (ends[:-1] + ends[1:])[None, used, None] / 2
        return Blocks(outcomes, weights[:, used] / weights.sum(axis=1, keepdims=True))

    def into_tails(self, strata: int, rng: np.random.Generator) -> Blocks:
        """Importance sampling: for each entry, `strata` outcomes in each tail and in the body."""
        shape = (self.size, self.width, 3, strata, self.width)
        # Each group is a Latin hypercube, so that the other entries are spread evenly too.
        ranks = rng.permuted(np.broadcast_to(np.arange(strata)[:, None], shape), axis=3)
        uniforms = ((ranks + rng.random(shape)) / strata).clip(_EDGE, 1 - _EDGE)
        for entry in range(self.width):
            own = uniforms[:, entry, :, :, entry]
            depths = -_DEPTH * np.log1p(own[:, :2] * np.expm1(-_DEEPEST / _DEPTH))
            own[:, 0], own[:, 1] = np.exp(-depths[:, 0]) / 2, 1 - np.exp(-depths[:, 1]) / 2
        uniforms = uniforms.reshape(self.size, -1, self.width)
        # How much more often than by chance the strata reach each outcome.
        ratios = (2 * np.minimum(uniforms, 1 - uniforms)) ** (1 / _DEPTH - 1) / _DEPTH
        weights = 1 / (1 + 2 * ratios.mean(axis=2))
        outcomes = self.quantiles(uniforms)
        weights *= np.isfinite(outcomes).all(axis=2)
        return Blocks(outcomes, weights / weights.sum(axis=1, keepdims=True))

    def sample(self, count: int, sampling: str, rng: np.random.Generator) -> Blocks:
        check_size(self.size, count, self.width)
        if sampling == "random":
            return Blocks.uniform(self.random(count, rng))
        uniforms = sobol(self.size * count, self.width, rng)
        return Blocks.uniform(self.quantiles(uniforms.reshape(self.size, count, self.width)))
