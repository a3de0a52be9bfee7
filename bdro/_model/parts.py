"""The parts of cvxpy expressions, found without recursion and visiting a shared part once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Extent:
    """`written` counts a shared part at each use, as cvxpy's own walks do; `distinct` once."""

    depth: int
    written: int
    distinct: int


def parts(roots: Iterable[Any]) -> list[Any]:
    """Everything under `roots`, arguments first."""
    order: dict[int, Any] = {}
    pending = [(root, False) for root in roots]
    while pending:
        part, expanded = pending.pop()
        if expanded:
            order[id(part)] = part
        elif id(part) not in order:
            pending.append((part, True))
            pending += [(arg, False) for arg in _arguments(part)]
    return list(order.values())


def extent(root: Any) -> Extent:
    depth: dict[int, int] = {}
    written: dict[int, int] = {}
    for part in parts([root]):
        deepest = count = 0
        for key in map(id, _arguments(part)):
            deepest, count = max(deepest, depth[key]), count + written[key]
        depth[id(part)], written[id(part)] = deepest + 1, count + 1
    return Extent(depth[id(root)], written[id(root)], len(depth))


def _arguments(part: Any) -> Sequence[Any]:
    return getattr(part, "args", ())
