"""From a name and settings on the command line to a problem."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from bdro._cli.model_file import imported, users_code
from bdro._errors import ModelError
from bdro._problem import Problem
from bdro._siblings import shipped
from bdro._studies.settings import Maker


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


def maker(name: str, source: Any, settings: dict[str, Any]) -> Maker:
    return Maker(name, source, settings, partial(users_code, name.rpartition(":")[0] or name))


def built(name: str, source: Any, settings: dict[str, Any], columns: int) -> Problem:
    return maker(name, source, settings)(columns)
