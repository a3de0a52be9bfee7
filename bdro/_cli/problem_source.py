"""From a name and settings on the command line to a problem."""

import inspect
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from bdro._cli.model_file import imported, users_code
from bdro._errors import ModelError
from bdro._problem import Problem
from bdro._siblings import shipped

# A factory's argument of one of these names receives the number of columns.
_SIZES = ("items", "assets")


def find(name: str) -> Problem | Callable[..., Any]:
    known = entry_points(group="bdro.problems")
    if name.replace("_", "-") in known.names:
        with shipped("problems"):
            return known[name.replace("_", "-")].load()
    path, _, attribute = name.rpartition(":") if ".py:" in name else (name, "", "problem")
    if not path.endswith(".py"):
        raise ModelError(
            f"There is no problem named {name!r}. Choose from {', '.join(sorted(known.names))}, "
            "or give FILE.py:NAME."
        )
    found = getattr(imported(Path(path)), attribute, None)
    if not isinstance(found, Problem) and not callable(found):
        raise ModelError(
            f"{path} has no bdro.Problem, or function that returns one, named {attribute!r}."
        )
    return found


def built(name: str, source: Any, settings: dict[str, Any], columns: int) -> Problem:
    accepted: dict[str, inspect.Parameter] = {}
    problem = source
    if not isinstance(source, Problem):
        accepted = dict(inspect.signature(source).parameters)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
        arguments = {size: columns for size in _SIZES if size in accepted}
        arguments |= {
            key: settings.pop(key) for key in list(settings) if takes_any or key in accepted
        }
        missing = [
            f"--set {p.name}=..."
            for p in accepted.values()
            if p.default is p.empty and p.name not in arguments and "VAR" not in p.kind.name
        ]
        if missing:
            unknown = f" It takes no {', '.join(settings)}." if settings else ""
            raise ModelError(f"{name} needs {' and '.join(missing)}.{unknown}")
        with users_code(name.rpartition(":")[0] or name):
            problem = source(**arguments)
        if not isinstance(problem, Problem):
            raise ModelError(f"{name} returned a {type(problem).__name__}, not a bdro.Problem.")
    parameters = {p.name().replace("-", "_"): p for p in problem._declaration.parameters}
    for key, value in settings.items():
        if key not in parameters:
            known = ", ".join([*accepted, *parameters]) or "nothing"
            raise ModelError(f"{name} has no setting {key!r}. It takes {known}.")
        try:
            parameters[key].value = np.broadcast_to(np.array(value, float), parameters[key].shape)
        except ValueError as cause:
            raise ModelError(f"Cannot set {key} to {value!r}: {cause}") from None
    return problem
