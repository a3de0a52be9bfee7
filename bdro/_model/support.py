"""Where the uncertain quantities can lie, as one flat vector of entries."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bdro._arrays import Array
from bdro._data.labels import Labels
from bdro._errors import DataError
from bdro._migrations import Versioned
from bdro._model.leaves import Uncertain


class Support(Versioned):
    """`names` holds, for each quantity, its labels or else the names that data gave its entries.

    A path's entries run quantity by quantity, and within each period by period. Its `names` are
    those of one period.
    """

    def __init__(
        self, uncertains: Sequence[Uncertain], names: Sequence[Labels | None] | None = None
    ) -> None:
        self.uncertains = tuple(uncertains)
        self.names = tuple(names or (u.labels for u in uncertains))
        self.lower = np.concatenate([u.lower.ravel() for u in uncertains])
        self.upper = np.concatenate([u.upper.ravel() for u in uncertains])
        self.size = len(self.lower)
        self.values = [u.values for u in uncertains for _ in range(u.size)]
        self.is_finite = all(values is not None for values in self.values)

    @property
    def periods(self) -> int | None:
        return self.uncertains[0].periods

    @property
    def one_period(self) -> "Support":
        """The support of a single row of data."""
        return self if self.periods is None else self._one_period

    @cached_property
    def _one_period(self) -> "Support":
        return Support([u._one_period for u in self.uncertains], self.names)

    @property
    def places(self) -> Array:
        """For each entry, its place in a path that is laid out period by period."""
        grid = np.arange(self.size).reshape(self.periods or 1, -1)
        ends = np.cumsum([u.size for u in self.one_period.uncertains])
        return np.concatenate([part.ravel() for part in np.split(grid, ends[:-1], axis=1)])

    def from_periods(self, paths: Array) -> Array:
        """Paths whose last axis runs period by period, in the order of the entries."""
        if self.periods is None or len(self.uncertains) == 1:
            return paths
        return paths[..., self.places]

    def runs(self, rows: Array) -> Array:
        """The outcomes that rows in time order hold: each run of `periods` of them is one."""
        if self.periods is None:
            return rows
        starts = np.arange(len(rows) - self.periods + 1)
        paths = rows[starts[:, None] + np.arange(self.periods)]
        return self.from_periods(paths.reshape(len(starts), self.size))

    @property
    def labels(self) -> tuple[str, ...]:
        """What messages call each entry."""
        alone = len(self.uncertains) == 1
        labels = []
        for own, names in zip(self.uncertains, self.names, strict=True):
            if own.periods and names and own.shape[1:]:
                labels += [f"{own.name()}[{t}, {n}]" for t in range(own.periods) for n in names]
            elif own.periods:
                labels += entry_labels(own.name(), own.shape)
            elif own.shape:
                labels += entry_labels(own.name(), own.shape, names)
            else:
                labels.append(str(names[0]) if names and alone else own.name())
        return tuple(labels)

    @property
    def columns(self) -> Labels | None:
        """The entries' names, if they have any. Among several quantities, as in `labels`."""
        if self.periods is not None:
            return self.labels if self.one_period.columns else None
        if len(self.uncertains) == 1:
            return self.names[0]
        named = any(n and u.shape for u, n in zip(self.uncertains, self.names, strict=True))
        return self.labels if named else None

    def label(self, entry: int) -> str:
        return self.labels[entry]

    @property
    def point_count(self) -> int:
        return math.prod(len(values) for values in self.values if values is not None)

    def points(self) -> Array:
        """Every point of a finite support, one a row, the last entry changing fastest."""
        return product_of([values for values in self.values if values is not None])

    def shaped(self, flat: Array) -> Array | dict[str, Array]:
        """Give the last axis the declared shape; with several quantities, split it by name."""
        ends = np.cumsum([u.size for u in self.uncertains])
        parts = {
            u.name(): flat[..., end - u.size : end].reshape(flat.shape[:-1] + u.shape)
            for u, end in zip(self.uncertains, ends, strict=True)
        }
        return parts if len(parts) > 1 else parts.popitem()[1]

    def admit(self, rows: Array, noun: str) -> Array:
        """`rows`, with rounding taken off listed values; an error for any outside the support."""
        outside = (rows < self.lower) | (rows > self.upper)
        if any(values is not None for values in self.values):
            rows = rows.copy()
        for entry, values in enumerate(self.values):
            if values is not None:
                nearest = values[nearest_places(values, rows[:, entry])]
                outside[:, entry] = np.abs(nearest - rows[:, entry]) > 1e-12 * np.abs(values).max()
                as_given = outside[:, entry] | np.isnan(rows[:, entry])
                rows[:, entry] = np.where(as_given, rows[:, entry], nearest)
        if outside.any():
            row, entry = np.argwhere(outside)[0]
            box = f"[{self.lower[entry]:g}, {self.upper[entry]:g}]"
            allowed = box if self.values[entry] is None else f"of listed values in {box}"
            raise DataError(
                f"{noun.capitalize()} {row + 1} has {self.label(entry)} = {rows[row, entry]:g}, "
                f"outside the declared support {allowed}. Correct it, or widen the support."
            )
        return rows


def run_weights(weights: Array | None, periods: int | None) -> Array | None:
    """A run weighs the geometric mean of its rows, so weights that decay keep their rate."""
    if weights is None or periods is None:
        return weights
    return np.exp(sliding_window_view(np.log(weights), periods).mean(axis=1))


def nearest_places(values: Array, points: Array) -> Array:
    """For each point, the position of the nearest of the sorted `values`."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, points)


def product_of(lists: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*lists, indexing="ij"), axis=-1).reshape(-1, len(lists))


def entry_labels(name: str, shape: tuple[int, ...], names: Labels | None = None) -> list[str]:
    if names:
        return [f"{name}[{each}]" for each in names]
    return [name + (str(list(place)) if shape else "") for place in np.ndindex(shape)]


def decision_labels(
    name: str, shape: tuple[int, ...], groups: Iterable[Labels | None]
) -> list[str]:
    """A vector takes the entries' names, if just one of the `groups` of them has its length."""
    fitting = {names for names in groups if names and shape == (len(names),)}
    return entry_labels(name, shape, fitting.pop() if len(fitting) == 1 else None)
