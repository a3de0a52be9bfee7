"""Clarabel, for any continuous program."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from bdro import _clock
from bdro._errors import SolverError
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.apart import is_large, solved_apart
from bdro._solving.solvers.usage import record
from bdro._solving.solvers.waiting import LONG, interruptible
from reformulations.cones.program import ConeProgram
from reformulations.cones.standard_form import plain_multipliers, standard_form

# Coefficients. From here on, setting up takes over a second and solving many.
_LARGE = 1_000_000
# Shorter steps keep Clarabel away from the edge of the exponential cone, where it stalls.
CAREFUL = {"max_step_fraction": 0.8}
PATIENT = CAREFUL | {"min_switch_step_length": 1e-3, "max_iter": 400}
# Enough for a good decision, though not for multipliers that would prove it.
QUICK = PATIENT | {
    "max_step_fraction": 0.9,
    "max_iter": 80,
    "iterative_refinement_enable": False,
    "direct_solve_method": "qdldl",
}
# Steps this short no longer move the decision.
_CRAWL = 0.05
TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def solve(
    program: ConeProgram,
    options: Mapping[str, Any],
    is_route: bool = False,
    goal: tuple[float, float] | None = None,
) -> Answer:
    """The iterations count as progress only where this program `is_route` to the answer.

    They stop early at a `goal`, which is a range of values.
    """
    record("CLARABEL")
    here = partial(_solve, program, options, is_route, goal)
    return solved_apart(here) if is_large(program, options, _LARGE) else here()


def _solve(
    program: ConeProgram,
    options: Mapping[str, Any],
    is_route: bool,
    goal: tuple[float, float] | None,
) -> Answer:
    form, chosen = standard_form(program), _settings({"time_limit": _clock.allowance(), **options})
    size, turn = len(form.c), _clock.turn()
    quadratic = sp.csc_array((size, size)) if form.P is None else form.P

    def run(stopped: Any) -> Any:
        try:
            cones = form.cones.for_clarabel()
            solver = clarabel.DefaultSolver(quadratic, form.c, form.A, form.b, cones, chosen)
        except Exception as cause:  # Clarabel raises the bare class for a bad setting.
            raise SolverError(f"Clarabel refused the program: {cause}") from None

        def watch(info: Any) -> bool:
            if is_route:
                turn.note(id(solver), max(info.gap_rel, info.res_primal, info.res_dual))
            return (goal is not None and _has_arrived(info, form.offset, *goal)) or stopped()

        if stopped is not None:
            solver.set_termination_callback(watch)
        return solver.solve()

    try:
        result = interruptible(run, form.A.nnz + quadratic.nnz > LONG)
    except BaseException as cause:
        # A failed assertion in Rust arrives as a class that cannot be imported.
        if type(cause).__name__ != "PanicException":
            raise
        return Answer("NumericalError")
    status, x, z = str(result.status), np.array(result.x), np.array(result.z)
    if status.endswith("PrimalInfeasible"):
        return Answer("infeasible", z=plain_multipliers(program, z), has_duals=True)
    if not np.isfinite(x.sum() + z.sum()):
        return Answer(status)
    if status.endswith("DualInfeasible"):
        return Answer("unbounded", x)
    return Answer(
        "solved" if status == "Solved" else status, x, plain_multipliers(program, z), True
    )


def _has_arrived(info: Any, offset: float, low: float, high: float) -> bool:
    """Whether the primal and dual values are in the range, or as close together and stuck."""
    least, most = sorted([info.cost_primal + offset, info.cost_dual + offset])
    is_stuck = info.iterations > 0 and info.step_length < _CRAWL and most - least <= high - low
    return (low <= least and most <= high) or is_stuck


def _settings(options: Mapping[str, Any]) -> Any:
    chosen = clarabel.DefaultSettings()
    chosen.verbose = False
    for name, value in options.items():
        try:
            setattr(chosen, name, value)
        except (AttributeError, TypeError, OverflowError) as cause:
            raise SolverError(
                f"Clarabel does not take the option {name}={value!r}: {cause}."
            ) from None
    return chosen
