"""From a problem, or a function that makes one, and named settings to the problem to solve."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdro._data.questions import on_command_line
from bdro._errors import ModelError
from bdro._model.state import State
from bdro._problem import Problem, declaration_of

# A factory's argument of one of these names receives the number of columns.
_SIZES = ("items", "assets")


@dataclass(frozen=True)
class Maker:
    """A setting is an argument of the function, or a parameter or state of the problem.

    The function is called within `guard()`.
    """

    name: str
    source: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    guard: Callable[[], AbstractContextManager[Any]] = nullcontext

    @property
    def arguments(self) -> dict[str, inspect.Parameter]:
        made = isinstance(self.source, Problem)
        return {} if made else dict(inspect.signature(self.source).parameters)

    def fresh(self) -> "Maker":
        """The same on a copy of the problem, which no earlier setting has changed."""
        made = isinstance(self.source, Problem)
        return replace(self, source=pickle.loads(pickle.dumps(self.source))) if made else self

    def __call__(self, columns: int, own: Mapping[str, Any] | None = None) -> Problem:
        settings, accepted = {**self.settings, **(own or {})}, self.arguments
        problem = self.source
        if not isinstance(problem, Problem):
            takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
            arguments = {size: columns for size in _SIZES if size in accepted}
            arguments |= {k: settings.pop(k) for k in list(settings) if takes_any or k in accepted}
            missing = [
                f"--set {p.name}=..." if on_command_line() else f"a value for {p.name}"
                for p in accepted.values()
                if p.default is p.empty and p.name not in arguments and "VAR" not in p.kind.name
            ]
            if missing:
                unknown = f" It takes no {', '.join(settings)}." if settings else ""
                raise ModelError(f"{self.name} needs {' and '.join(missing)}.{unknown}")
            with self.guard():
                problem = self.source(**arguments)
            if not isinstance(problem, Problem):
                kind = type(problem).__name__
                raise ModelError(f"{self.name} returned a {kind}, not a bdro.Problem.")
        parameters = parameters_of(problem)
        for key, value in settings.items():
            if key not in parameters:
                known = ", ".join([*accepted, *parameters]) or "nothing"
                raise ModelError(f"{self.name} has no setting {key!r}. It takes {known}.")
            try:
                leaf = parameters[key]
                fitted = np.broadcast_to(np.array(value, float), leaf.shape)
                setattr(leaf, "initial" if isinstance(leaf, State) else "value", fitted)
            except ValueError as cause:
                raise ModelError(f"Cannot set {key} to {value!r}: {cause}") from None
        return problem


def parameters_of(problem: Problem) -> dict[str, Any]:
    declared = declaration_of(problem)
    return {p.name().replace("-", "_"): p for p in (*declared.parameters, *declared.states)}
