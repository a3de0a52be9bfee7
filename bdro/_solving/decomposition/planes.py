"""Kelley's cutting planes, for a long decision rule under many scenarios.

A cost that is affine in the outcome depends on the decisions through its few slopes only. Few cuts
then do, however many decisions there are, and the master stays a sparse linear program.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bdro import _clock
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import in_order
from bdro._model.graph.product import Product
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.decomposition.master import excluded
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.units import guess_units
from bdro._solving.repair import Repair
from bdro._solving.solvers.highs import Highs
from reformulations.cones.affine import Affine, stacked

# Below these, the bundle method or the cone program is as quick.
_MANY_DECISIONS, _MANY_CONES = 400, 2000
_MAX_CUTS = 300
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def suits_planes(objective: Objective) -> bool:
    model = objective.sample.model
    return (
        type(objective) is ScenarioObjective
        and model.x.size > max(_MANY_DECISIONS, 10 * model.support.size)
        and objective.size >= _MANY_CONES
        and objective.has_cuts
        and not (objective.is_polyhedral or model.has_recourse or model.integers.any())
        and not any(c.node.varies for c in model.conditions)
        and all(n.affine or isinstance(n, Linear | Product) for n in in_order([model.cost]))
        and not objective.sample.cached(first_stage).program.cones
    )


def search_by_planes(objective: Objective, certificate: Certificate) -> None:
    feasible, n = objective.sample.cached(first_stage), objective.sample.model.x.size
    base, repair = feasible.program, Repair(feasible)
    program = replace(
        base,
        c=np.append(np.zeros(len(base.c)), 1.0),
        lower=np.append(base.lower, -np.inf),
        upper=np.append(base.upper, np.inf),
        offset=0.0,
    )
    master, level = Highs(program, _TIGHT), Affine.of_columns(len(base.c), 1)
    cuts: list[Evaluation] = []
    rows, last = [base.slack], None
    cut = objective.evaluate(objective.sample.cached(guess_units).origin, certificate.accuracy)
    while cut.usable and len(cuts) < _MAX_CUTS:
        cuts.append(cut.light())
        rows.append(level + excluded(cut))
        master.require(rows[-1])
        if not (answer := master.solve()).is_solved:
            break
        last, cut = answer, objective.evaluate(answer.x[:n], certificate.accuracy)
        if cut.value < certificate.value and not certificate.allows(cut.point):
            near = (x[:n] for x in repair.near(answer.x[:-1]) if certificate.allows(x[:n]))
            certificate.offer(objective.evaluate(next(near, cut.point), certificate.accuracy))
        certificate.offer(cut)
        aim = certificate.aim if certificate.incumbent else certificate.tol * abs(cut.value)
        if min(certificate.value, cut.value) - answer.x[-1] <= aim / 2 or _clock.expired():
            break
    if last is not None and certificate.incumbent:
        count, first = len(last.z) - base.slack.size, base.slack.size
        program = replace(program, slack=stacked(rows[: 1 + count]))
        found = lower_bound(program, last.x, last.z, float(last.x[-1]), certificate.aim / 2)
        stated = partial(feasible.priced, found.z[:first], found.residual[:-1])
        shares = list(zip(found.z[first:], cuts[:count], strict=True))
        certificate.prove(found.value, Multipliers(stated, shares))
