"""Work that is put off until someone needs its result."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from bdro._errors import Error

Result = TypeVar("Result")


class Later(Generic[Result]):
    """Pickling does the work, because its inputs hold solvers and deeply nested expressions."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work

    @cached_property
    def _outcome(self) -> Result | Error:
        try:
            return self._work()
        except Error as refusal:
            return refusal

    def __call__(self) -> Result:
        if isinstance(self._outcome, Error):
            raise self._outcome
        return self._outcome

    def __getstate__(self) -> dict[str, Any]:
        return {"_outcome": self._outcome}
