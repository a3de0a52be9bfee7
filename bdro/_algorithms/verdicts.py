"""The error for a problem that is proven to have no feasible decision."""

import numpy as np

from bdro._certificate.feasibility import Feasibility
from bdro._certificate.rays import contradiction
from bdro._errors import InfeasibleError
from bdro._programs.compiling import first_stage
from bdro._programs.scaling import scaled, unscaled
from bdro._scenarios.sample import Sample
from bdro._solvers import clarabel

# A row that has lost its variables is judged here only if it misses by more than rounding could.
_ROUNDING = 1e-6


def infeasible(whole: bool = False) -> InfeasibleError:
    error = InfeasibleError(
        f"The problem is infeasible: no {'whole-number ' * whole}decision meets the constraints "
        "in every scenario. Relax a constraint, or add a recourse variable that absorbs the "
        "shortfall."
    )
    error._whole = whole
    return error


def check_feasible(sample: Sample, thorough: bool) -> None:
    """Raise if the bounds or the data rule out every decision; if `thorough`, ask a solver."""
    model = sample.model
    if any(not condition.node.decides for condition in model.conditions):
        for condition, _ in sample.kept(Feasibility).broken(np.zeros(model.x.size)):
            if not condition.node.decides:
                raise infeasible()
    feasible = sample.kept(first_stage)
    program = feasible.program
    slack, rows = program.slack, np.arange(program.linear)
    missed = np.where(
        rows < program.equalities, np.abs(slack.constant[rows]), -slack.constant[rows]
    )
    is_number = np.bincount(slack.rows, minlength=slack.size)[rows] == 0
    if (program.lower > program.upper).any() or (missed[is_number] > _ROUNDING).any():
        raise infeasible()
    if thorough:
        for form in (unscaled(program), scaled(program, feasible.origin, feasible.unit, 1.0)):
            answer = clarabel.solve(form.program, clarabel.TIGHT).plain(form)
            if answer.status == "infeasible" and contradiction(program, answer.z):
                raise infeasible()
