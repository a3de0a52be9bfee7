"""The error for a problem that is proven to have no feasible decision."""

import numpy as np

from bdro._errors import InfeasibleError
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.certificate.rays import contradiction
from bdro._solving.programs.compiling import first_stage
from bdro._solving.programs.scaling import scaled, unscaled
from bdro._solving.solvers import clarabel
from reformulations.cones.program import ConeProgram

# A row that has lost its variables is judged here only if it misses by more than rounding could.
_ROUNDING = 1e-6


def infeasible(integer: bool = False) -> InfeasibleError:
    kind = "whole-number decision" if integer else "decision"
    error = InfeasibleError(
        f"The problem is infeasible: no {kind} meets the constraints "
        "in every scenario. Relax a constraint, or add a recourse variable that absorbs the "
        "shortfall."
    )
    error._whole = integer
    return error


def check_data(sample: Sample) -> None:
    """Raise if a constraint that holds no variable fails."""
    model = sample.model
    if any(not condition.node.decides for condition in model.conditions):
        for condition, _ in sample.cached(Feasibility).broken(np.zeros(model.x.size)):
            if not condition.node.decides:
                raise infeasible()


def check_bounds(program: ConeProgram) -> None:
    """Raise if bounds cross, or a row that holds no variable fails."""
    slack, linear = program.slack, program.linear
    missed = -slack.constant[:linear]
    missed[: program.equalities] = np.abs(missed[: program.equalities])
    is_number = np.bincount(slack.rows, minlength=slack.size)[:linear] == 0
    if (program.lower > program.upper).any() or (missed[is_number] > _ROUNDING).any():
        raise infeasible()


def check_first_stage(sample: Sample) -> None:
    """Raise if a solver proves that the constraints without recourse conflict."""
    feasible = sample.cached(first_stage)
    check_bounds(program := feasible.program)
    for form in (unscaled(program), scaled(program, feasible.origin, feasible.unit, 1.0)):
        answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
        if answer.status == "infeasible" and contradiction(program, answer.z):
            raise infeasible()
