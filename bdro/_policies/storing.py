"""A policy's file: an .npz of arrays, and of a JSON "header" that says what each one is."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError, Error, ModelError
from bdro._families.fingerprint import fingerprint
from bdro._model.declaration import Declaration
from bdro._policies.encoding import decoded, encoded
from bdro._policies.horizon import Horizon, Measure, copied

# Raise it when older code would misread a file.
FORMAT = 1
_KIND = "bdro policy"
# The fields of a Policy that are stored as they are.
_PLAIN = ("status", "value", "bound", "gap", "standard_error", "seed", "warnings", "_first")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError)


def packed(policy: Mapping[str, Any]) -> bytes:
    """`policy` holds the fields of a Policy."""
    horizon, recursion = policy["_horizon"], policy["_recursion"]
    distinct = list({id(measure): measure for measure in policy["_measures"]}.values())
    places = {id(measure): place for place, measure in enumerate(distinct)}
    method, arrays, states = policy["method"], dict[str, Array](), horizon.declaration.states
    facts = {name: policy[name] for name in _PLAIN} | {
        "method": str(method),
        "problem": horizon.problem_digest(),
        "periods": horizon.periods,
        "discount": horizon.discount,
        "parameters": horizon.tables,
        "final": horizon.final,
        "initial": [state.initial for state in states],
        "names": [own and tuple(map(_label, own)) for own in horizon.support.names],
        "measures": [[getattr(each, f.name) for f in fields(Measure)] for each in distinct],
        "measure_by_period": [places[id(measure)] for measure in policy["_measures"]],
        "tol": recursion.tol,
        "history": np.array(recursion.history),
        "cuts": [outer.cuts for outer in recursion.outer],
        "limits": [outer.limits for outer in recursion.outer],
        "hulls": [inner.rows for inner in recursion.inner],
    }
    header = {name: encoded(value, arrays, states) for name, value in facts.items()}
    _check_final(header["final"], arrays, horizon)
    text = json.dumps({"kind": _KIND, "format": FORMAT, "facts": header})
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, header=np.array(text), **arrays)
    return buffer.getvalue()


def _label(label: Any) -> Any:
    return label if isinstance(label, str | int | float | np.number) else str(label)


def _check_final(form: Any, arrays: dict[str, Array], horizon: Horizon) -> None:
    """Not every atom can be built again from what cvxpy tells of it."""
    states, (first, second) = horizon.declaration.states, (dict[str, Array](), dict[str, Array]())
    try:
        again = encoded(decoded(form, arrays, states), second, states)
    except (TypeError, ValueError, AttributeError):
        again = None
    if fingerprint([again, second]) != fingerprint([encoded(horizon.final, first, states), first]):
        raise ModelError(f"A policy's file cannot hold {horizon.final}. Use other atoms in final.")


def unpacked(content: bytes, declaration: Declaration, source: str) -> dict[str, Any]:
    """The fields of a Policy. `source` names the content in messages."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays["header"]))
        if header["kind"] != _KIND:
            raise KeyError("kind")
        if header["format"] > FORMAT:
            raise DataError(
                f"{source} was written by a newer bdro, in format {header['format']}; this one "
                f"reads formats up to {FORMAT}. Upgrade bdro to open it."
            )
        return _fields(header["facts"], arrays, copied(declaration)[0], source)
    except Error:
        raise
    except (*_DAMAGE, LookupError, TypeError, ValueError):
        raise DataError(
            f"{source} is damaged, or is not a file that Policy.write made. Restore it, or solve "
            "for the policy again."
        ) from None


def _fields(
    facts: Mapping[str, Any], arrays: Mapping[str, Array], declaration: Declaration, source: str
) -> dict[str, Any]:
    def fact(name: str) -> Any:
        return decoded(facts[name], arrays, declaration.states)

    pairs = zip(declaration.parameters, fact("parameters"), strict=False)
    tables = {parameter.name(): table for parameter, table in pairs if table is not None}
    horizon = Horizon(declaration, fact("periods"), fact("discount"), tables, None, fact("names"))
    if horizon.problem_digest() != fact("problem"):
        raise ModelError(
            f"{source} holds the policy of another problem: its costs, constraints or parameters' "
            "values differ. Pass the problem as it was solved, or solve this one."
        )
    for state, initial in zip(declaration.states, fact("initial"), strict=True):
        state.initial = initial
    horizon = replace(horizon, final=fact("final"))
    distinct = [Measure(*parts) for parts in fact("measures")]
    measures = [distinct[place] for place in fact("measure_by_period")]
    if len(measures) != horizon.periods and math.isfinite(horizon.periods):
        raise ValueError("A period has no scenarios.")
    recursion = horizon.recursion(measures, fact("tol"), fact("seed"))
    recursion.history = [(bound, value) for bound, value in fact("history").tolist()]
    stored = fact("cuts"), fact("limits"), fact("hulls")
    for outer, inner, *own in zip(recursion.outer, recursion.inner, *stored, strict=True):
        outer.cuts, outer.limits, inner.rows = own
    found = {name: fact(name) for name in (*_PLAIN, "method")}
    return found | {"_horizon": horizon, "_measures": measures, "_recursion": recursion}
