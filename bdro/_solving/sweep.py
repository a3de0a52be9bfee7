"""A piecewise linear cost of one decision on an interval, at many decisions in one pass."""

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.folding import folded
from bdro._model.model import Model
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.compiling import first_stage


def interval_of(sample: Sample) -> tuple[float, float] | None:
    """The bounds of the decision, if the model is of this kind and has no other constraint."""
    model = sample.model
    if model.x.size != 1 or model.has_recourse or model.limits or model.domains:
        return None
    if not (model.is_polyhedral and model.has_subgradients and model.cost.decides):
        return None
    program = sample.cached(first_stage).program
    if len(program.c) > 1 or program.slack.size:
        return None
    return float(program.lower[0]), float(program.upper[0])


def swept(model: Model, outcomes: Array, points: Array) -> Array:
    """The costs as (points, scenarios), for outcomes as (entries, scenarios)."""
    cost, count = model.cache.get(folded, model.cost), outcomes.shape[1]
    evaluator = Evaluator([cost], np.tile(outcomes, len(points)))
    return evaluator.forward({model.x: points.repeat(count)[None]})[cost].reshape(-1, count)
