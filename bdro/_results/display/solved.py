"""What a report or a picture reads of a solution."""

from dataclasses import dataclass
from typing import Any, Protocol

from bdro._arrays import Array


# Frozen, so that a frozen class can meet it.
@dataclass(frozen=True)
class Solved(Protocol):
    status: str
    value: float
    bound: float
    gap: float
    decisions: dict[str, Array]
    radii: Array
    nominal: float
    standard_error: float | None
    scenarios: Any
    worst_case: Any
    method: Any
    algorithm: str
    solver: str
    seed: int
    seconds: float
    columns: tuple[Any, ...] | None
    warnings: tuple[str, ...]
    _context: Any
    radius_price: float | None


def context_of(solution: Solved) -> Any:
    """What a report or a picture needs beside the public fields."""
    return solution._context
