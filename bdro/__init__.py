"""Decisions from scarce data: declare a cost once in cvxpy, and solve it robustly."""

import importlib as _importlib
from typing import TYPE_CHECKING

import bdro.stored as stored
from bdro import _moved, _siblings


def _load() -> None:
    """Bring in the public names. That waits for their first use, so `bdro --help` need not."""
    with _siblings.shipped("reformulations"):
        public = _importlib.import_module("bdro._public")
        _moved.import_released("reformulations")
        # Pickles name a class by its `__module__`, so that must be a path that lasts.
        for name in dir(stored):
            getattr(stored, name).__module__ = stored.__name__
    for name in public.__all__:
        getattr(public, name).__module__ = __name__
    globals().update({name: getattr(public, name) for name in ("__all__", *public.__all__)})


if TYPE_CHECKING:
    from bdro._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # `from bdro import _clock` asks here first, perhaps while the names are being loaded.
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'bdro' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals().keys() - {"TYPE_CHECKING", "stored"})


_moved.install()
# pickle imports our modules directly, and they would find the user's namesake.
if _siblings.is_shadowed("reformulations"):
    _load()
