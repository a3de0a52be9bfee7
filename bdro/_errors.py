"""The errors and the warning that bdro raises."""

from collections.abc import Iterable
from typing import Any


class Error(Exception):
    """Base of every bdro error."""


class ModelError(Error):
    """The declaration, the method or an argument cannot be used."""


class DataError(Error):
    """The observations, or the file that holds them, cannot be used."""


class InfeasibleError(Error):
    """No decision meets the constraints. `constraints` lists a few that conflict."""

    def __init__(self, *args: object, constraints: Iterable[Any] = ()) -> None:
        super().__init__(*args)
        self.constraints = list(constraints)
        # The objective that was proven infeasible, and whether that needed whole numbers.
        self._objective: Any = None
        self._whole = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, {**vars(self), "_objective": None}


class UnboundedError(Error):
    """The objective improves without limit."""


class SolverError(Error):
    """The solver is missing, does not fit the program, or returned no decision."""


class ResultWarning(UserWarning):
    """A result was returned, but should be read with care."""
