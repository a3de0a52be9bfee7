"""A model bound to particular outcomes: all that does not depend on the method's radius."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._model.cache import Cache, Computed
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.costs import DirectCosts

_FEW = 64


class Sample:
    def __init__(self, model: Model, blocks: Blocks) -> None:
        self.model, self.blocks = model, blocks
        self.outcomes = blocks.columns
        self.count = self.outcomes.shape[1]
        self._cache = Cache()

    @classmethod
    def of(cls, model: Model, rows: Array) -> "Sample":
        """Equally likely outcomes, one a row."""
        return cls(model, Blocks.uniform(rows[None]))

    @cached_property
    def weights(self) -> Array:
        """Each scenario's nominal probability."""
        return self.blocks.by_scenario(self.blocks.weights) / len(self.blocks.weights)

    @cached_property
    def few(self) -> Array:
        return self.representatives(_FEW)

    def representatives(self, most: int) -> Array:
        """Equally likely outcomes that stand for all, as (entries, scenarios)."""
        count = min(most, self.count)
        # Irrational steps, so as not to fall in with the length of a block.
        shares = (np.arange(count) + np.arange(1, count + 1) * 0.618 % 1) / count
        picks = np.searchsorted(np.cumsum(self.weights), shares).clip(max=self.count - 1)
        return self.outcomes[:, picks]

    @cached_property
    def costs(self) -> DirectCosts:
        return DirectCosts(self.model, self.outcomes)

    def cached(self, compute: Callable[["Sample"], Computed]) -> Computed:
        return self._cache.get(compute, self)
