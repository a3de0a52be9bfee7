"""Any other solver that cvxpy has."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.apart import is_large, solved_apart
from bdro._solving.solvers.usage import record
from bdro._solving.solvers.waiting import interruptible
from reformulations.cones.program import ConeProgram
from reformulations.cones.standard_form import in_cvxpy, standard_form

# Coefficients. Some of these solvers factorise the whole program while they set up.
_LARGE = 200_000
# These solvers' defaults stop well short of a gap of 1e-6.
_ACCURATE: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "GUROBI": {"MIPGap": 1e-8},
}
# These solvers catch Ctrl-C themselves, and cvxpy would pass it on as a mere failure.
_INTERRUPTED: dict[str, Callable[[Any], bool]] = {
    "SCS": lambda raw: raw["info"]["status_val"] == -5,
    "ECOS": lambda raw: raw["info"]["exitFlag"] == -4,
    "ECOS_BB": lambda raw: raw["info"]["exitFlag"] == -4,
    "OSQP": lambda raw: raw.info.status == "interrupted",
}


class _Problem(cp.Problem):
    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        if (interrupted := _INTERRUPTED.get(chain.solver.name())) and interrupted(solution):
            raise KeyboardInterrupt
        super().unpack_results(solution, chain, inverse_data)


def solve(
    program: ConeProgram, options: Mapping[str, Any], solver: str, integers: Array | None = None
) -> Answer:
    record(solver)
    here = partial(_solve, program, options, solver, integers)
    return solved_apart(here) if is_large(program, options, _LARGE) else here()


def _solve(
    program: ConeProgram, options: Mapping[str, Any], solver: str, integers: Array | None = None
) -> Answer:
    x = cp.Variable(len(program.c))
    objective, constraints = in_cvxpy(standard_form(program), x)
    if integers is not None and len(integers):
        constraints.append(x[integers] == cp.Variable(len(integers), integer=True))
    problem = _Problem(cp.Minimize(objective), constraints)
    chosen = merged_options(solver, options)
    try:
        # The answer is checked later, which makes cvxpy's doubts about it redundant.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            interruptible(lambda _: problem.solve(solver=solver, **chosen), long=True)
    except _clock.OutOfTimeError:
        raise
    except cp.SolverError:
        return Answer("it failed")
    except Exception as cause:  # Each solver has its own errors for licences and options.
        raise SolverError(f"{solver} stopped with an error: {cause}") from cause
    found = np.zeros(0) if x.value is None or not np.isfinite(x.value).all() else x.value
    return Answer(problem.status.removesuffix("_inaccurate").replace("optimal", "solved"), found)


def merged_options(solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Ours, overridden by the user's. A table of options merges entry by entry."""
    merged = {} if "eps" in options else dict(_ACCURATE.get(solver, {}))
    if (seconds := _clock.allowance()) < np.inf:
        spellings: dict[str, dict[str, Any]] = {
            "SCS": {"time_limit_secs": seconds},
            "OSQP": {"time_limit": seconds},
            "GUROBI": {"TimeLimit": seconds},
            "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
            "SCIP": {"scip_params": {"limits/time": seconds}},
            "CPLEX": {"cplex_params": {"timelimit": seconds}},
            "SCIPY": {"scipy_options": {"time_limit": seconds, "method": "highs"}},
            "CBC": {"maximumSeconds": seconds},
        }
        merged |= spellings.get(solver, {})
    for name, value in options.items():
        merged[name] = {**merged.get(name, {}), **value} if isinstance(value, Mapping) else value
    return merged
