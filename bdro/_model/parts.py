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
            pending.extend((arg, False) for arg in _arguments(part))
    return list(order.values())


def extent(root: Any) -> Extent:
    depth: dict[int, int] = {}
    written: dict[int, int] = {}
    for part in parts([root]):
        below = [id(arg) for arg in _arguments(part)]
        depth[id(part)] = 1 + max((depth[key] for key in below), default=0)
        written[id(part)] = 1 + sum(written[key] for key in below)
    return Extent(depth[id(root)], written[id(root)], len(depth))


def _arguments(part: Any) -> Sequence[Any]:
    return getattr(part, "args", ())
