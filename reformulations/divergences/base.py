"""What a divergence provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, Index, ProgramBuilder


def block_index(chosen: Array) -> Index:
    """The numbers of the chosen blocks. A single block goes unnumbered."""
    return {"block": np.flatnonzero(chosen)} if len(chosen) > 1 else {}


@dataclass(frozen=True)
class BlockWeights:
    """The outcomes of positive weight in some blocks, as one vector.

    `block` counts the chosen blocks only, and `places` are those in the whole flat table.
    """

    weights: Array
    block: Array
    places: Array
    block_index: Index

    @classmethod
    def of(cls, weights: Array, chosen: Array) -> "BlockWeights":
        places = np.flatnonzero((weights > 0) & chosen[:, None])
        block = (np.cumsum(chosen) - 1)[places // weights.shape[1]]
        return cls(weights.ravel()[places], block, places, block_index(chosen))

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.block)

    @property
    def index(self) -> Index:
        return {"outcome": self.places}

    def sums(self, vector: Affine) -> Affine:
        """The sum within each block."""
        return vector.summed(self.block, len(self.counts))


@dataclass(frozen=True)
class Shift:
    """For each block, the q that maximises E_q z − multiplier × divergence(q ‖ p).

    It may miss that maximum by `shortfall`, with `divergence` then an upper bound.
    """

    weights: Array
    mean: Array
    divergence: Array
    multiplier: Array
    shortfall: Array | float = 0.0


class Divergence(ABC):
    """Numeric methods take z, each block's costs mapped onto [−1, 0], and its weights p."""

    # φ″(1): a small ball adds √(2ε/φ″(1)) standard deviations. None where φ has a kink.
    curvature: float | None
    # Whether a bounded divergence lets mass escape arbitrarily far into a light tail.
    reaches_any_tail: bool

    @abstractmethod
    def covering_radius(self, mass: Array) -> Array:
        """The radius that lets all weight move onto outcomes whose weight is `mass`."""

    @abstractmethod
    def within(
        self, z: Array, p: Array, radii: Array, guess: Array, accuracy: float
    ) -> tuple[Shift, Array]:
        """The worst case at radii below the covering one, and the next call's `guess`."""

    @abstractmethod
    def priced(self, z: Array, p: Array, multipliers: Array) -> Shift:
        """The worst case when divergence is charged for instead of limited."""

    def conjugate(
        self, excess: Affine, multiplier: Affine, p: BlockWeights, builder: ProgramBuilder
    ) -> Affine:
        """Σ p λ φ*(excess/λ) for each block, given λ by block and excess by outcome.

        KL needs none: its μ has a closed form, which leaves the log-sum-exp of `bayesian_dro`.
        """
        raise NotImplementedError
