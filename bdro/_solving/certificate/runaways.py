"""The error for an unbounded problem, which names the variables that run away."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import UnboundedError
from bdro._model.model import Model
from bdro._model.support import decision_labels

_TRIALS, _SHOWN = 40, 6


def unbounded(
    model: Model,
    ray: Array,
    is_ray: Callable[[Array], bool],
    scenarios: int = 0,
    decisions: bool = True,
) -> UnboundedError:
    """`ray` starts with the `decisions`, then the recourse in so many `scenarios`."""
    n, declared = model.x.size * decisions, model.declaration
    labels = _labels(declared.variables, model)[:n]
    columns = [np.array([entry]) for entry in range(len(labels))]
    if scenarios:
        labels += _labels(declared.recourse, model)
        columns += [n + e + model.y.size * np.arange(scenarios) for e in range(model.y.size)]
    # A solver's ray also moves whatever is free to move, and need not.
    moving = sorted((c for c in columns if ray[c].any()), key=lambda c: np.abs(ray[c]).max())
    for group in np.array_split(np.arange(len(moving)), min(len(moving), _TRIALS) or 1):
        still = ray.copy()
        for entry in group:
            still[moving[entry]] = 0
        ray = still if is_ray(still) else ray
    steps = [ray[own][np.abs(ray[own]).argmax()] for own in columns]
    names = [
        f"{name} {'rises' if step > 0 else 'falls'}"
        for name, step in zip(labels, steps, strict=True)
        if step
    ]
    listed = ", ".join(names[:_SHOWN]) + f" and {len(names) - _SHOWN:,} more move" * (
        len(names) > _SHOWN
    )
    cause, free = f" as {listed}" * bool(names), "decisions" if decisions else "recourse"
    return UnboundedError(
        f"The problem is unbounded: the objective improves without limit{cause}. "
        f"Add bounds on the {free}, or check the signs in the cost."
    )


def _labels(variables: Sequence[Any], model: Model) -> list[str]:
    return [
        label
        for v in variables
        for label in decision_labels(v.name(), v.shape, model.support.names)
    ]
