"""Risk limits in "min-kl": each joins the cost, at its price under the sample average."""

from functools import partial

import numpy as np

from bdro._algorithms.routes import Settings, optimise
from bdro._errors import SolverError
from bdro._graph.linear import scaled, total
from bdro._objectives.limited import Limited
from bdro._objectives.scenario import mean_objective, same_measure
from bdro._scenarios.sample import Sample


def priced(observed: Sample) -> Sample:
    model, mean = observed.model, mean_objective(observed)
    if not model.limits:
        return observed
    limited = Limited(mean, partial(same_measure, mean))
    found = optimise(limited, Settings(effort=1e-4, relaxed=True)).certificate
    if found.incumbent is None or not found.proven or (proof := found.multipliers()) is None:
        raise SolverError(
            'The sample-average decision that "min-kl" starts from could not be solved accurately. '
            "Give the radius as a number."
        )
    terms = [scaled(c.node, float(np.sum(proof.prices.get(c, 0.0)))) for c in model.limits]
    cost = total([model.cost, *terms]).only(lambda child: True)
    return Sample(
        model.changed(cost=cost, limits=[], optimum=found.incumbent.point), observed.blocks
    )
