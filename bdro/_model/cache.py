"""Results that are worth computing once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Computed = TypeVar("Computed")


class Cache:
    """Holds the last result of each function, so its memory is bounded."""

    def __init__(self) -> None:
        self._results: dict[Callable[..., Any], tuple[Hashable, Any]] = {}

    def get(self, compute: Callable[..., Computed], *args: Any, key: Hashable = None) -> Computed:
        """`compute(*args)`. `key` stands for those arguments that can differ between calls."""
        found = self._results.get(compute)
        if found is None or found[0] != key:
            found = self._results[compute] = (key, compute(*args))
        return found[1]
