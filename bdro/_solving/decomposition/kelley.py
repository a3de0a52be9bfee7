"""Kelley's cutting planes, for a long decision rule under many scenarios.

A cost that is affine in the outcome depends on the decisions through its few slopes only. Few cuts
then do, however many decisions there are, and the master stays a sparse linear program.
"""

from dataclasses import replace

import numpy as np

from bdro import _clock
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import in_order
from bdro._model.graph.product import Product
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.decomposition.master import MasterProblem
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.units import guess_units
from bdro._solving.repair import Repair
from bdro._solving.solvers.highs import Highs

# Below these, the bundle method or the cone program is as quick.
_MANY_DECISIONS, _MANY_CONES = 400, 2000
_MAX_CUTS = 300
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def suits_kelley(objective: Objective) -> bool:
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


def search_by_kelley(objective: Objective, certificate: Certificate) -> None:
    sample, n = objective.sample, objective.sample.model.x.size
    feasible = sample.cached(first_stage)
    master, repair = MasterProblem(feasible.program), Repair(feasible)
    solver, last = Highs(master.program, _TIGHT), None
    cut = objective.evaluate(sample.cached(guess_units).origin, certificate.accuracy)
    for _ in range(_MAX_CUTS):
        if not cut.usable:
            break
        solver.require(master.add([cut.light()]))
        if not (answer := solver.solve()).is_solved:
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
        # A cut that came after the last solution has no multiplier.
        last = replace(last, z=np.pad(last.z, (0, master.program.slack.size - len(last.z))))
        certificate.prove(*master.proof(last, certificate.aim / 2, feasible.priced))
