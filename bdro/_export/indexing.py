"""From a group's numbers for scenario, block and item to the indices in its names."""

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.unary_operators import NegExpression

from bdro._arrays import Array
from bdro._export.groups import Axis, array_axes
from bdro._export.names import words
from bdro._model.graph.atoms import is_elementwise
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support
from reformulations.cones.builder import Index

_ENTRYWISE = AddExpression | NegExpression | DivExpression | cp.multiply | cp.Constraint
_PREFIXES = {"block": "b", "scenario": "s", "source": "from"}


class Indexing:
    """`coordinates` gives the uncertain entry behind each group and term of a transport."""

    def __init__(self, support: Support, blocks: Blocks, coordinates: Array | None = None) -> None:
        self._support, self._coordinates = support, coordinates
        (self._blocks, self._count), self._shared = blocks.weights.shape, blocks.shared
        self._own = {
            quantity.id: (shape, names)
            for quantity, names in zip(support.uncertains, support.names, strict=True)
            if names and (shape := quantity.shape[1:] if quantity.periods else quantity.shape)
        }
        self._words = {names: words(names) for _, names in self._own.values()}

    def key(self) -> tuple[str, ...]:
        blocks = "b0 is the first block, and " if self._blocks > 1 else ""
        lines = [f"In a name, {blocks}s0 is the first scenario. Later indices change faster."]
        for quantity, names in zip(self._support.uncertains, self._support.names, strict=True):
            if names:
                pairs = zip(words(names), map(str, names), strict=True)
                listed = (w if w == name else f"{w} for {name!r}" for w, name in pairs)
                lines.append(f"{quantity.name()} is of: {', '.join(listed)}")
        return tuple(lines)

    def axes(
        self, index: Index, size: int, subject: Any = None, is_exact: bool = False
    ) -> tuple[Axis, ...]:
        """`subject` is the variable, expression or constraint whose entries are the items.

        With `is_exact` they are known to be its entries, even if the last is not among them.
        """
        if size == 1 and not index:
            return ()
        if not _tells_apart(list(index.values()), size):
            return (Axis("entry", np.arange(size)),)
        axes: list[Axis] = []
        for name, at in index.items():
            if name == "item":
                axes += self._items(at, subject, is_exact)
            elif self._blocks > 1 and (
                name == "outcome" or (name == "scenario" and not self._shared)
            ):
                axes += [
                    _numbered("block", at // self._count),
                    _numbered("scenario", at % self._count),
                ]
            elif name in ("scenario", "outcome"):
                axes.append(_numbered("scenario", at))
            elif entries := self._entries(name, index):
                axes.append(entries)
            elif at.any() or (name == "block" and self._blocks > 1):
                axes.append(_numbered(name, at))
        return tuple(axes)

    def _items(self, at: Array, subject: Any, is_exact: bool) -> Sequence[Axis]:
        shape = tuple(getattr(subject, "shape", ()))
        if math.prod(shape) != at.max() + 1 and not is_exact:
            return [Axis("item", at)]
        if names := self._labels(subject, shape):
            return [Axis("item", at, words=self._words[names])]
        return array_axes(shape, at)

    def _labels(self, subject: Any, shape: tuple[int, ...]) -> Any:
        """The labels of the quantity whose entries match the subject's, or else its shape does."""
        fitting = {names for own, names in self._own.values() if own == shape}
        leaves = _aligned_leaves(subject) if fitting else []
        found = {self._own[leaf.id][1] for leaf in leaves if leaf.id in self._own}
        if not found and any(isinstance(leaf, cp.Variable) for leaf in leaves):
            found = fitting
        return found.pop() if len(found) == 1 else None

    def _entries(self, name: str, index: Index) -> Axis | None:
        """A transport's groups of one uncertain entry, or the terms of its groups, by name."""
        places, names = self._coordinates, self._support.columns
        if places is None or not names or len(names) < 2 or "group" not in index:
            return None
        if name != ("group" if places.shape[1] == 1 else "term"):
            return None
        entries = places[index["group"], index.get("term", 0)]
        if entries.min() < 0 or len(np.unique(places)) < places.size:
            return None
        return Axis("item", entries, words=words(names))


def _numbered(name: str, at: Array) -> Axis:
    return Axis(name, at, _PREFIXES.get(name, name))


def _tells_apart(numbers: Sequence[Array], size: int) -> bool:
    if not numbers or any(np.shape(at) != (size,) for at in numbers):
        return False
    keys = np.ravel_multi_index(tuple(numbers), [at.max() + 1 for at in numbers])
    return bool(np.diff(np.sort(keys, kind="stable")).all())


def _aligned_leaves(root: Any) -> list[Any]:
    """The variables and parameters whose entries line up with those of `root`."""
    seen, pending = {}, [root]
    while pending:
        if id(part := pending.pop()) not in seen and part.shape == root.shape:
            seen[id(part)] = part
            if isinstance(part, _ENTRYWISE) or is_elementwise(part):
                pending += part.args
    return [part for part in seen.values() if isinstance(part, cp.Variable | cp.Parameter)]
