"""What a given decision costs on given outcomes."""

from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._certificate.feasibility import Feasibility
from bdro._declaring.model import Model
from bdro._recourse.costs import NoRecourseError, best_costs
from bdro._scenarios.sample import Sample

# Recourse is optimised for this many outcomes at a time.
_BATCH = 2000


def realised_costs(model: Model, x: Array, rows: Array) -> tuple[Array, tuple[str, ...]]:
    """The user's objective for each row, and warnings about the rows that have none."""
    sample = Sample.of(model, rows)
    if model.y.size:
        starts = range(0, len(rows), _BATCH)
        costs = np.concatenate([_two_stage(model, x, rows[s : s + _BATCH]) for s in starts])
    else:
        costs = sample.costs.at(x).values
    costs = np.where(np.isnan(costs), np.inf, costs)
    fault = "No recourse is feasible" if model.y.size else "The objective is undefined or infinite"
    warnings = _naming(np.isposinf(costs), f"{fault} for {{}}; the value given there is infinite.")
    if any(c.node.varies and not model.holds_recourse(c.node) for c in model.conditions):
        for condition, broken in Feasibility(sample).broken(x, share=1e-6):
            if condition.node.varies and condition in model.conditions:
                text = str(condition).replace("{", "{{").replace("}", "}}")
                template = f"The decision breaks {text} for {{}}; the objective ignores that."
                warnings += _naming(broken, template)
    return model.sign * (costs + model.offset), warnings


def _two_stage(model: Model, x: Array, rows: Array) -> Array:
    costs, left = np.full(len(rows), np.inf), np.arange(len(rows))
    while len(left):
        try:
            costs[left] = best_costs(Sample.of(model, rows[left]), x).values
            break
        except NoRecourseError as failure:
            left = np.delete(left, failure.scenarios)
    return costs


def _naming(failing: Any, template: str) -> tuple[str, ...]:
    (places,) = np.nonzero(failing)
    if not len(places):
        return ()
    listed = ", ".join(str(place + 1) for place in places[:5]) + ", ..." * (len(places) > 5)
    return (
        template.format(f"{len(places)} of {len(failing)} outcomes (counting from 1: {listed})"),
    )
