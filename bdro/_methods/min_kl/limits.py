"""The "min-kl" radius of risk limits: how far a draw is from meeting each as the data does."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.objectives.limited import with_limits
from bdro._solving.objectives.scenario import mean_objective, same_measure
from bdro._solving.routes import Settings, optimise
from reformulations.min_kl import line as min_kl_line

# Limits concern tails, which take this many outcomes to show.
OUTCOMES = 2000
# A limit binds, and an outcome meets it exactly, within this share of its range.
_NEARNESS = 1e-5


def limit_radii(observed: Sample, draw: Callable[[], Blocks]) -> Array | float:
    """For each block, the least KL at which the sample-average decision makes a limit bind.

    It is the largest over the limits that bind on the observations.
    """
    mean = mean_objective(observed)
    limited = with_limits(mean, partial(same_measure, mean))
    best = optimise(limited, Settings(effort=1e-2, relaxed=True)).certificate.incumbent
    assert best is not None
    blocks, radii = draw(), np.zeros(1)
    for limit, excess in limited.excesses(best.point, best.recourse).items():
        model = limited.limits[limit].sample.model
        if model.has_recourse:
            continue
        table = blocks.table(Sample(model, blocks).costs.at(best.point).values)
        table = table + limit.node.constant
        spread = float(np.abs(table).mean()) or 1.0
        if excess.value < -_NEARNESS * spread or not np.isfinite(spread):
            continue
        slopes = table / spread * (np.abs(table) > _NEARNESS * spread)
        found = np.maximum(
            *(min_kl_line.radii(side * slopes, blocks.weights, 0.0) for side in (1, -1))
        )
        # A block whose outcomes all fall on one side is at least as far off as any other.
        measured = np.isfinite(found)
        radii = np.maximum(radii, np.where(measured, found, found[measured].max(initial=0)))
    return radii
