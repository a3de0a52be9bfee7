"""States that only record what a period leaves, and so need no recourse within that period."""

from dataclasses import replace
from typing import Any

import cvxpy as cp

from bdro._model.graph.node import Input
from bdro._model.leaves import Recourse
from bdro._model.model import Model
from bdro._model.parts import parts


def without_idle_states(model: Model) -> Model:
    """With no second stage, if that only holds one `state.next == ...` for each state."""
    if not (model.declaration.states and model.has_recourse):
        return model
    return model.cache.get(_reduced, model) or model


def _reduced(model: Model) -> Model | None:
    later, declared = model.second_stage, model.declaration
    if later.cost.terms or later.domains or any(model.holds_recourse(c.node) for c in model.limits):
        return None
    defined = sorted(_defined_by(condition.origin) for condition in later.conditions)
    if defined != [v.id for v in declared.recourse] or len(defined) > len(declared.states):
        return None
    return replace(model, y=Input(0, varies=True), conditions=model.first_stage.conditions)


def _defined_by(constraint: Any) -> int:
    """The id of the recourse that stands alone on one side, with none on the other; or else −1."""
    if isinstance(constraint, cp.constraints.Equality):
        for own, other in (constraint.args, constraint.args[::-1]):
            is_alone = isinstance(own, Recourse) and own.shape == constraint.shape
            if is_alone and not any(isinstance(part, Recourse) for part in parts([other])):
                return int(own.id)
    return -1
