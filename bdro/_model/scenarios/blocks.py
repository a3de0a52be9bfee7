"""Weighted outcomes in blocks: what every method turns its data into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError

MAX_NUMBERS = 20_000_000


def check_size(blocks: int, outcomes: int, entries: int) -> None:
    if blocks * outcomes * entries > MAX_NUMBERS:
        raise ModelError(
            f"{blocks:,} blocks × {outcomes:,} outcomes × {entries:,} entries is more than the "
            f"limit of {MAX_NUMBERS:,} numbers. Lower n_posterior or n_samples."
        )


@dataclass(frozen=True, eq=False)
class Blocks:
    """`outcomes` is (blocks, n, entries), or (1, n, entries) where all blocks share them.

    Each row of `weights` sums to 1.
    """

    outcomes: Array
    weights: Array

    @classmethod
    def uniform(cls, outcomes: Array) -> "Blocks":
        blocks, count, _ = outcomes.shape
        return cls(outcomes, np.full((blocks, count), 1 / count))

    @property
    def shared(self) -> bool:
        return len(self.outcomes) < len(self.weights)

    @cached_property
    def columns(self) -> Array:
        """The outcomes as (entries, scenarios). One of no weight is replaced by one that counts."""
        outcomes = self.outcomes
        weights = self.weights.max(axis=0, keepdims=True) if self.shared else self.weights
        if weights.min() == 0:
            heaviest = outcomes[np.arange(len(outcomes)), weights.argmax(axis=1)]
            outcomes = np.where(weights[..., None] > 0, outcomes, heaviest[:, None])
        return np.ascontiguousarray(outcomes.reshape(-1, outcomes.shape[2]).T)

    def table(self, by_scenario: Array) -> Array:
        """One number per scenario, as (blocks, n)."""
        table = by_scenario.reshape(len(self.outcomes), -1)
        return np.broadcast_to(table, self.weights.shape) if self.shared else table

    def by_scenario(self, table: Array) -> Array:
        return table.sum(axis=0) if self.shared else table.ravel()

    def part(self, chosen: slice | Array) -> "Blocks":
        return Blocks(self.outcomes if self.shared else self.outcomes[chosen], self.weights[chosen])

    def merged(self) -> "Blocks":
        """The same distributions on shared outcomes, if these are a few whole numbers."""
        blocks, count, entries = self.outcomes.shape
        if blocks == 1 or entries > 1 or self.outcomes[0, 0, 0] % 1:
            return self
        values = self.outcomes[..., 0]
        least = values.min()
        span = values.max() - least + 1
        if span > count or (values != np.rint(values)).any():
            return self
        places = (values - least).astype(np.intp) + int(span) * np.arange(blocks)[:, None]
        weights = np.bincount(places.ravel(), self.weights.ravel(), blocks * int(span))
        weights = weights.reshape(blocks, -1)
        seen = np.flatnonzero(weights.any(axis=0))
        return Blocks((least + seen)[None, :, None], weights[:, seen])

    def pooled(self) -> "Blocks":
        """The equal mixture of the blocks, as one block."""
        weights = self.by_scenario(self.weights)[None] / len(self.weights)
        return Blocks(self.outcomes.reshape(1, -1, self.outcomes.shape[2]), weights)
