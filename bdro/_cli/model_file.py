"""Running a user's model file."""

import contextlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from bdro._cli.streams import stdout_to_stderr
from bdro._errors import Error, ModelError
from bdro._siblings import SIBLINGS, origin_of, release, shipped


def imported(path: Path) -> ModuleType:
    if not path.is_file():
        raise ModelError(f"Cannot find the model file {path}.")
    spec = importlib.util.spec_from_file_location("_bdro_user_model", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    _admit_neighbours(path.resolve())
    with users_code(str(path)):
        spec.loader.exec_module(module)
    return module


def _admit_neighbours(path: Path) -> None:
    """A neighbour with the name of a shipped package takes its place; nothing else does."""
    folder, replaces = str(path.parent), False
    for name in SIBLINGS:
        neighbour = getattr(PathFinder.find_spec(name, [folder]), "origin", None)
        if neighbour in (None, str(path)):
            with shipped(name):
                package = importlib.import_module(name)
            sys.modules[name] = package
        elif neighbour != origin_of(name):
            release(name)
            replaces = True
    # Otherwise last, where a stray random.py cannot break a library or a worker process.
    sys.path.insert(0 if replaces else len(sys.path), folder)


@contextlib.contextmanager
def users_code(name: str) -> Iterator[None]:
    """What it prints must not mix with a JSON result, and what it raises is the user's mistake."""
    try:
        with stdout_to_stderr():
            yield
    except Error:
        raise
    except (Exception, SystemExit) as cause:
        lines = [
            f.lineno for f in traceback.extract_tb(cause.__traceback__) if f.filename.endswith(name)
        ]
        where = f", line {lines[-1]}" if lines else ""
        raise ModelError(f"{name}{where}: {type(cause).__name__}: {cause}") from None
