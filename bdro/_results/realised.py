"""What a given decision costs on given outcomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._model.model import Model, by_name
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.recourse.costs import NoRecourseError, best_costs

# Recourse is optimised for this many outcomes at a time.
_BATCH = 2000


def realised_costs(
    model: Model, decisions: Mapping[str, Array], rows: Array
) -> tuple[Array, tuple[str, ...]]:
    """The user's objective for each row, and warnings about the rows that have none."""
    costs, _, warnings = realised_period(model, decisions, rows)
    return costs, warnings


def realised_period(
    model: Model, decisions: Mapping[str, Array], rows: Array
) -> tuple[Array, dict[str, Array], tuple[str, ...]]:
    """The same, with the recourse that gives those costs between the two."""
    sample, x = Sample.of(model, rows), model.joined(decisions)
    if model.has_recourse:
        costs, y = _two_stage(model, x, rows)
        recourse = by_name(model.declaration.recourse, y + 0.0)
    else:
        costs, recourse = sample.costs.at(x).values, {}
    costs = np.where(np.isnan(costs), np.inf, costs)
    fault = (
        "No recourse is feasible"
        if model.has_recourse
        else "The objective is undefined or infinite"
    )
    warnings = _naming(np.isposinf(costs), f"{fault} for {{}}; the value given there is infinite.")
    if any(c.node.varies for c in model.first_stage.conditions):
        for condition, broken in Feasibility(sample).broken(x, share=1e-6):
            if condition.node.varies and condition in model.conditions:
                text = str(condition).replace("{", "{{").replace("}", "}}")
                template = f"The decision breaks {text} for {{}}; the objective ignores that."
                warnings += _naming(broken, template)
    return model.sign * (costs + model.offset), recourse, warnings


def realised_recourse(
    model: Model, decisions: Mapping[str, Array], rows: Array
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """The best recourse for each row, by name, and a warning about the rows that have none."""
    y = _two_stage(model, model.joined(decisions), rows)[1]
    found = by_name(model.declaration.recourse, y + 0.0)
    return found, _naming(np.isnan(y[:, 0]), "No recourse is feasible for {}; it is NaN there.")


def _two_stage(model: Model, x: Array, rows: Array) -> tuple[Array, Array]:
    costs, y = np.full(len(rows), np.inf), np.full((len(rows), model.y.size), np.nan)
    for start in range(0, len(rows), _BATCH):
        left = np.arange(start, min(start + _BATCH, len(rows)))
        while len(left):
            try:
                found = best_costs(Sample.of(model, rows[left]), x)
            except NoRecourseError as failure:
                left = np.delete(left, failure.scenarios)
                continue
            costs[left], y[left] = (
                found.values,
                np.nan if found.recourse is None else found.recourse.T,
            )
            break
    return costs, y


def _naming(failing: Any, template: str) -> tuple[str, ...]:
    (places,) = np.nonzero(failing)
    if not len(places):
        return ()
    listed = ", ".join(str(place + 1) for place in places[:5]) + ", ..." * (len(places) > 5)
    return (
        template.format(f"{len(places)} of {len(failing)} outcomes (counting from 1: {listed})"),
    )
