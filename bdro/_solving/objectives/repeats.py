"""The same objective with one cone for all equal outcomes of a block, as with counts."""

import numpy as np

from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.compiling import MAX_CONES
from reformulations.bayesian_dro import Balls
from reformulations.kl_dro import KLBall

# Merging is worth it if at most this share of the cones is left.
_WORTHWHILE = 0.8


def without_repeats(objective: Objective) -> Objective:
    """It has the same value at each decision, but other scenarios and so other multipliers."""
    sample, blocks = objective.sample, objective.sample.blocks
    if type(objective) is not ScenarioObjective or blocks.shared or sample.model.has_recourse:
        return objective
    risk, count = objective.risk, len(blocks.weights)
    outcomes, places = np.unique(sample.outcomes.T, axis=0, return_inverse=True)
    if not isinstance(risk, Balls | KLBall) or count * len(outcomes) > MAX_CONES:
        return objective
    weights = np.zeros((count, len(outcomes)))
    np.add.at(weights, (np.arange(count)[:, None], places.reshape(count, -1)), risk.weights)
    if np.count_nonzero(weights) > _WORTHWHILE * sample.count:
        return objective
    merged = Sample(sample.model, Blocks(outcomes[None], weights))
    return ScenarioObjective(merged, Balls(risk.divergence, weights, risk.radii))
