"""The piecewise-linear model of the objective, from below."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.certificate import Evaluation

Oracle = Callable[[Array], Evaluation]
# The newest cuts, which most often prove the bound, store their worst cases up to this size.
_STORED_NUMBERS = 20_000_000


class Cuts:
    def __init__(self, size: int) -> None:
        self.gradients, self.points = np.zeros((2, 0, size))
        self._floors = np.zeros(0)
        self.sources: list[Evaluation] = []

    def __len__(self) -> int:
        return len(self._floors)

    def add(self, cut: Evaluation) -> None:
        assert cut.gradient is not None
        self.gradients = np.concatenate([self.gradients, cut.gradient[None]])
        self.points = np.concatenate([self.points, cut.point[None]])
        self._floors = np.concatenate([self._floors, [cut.floor]])
        self.sources.append(cut.light())
        if (
            cut.worst_case is not None
            and (old := len(self) - 1 - _STORED_NUMBERS // cut.worst_case.size) >= 0
        ):
            self.sources[old] = replace(self.sources[old], worst_case=None)

    def keep(self, chosen: Array) -> None:
        self.gradients, self.points = self.gradients[chosen], self.points[chosen]
        self._floors, self.sources = self._floors[chosen], [self.sources[i] for i in chosen]

    def at(self, x: Array) -> Array:
        """Each cut's value at x, less the rounding that a distant point could bring."""
        terms = self.gradients * (x - self.points)
        return self._floors + (terms - 1e-15 * np.abs(terms)).sum(axis=1)
