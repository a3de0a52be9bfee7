"""Named groups of rows and columns, and the names of their entries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._export.fields import indices, joined
from reformulations.cones.program import Cone


@dataclass(frozen=True)
class Axis:
    """Each entry's number along one axis. It is written as its word, or else after `prefix`."""

    name: str
    at: Array
    prefix: str = ""
    words: tuple[str, ...] = ()

    def texts(self, before: bytes, after: bytes) -> Array:
        words = np.array(self.words, "S") if self.words else indices(np.arange(self.at.max() + 1))
        return joined(before + self.prefix.encode(), words, after)[self.at]


@dataclass(frozen=True)
class Group:
    """`places` holds each entry's column, or the first row of its `cone`."""

    stem: str
    meaning: str
    places: Array
    axes: tuple[Axis, ...] = ()
    cone: Cone | None = None

    @property
    def pattern(self) -> str:
        axes = ",".join(axis.name for axis in self.axes)
        return f"{self.stem}({axes})" if axes else self.stem

    @property
    def length(self) -> int:
        """How many columns or rows it takes."""
        return len(self.places) * (self.cone.size if self.cone else 1)

    def names(self) -> Array:
        """`stem` for a lone entry, else such as `stem(b3,s17,bread)`."""
        if not self.axes:
            return np.array([self.stem], "S")
        starts = [f"{self.stem}(".encode(), *[b","] * (len(self.axes) - 1)]
        ends = [*[b""] * (len(self.axes) - 1), b")"]
        return joined(*map(Axis.texts, self.axes, starts, ends))

    def part(self, chosen: Array) -> "Group":
        axes = tuple(replace(axis, at=axis.at[chosen]) for axis in self.axes)
        return replace(self, places=self.places[chosen], axes=axes)


@dataclass(frozen=True)
class Layout:
    """The groups in the order of the file. `key` says how to read the names."""

    columns: tuple[Group, ...]
    rows: tuple[Group, ...]
    key: tuple[str, ...] = ()


def names_of(groups: Sequence[Group]) -> Array:
    return np.concatenate([np.zeros(0, "S1"), *(group.names() for group in groups)])


def array_axes(shape: tuple[int, ...], flat: Array) -> tuple[Axis, ...]:
    """The indices of an array's entries, given their row-major positions."""
    places = np.unravel_index(flat, shape) if shape else ()
    return tuple(Axis("item", at) for at in places)
