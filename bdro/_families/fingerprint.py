"""A digest of a problem or of settings, that is the same in every process."""

import hashlib
import types
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse, stats

from bdro._families.scipy_kinds import is_newer
from bdro._model.declaration import Declaration, Declared, declaration_of
from bdro._model.state import NextState, State


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for token in _Walk().tokens(value):
        encoded = token if isinstance(token, bytes) else token.encode(errors="backslashreplace")
        digest.update(b"%d:%b" % (len(encoded), encoded))
    return digest.hexdigest()


class _Walk:
    """Text would not do: cvxpy numbers its names by process, and big arrays print abbreviated."""

    def __init__(self) -> None:
        # Holding each object keeps its id from being reused.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._open: set[int] = set()

    def tokens(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, np.generic):
            value = value.item()
        if sparse.issparse(value):
            entries = sparse.coo_array(value)
            value = (entries.shape, *entries.coords, entries.data)
        if value is None or isinstance(value, str | bytes | int | float | slice | range):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (str(value.shape), value.astype(float).tobytes())
        elif isinstance(value, cp.Expression) and id(value) in self._seen:
            yield f"node {self._seen[id(value)][0]}"
        elif id(value) in self._open:
            yield "cycle"
        else:
            if isinstance(value, cp.Expression):
                self._seen[id(value)] = (len(self._seen), value)
            self._open.add(id(value))
            yield type(value).__qualname__ + "("
            for part in _parts(value):
                yield from self.tokens(part)
            yield ")"
            self._open.remove(id(value))


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Declared):
        return _parts(declaration_of(value))
    if isinstance(value, Declaration):
        # The order of the leaves fixes the layout of decisions and outcomes.
        leaves = [value.variables, value.recourse, value.uncertains]
        return [leaves, value.objective, value.constraints]
    if isinstance(value, State):
        return [value.initial]
    if isinstance(value, NextState):
        return [value.state]
    if isinstance(value, cp.Variable):
        return [value.shape, value.attributes, *([value.of] if hasattr(value, "of") else [])]
    if isinstance(value, cp.Parameter) and hasattr(value, "lower"):
        periods = [] if value.periods is None else [value.periods]
        return [value.shape, value.lower, value.upper, value.values, *value.within, *periods]
    if isinstance(value, cp.Parameter | cp.Constant):
        return [value.value]
    if isinstance(value, cp.Constraint):
        # A constraint's data ends with its serial number.
        return [value.args, value.get_data()[:-1], *getattr(value, "over", ())]
    if isinstance(value, cp.Expression | cp.Minimize | cp.Maximize):
        return [value.args, value.get_data()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    return _object_parts(value)


def _object_parts(value: Any) -> list[Any]:
    """Methods, families, and whatever users put in them."""
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        read = [value.__globals__.get(name) for name in value.__code__.co_names]
        numbers = [each for each in read if isinstance(each, int | float | np.ndarray)]
        return [value.__code__, value.__defaults__, cells, numbers]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.MethodType):
        return [value.__name__, value.__self__]
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    if isinstance(value, stats.rv_continuous | stats.rv_discrete):
        return [value.name, getattr(value, "xk", None), getattr(value, "pk", None)]
    if is_newer(value):
        # Its attributes include caches, which fill as it is used.
        return [value.icdf(np.linspace(0.01, 0.99, 15))]
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return [value.dist, value.args, value.kwds]
    if hasattr(value, "func") and hasattr(value, "keywords"):
        return [value.func, value.args, value.keywords]
    if is_dataclass(value):
        # A field that came later counts only once it is set, so that older checkpoints resume.
        own = [(entry, getattr(value, entry.name)) for entry in fields(value)]
        return [(e.name, v) for e, v in own if not (e.metadata.get("later") and v == e.default)]
    return sorted(vars(value).items()) if hasattr(value, "__dict__") else [repr(value)]
