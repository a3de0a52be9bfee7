"""Entries that never vary, such as a product that never sold, beside others that do."""

import numpy as np

from bdro._arrays import Array
from bdro._families.law import Law


def constant_entries(rows: Array) -> Array:
    """Flags, all false if nothing varies: the data is then too thin to say anything of spread."""
    constant = np.ptp(rows, axis=0) == 0
    return constant & ~constant.all()


def with_fixed(law: Law, rows: Array, fixed: Array) -> Law:
    """`law` is that of the other entries."""
    return _WithFixed(law, rows[0], fixed) if fixed.any() else law


class _WithFixed(Law):
    """The limit of the posterior as an entry's scatter falls to 0, under a prior free of units."""

    def __init__(self, law: Law, row: Array, fixed: Array) -> None:
        self._law, self._row, self._free = law, row, ~fixed
        self.size, self.width, self.exact = law.size, len(row), law.exact
        self.fixed = tuple(np.flatnonzero(fixed).tolist())

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self._filled(self._law.random(count, rng))

    def quantiles(self, uniforms: Array) -> Array:
        return self._filled(self._law.quantiles(uniforms[..., self._free]))

    def divergences(self, rows: Array) -> Array:
        return self._law.divergences(rows[:, self._free])

    def _filled(self, free: Array) -> Array:
        outcomes = np.empty_like(free, shape=(*free.shape[:2], self.width))
        outcomes[...] = self._row
        outcomes[..., self._free] = free
        return outcomes
