"""How deeply a declaration may be nested, given that cvxpy walks it by recursion."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bdro._errors import ModelError
from bdro._model.parts import extent

# Frames for each declared level: in cvxpy's walks of the declaration, and of its compiled program.
_DECLARED_FRAMES, _COMPILED_FRAMES = 5, 30
# Those walks visit a shared part once for each use. This many repeats take seconds.
_MAX_REPEATS = 1_000_000


def check_nesting(name: str, item: Any) -> None:
    size, deepest = extent(item), sys.getrecursionlimit() // _DECLARED_FRAMES
    if size.depth > deepest:
        fault = f"is nested {size.depth} levels deep, and cvxpy's recursion allows {deepest}"
    elif size.written - size.distinct > _MAX_REPEATS:
        fault = f"nests shared parts so that cvxpy would repeat over {_MAX_REPEATS:,} of them"
    else:
        return
    raise ModelError(
        f"{name} {fault}. Give one atom many arguments, as in cp.maximum(*terms), or make each "
        "step a variable (a bdro.Recourse if it depends on the outcome) with a constraint."
    )


@contextmanager
def room_to_compile(depth: int) -> Iterator[None]:
    """Raise the recursion limit, if the program of so deep a declaration could exceed it."""
    limit = sys.getrecursionlimit()
    needed = _COMPILED_FRAMES * depth
    if needed <= limit:
        yield
        return
    sys.setrecursionlimit(needed)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
