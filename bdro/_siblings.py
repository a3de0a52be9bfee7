"""The two packages shipped beside bdro, whose plain names a user's own modules may also have."""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

SIBLINGS = ("problems", "reformulations")


@contextmanager
def shipped(name: str) -> Iterator[None]:
    """Within the block, `name` imports the shipped package; after it, what it did before."""
    spec = _own_spec(name)
    if spec is None or spec.loader is None or not is_shadowed(name):
        yield
        return
    theirs = {key: sys.modules.pop(key) for key in list(sys.modules) if key.split(".")[0] == name}
    package = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(package)
        yield
    finally:
        release(name)
        sys.modules.update(theirs)


def is_shadowed(name: str) -> bool:
    """Whether `import name` misses the shipped package."""
    return (spec := _own_spec(name)) is not None and spec.origin != origin_of(name)


def _own_spec(name: str) -> ModuleSpec | None:
    return PathFinder.find_spec(name, [str(Path(__file__).parents[1])])


def release(name: str) -> None:
    """Free the name. The package's modules stay loaded, for later imports and for pickle."""
    for module in pkgutil.walk_packages(getattr(sys.modules.get(name), "__path__", []), f"{name}."):
        importlib.import_module(module.name)
    sys.modules.pop(name, None)


def origin_of(name: str) -> str | None:
    """The file that `import name` gives."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    return getattr(importlib.util.find_spec(name), "origin", None)
