"""Arrays, risk measures and a final cost as JSON. Decoding builds only the classes listed here."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.atom import Atom
from scipy import sparse

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.scenarios.blocks import Blocks
from bdro._model.state import NextState, State
from reformulations.bayesian_dro import Balls, SharedBalls
from reformulations.divergences import DIVERGENCES
from reformulations.kl_dro import KLBall
from reformulations.risks import AcrossBlocks, ConditionalValueAtRisk

# By its name in a file, each class and the attributes that it is built from.
_CLASSES: dict[str, tuple[type, tuple[str, ...]]] = {
    "slice": (slice, ("start", "stop", "step")),
    "fraction": (Fraction, ("numerator", "denominator")),
    "blocks": (Blocks, ("outcomes", "weights")),
    "balls": (Balls, ("divergence", "weights", "radii")),
    "shared_balls": (SharedBalls, ("divergence", "weights", "radii")),
    "across_blocks": (AcrossBlocks, ("outer", "weights")),
    "cvar": (ConditionalValueAtRisk, ("level", "weight")),
}


def _atoms(base: type = Atom) -> dict[str, type]:
    found: dict[str, type] = {}
    kind: type
    for kind in base.__subclasses__():
        if kind.__module__.startswith("cvxpy."):
            found |= {kind.__name__: kind} | _atoms(kind)
    return found


def encoded(value: Any, arrays: dict[str, Array], states: Sequence[State]) -> Any:
    """A plain value, or a list of a kind and its parts. Arrays are added to `arrays`."""

    def of(kind: str, *parts: Any) -> list[Any]:
        return [kind, *(encoded(part, arrays, states) for part in parts)]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        name = f"array{len(arrays)}"
        arrays[name] = value if isinstance(value, np.ndarray) else value.toarray()
        return of("array", name)
    if isinstance(value, list | tuple):
        return of("list" if isinstance(value, list) else "tuple", *value)
    if isinstance(value, NextState):
        return of("next", [state.id for state in states].index(value.state.id))
    if isinstance(value, cp.Constant | cp.Parameter):
        return of("constant", value.value)
    if isinstance(value, Atom) and type(value) in _atoms().values():
        return of("atom", type(value).__name__, value.args, value.get_data() or [])
    if isinstance(value, KLBall):
        return of("kl_ball", value.weights, value.radii[0])
    for name, (kind, attributes) in _CLASSES.items():
        if type(value) is kind:
            return of(name, *(getattr(value, attribute) for attribute in attributes))
    for name, divergence in DIVERGENCES.items():
        if type(value) is type(divergence):
            return of("divergence", name)
    raise ModelError(
        f"A policy's file cannot hold a {type(value).__name__}. Use cvxpy's own atoms in final, "
        "and one of bdro's own divergences."
    )


def decoded(form: Any, arrays: Any, states: Sequence[State]) -> Any:
    if not isinstance(form, list):
        return form
    parts = [decoded(part, arrays, states) for part in form[1:]]
    match form[0]:
        case "array":
            return arrays[parts[0]]
        case "list":
            return parts
        case "tuple":
            return tuple(parts)
        case "next":
            return states[parts[0]].next
        case "constant":
            return cp.Constant(*parts)
        case "atom":
            kind, args, data = _atoms()[parts[0]], parts[1], parts[2]
            return AddExpression(args) if kind is AddExpression else kind(*args, *data)
        case "kl_ball":
            return KLBall(*parts)
        case "divergence":
            return DIVERGENCES[parts[0]]
    return _CLASSES[form[0]][0](*parts)
