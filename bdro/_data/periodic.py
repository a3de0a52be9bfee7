"""Data that differs from one period to the next."""

from collections.abc import Iterable, Mapping
from typing import Any

from bdro._errors import DataError


class Periodic:
    """Data for a policy, in which each period has its own observations, repeated after the last.

    >>> len(Periodic([[3, 5, 4], [9, 12, 10]]).data)
    2
    """

    def __init__(self, data: Iterable[Any]) -> None:
        if (
            not isinstance(data, Iterable)
            or isinstance(data, str | Mapping)
            or hasattr(data, "iloc")
        ):
            raise DataError("Periodic takes a list, with the observations of each period.")
        self.data = tuple(data)
        if not self.data:
            raise DataError("Periodic needs the observations of at least one period.")

    def __repr__(self) -> str:
        return f"Periodic(<{len(self.data)} periods>)"
