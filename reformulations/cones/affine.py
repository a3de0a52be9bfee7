"""Vectors of affine functions of a program's columns."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]
_NONE = np.zeros(0, np.intp)
# Beyond this many products, scipy's merging of repeated entries saves more than its overhead.
_MANY_PRODUCTS = 200_000


class Affine:
    """Entry i is constant[i] + Σ values × x[columns] over the places where rows == i.

    A place may repeat. Arithmetic is entrywise, and a single entry stands for any number.
    """

    # Makes numpy leave `array + affine` to this class.
    __array_ufunc__ = None

    def __init__(self, rows: Array, columns: Array, values: Array, constant: Array) -> None:
        self.rows, self.columns, self.values, self.constant = rows, columns, values, constant
        self.size = len(constant)

    @classmethod
    def of(cls, value: "Affine | Array | float") -> "Affine":
        if isinstance(value, Affine):
            return value
        return cls(_NONE, _NONE, np.zeros(0), np.asarray(value, float).ravel())

    @classmethod
    def of_columns(cls, first: int, size: int) -> "Affine":
        rows = np.arange(size)
        return cls(rows, first + rows, np.ones(size), np.zeros(size))

    @classmethod
    def of_matrix(cls, matrix: Any, constant: Array) -> "Affine":
        return cls(*nonzeros(matrix), constant)

    def tiled(self, size: int) -> "Affine":
        """The whole vector, again and again, up to `size` entries."""
        if size == self.size:
            return self
        times = size // self.size
        rows = (np.arange(times)[:, None] * self.size + self.rows).ravel()
        arrays = self.columns, self.values, self.constant
        return Affine(rows, *(_tiled(array, times) for array in arrays))

    def __add__(self, other: "Affine | Array | float") -> "Affine":
        right = Affine.of(other)
        size = max(self.size, right.size) if self.size and right.size else 0
        left, right = self.tiled(size), right.tiled(size)
        if not len(left.rows):
            left, right = right, left
        if not len(right.rows):
            return Affine(left.rows, left.columns, left.values, left.constant + right.constant)
        return Affine(
            np.concatenate([left.rows, right.rows]),
            np.concatenate([left.columns, right.columns]),
            np.concatenate([left.values, right.values]),
            left.constant + right.constant,
        )

    def __mul__(self, factors: Array | float) -> "Affine":
        if isinstance(factors, float) or np.ndim(factors) == 0:
            return Affine(self.rows, self.columns, self.values * factors, self.constant * factors)
        wide = self.tiled(np.size(factors)) if self.size else self
        values = wide.values * np.asarray(factors)[wide.rows]
        return Affine(wide.rows, wide.columns, values, wide.constant * factors)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Array | float") -> "Affine":
        return self + -other

    def __rsub__(self, other: Array | float) -> "Affine":
        return -self + other

    def __truediv__(self, divisors: Array | float) -> "Affine":
        return self * (1 / divisors)

    @cached_property
    def _by_row(self) -> tuple[Array, Array, Array]:
        counts = np.bincount(self.rows, minlength=self.size)
        return self.rows.argsort(kind="stable"), counts.cumsum() - counts, counts

    def __getitem__(self, chosen: Array | slice) -> "Affine":
        picks = np.arange(self.size)[chosen]
        if not (len(picks) and len(self.rows)):
            return Affine.of(self.constant[picks])
        order, starts, counts = self._by_row
        counts = counts[picks]
        rows = np.arange(len(picks)).repeat(counts)
        places = order[np.arange(len(rows)) + (starts[picks] - counts.cumsum() + counts)[rows]]
        return Affine(rows, self.columns[places], self.values[places], self.constant[picks])

    def summed(self, into: Array, size: int) -> "Affine":
        """Entry i is added to entry into[i] of the result."""
        constant = np.bincount(into, self.constant, size)
        return Affine(into[self.rows], self.columns, self.values, constant)

    def run_sums(self, run: int) -> "Affine":
        """The sum of each `run` consecutive entries."""
        return self if run == 1 else self.summed(np.arange(self.size) // run, self.size // run)

    def sum(self) -> "Affine":
        return self.run_sums(self.size)

    def mapped(self, matrix: Any) -> "Affine":
        """matrix @ each run of entries that is as long as the matrix is wide."""
        (height, width), (rows, columns, values) = matrix.shape, nonzeros(matrix)
        if len(rows) == height == width == self.size and (rows == columns).all():
            return self * values
        size = self.size // width * height
        if self.size != width:
            runs = np.arange(self.size // width)[:, None]
            rows, columns = (runs * height + rows).ravel(), (runs * width + columns).ravel()
            values = _tiled(values, len(runs))
        if len(rows) * (len(self.rows) / self.size - 1) < _MANY_PRODUCTS:
            return (self[columns] * values).summed(rows, size) if len(rows) else zeros(size)
        sparse = sp.csr_array((values, (rows, columns)), shape=(size, self.size))
        product = sparse @ self.matrix(int(self.columns.max()) + 1)
        return Affine.of_matrix(product, sparse @ self.constant)

    def __abs__(self) -> "Affine":
        """The same with the absolute value of every number in it."""
        return Affine(self.rows, self.columns, np.abs(self.values), np.abs(self.constant))

    def shifted(self, origin: Array, unit: Array) -> "Affine":
        """The same as a function of w, where x = origin + unit × w."""
        return Affine(self.rows, self.columns, self.values * unit[self.columns], self.at(origin))

    def merged(self) -> "Affine":
        """Each place once, and none that is 0. Terms that cancel to rounding make a 0."""
        if not len(self.rows):
            return self
        keys = self.rows * (int(self.columns.max()) + 1) + self.columns
        order = keys.argsort(kind="stable")
        keys, terms, is_first = keys[order], self.values[order], np.ones(len(keys), bool)
        is_first[1:] = keys[1:] != keys[:-1]
        if is_first.all():
            places = order[terms != 0]
            return Affine(self.rows[places], self.columns[places], terms[terms != 0], self.constant)
        (starts,) = is_first.nonzero()
        sums = np.add.reduceat(terms, starts)
        nonzero = ~(np.abs(sums) <= 1e-14 * np.add.reduceat(np.abs(terms), starts)) | np.isinf(sums)
        places = order[starts[nonzero]]
        return Affine(self.rows[places], self.columns[places], sums[nonzero], self.constant)

    def matrix(self, width: int) -> sp.csr_array:
        matrix = sp.csr_array((self.values, (self.rows, self.columns)), shape=(self.size, width))
        matrix.eliminate_zeros()
        return matrix

    def pulled(self, weights: Array, width: int) -> Array:
        """The gradient of weights · this."""
        return np.bincount(self.columns, self.values * weights[self.rows], width)

    def given(self, leading: Array) -> "Affine":
        """The same with its leading columns at these values, and the others renumbered from 0."""
        free = self.columns >= len(leading)
        known = Affine(self.rows[~free], self.columns[~free], self.values[~free], self.constant)
        columns = self.columns[free] - len(leading)
        return Affine(self.rows[free], columns, self.values[free], known.at(leading))

    def at(self, x: Array) -> Array:
        return self.constant + np.bincount(self.rows, self.values * x[self.columns], self.size)


def _tiled(vector: Array, times: int) -> Array:
    """As `np.tile`, which spends longer on its arguments than on a short vector."""
    return vector[None].repeat(times, axis=0).ravel()


def zeros(size: int) -> Affine:
    return Affine.of(np.zeros(size))


def nonzeros(matrix: Any) -> tuple[Array, Array, Array]:
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    entries = matrix.tocoo()
    return entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data


def stacked(vectors: Sequence[Affine]) -> Affine:
    vectors = [zeros(0), *vectors]
    starts = itertools.accumulate((vector.size for vector in vectors), initial=0)
    return Affine(
        np.concatenate([v.rows + start for v, start in zip(vectors, starts, strict=False)]),
        np.concatenate([v.columns for v in vectors]),
        np.concatenate([v.values for v in vectors]),
        np.concatenate([v.constant for v in vectors]),
    )


def interleaved(vectors: Sequence[Affine], count: int) -> Affine:
    """Cut each vector into `count` runs. The first run of every vector, then the second, ..."""
    wide = [v.tiled(count) if v.size == 1 else v for v in vectors]
    runs = [v.size // count for v in wide]
    firsts = np.arange(count)[:, None] * sum(runs)
    places = [
        (firsts + start + np.arange(run)).ravel()
        for start, run in zip(np.cumsum([0, *runs]), runs, strict=False)
    ]
    return stacked(wide).summed(np.concatenate(places), count * sum(runs))
