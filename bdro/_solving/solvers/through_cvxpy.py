"""Any other solver that cvxpy has."""

import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import SolverError
from bdro._solving.solvers.answer import Answer
from bdro._solving.solvers.apart import answers_apart, is_large
from bdro._solving.solvers.usage import record
from bdro._solving.solvers.waiting import LONG, interruptible
from reformulations.cones.program import ConeProgram
from reformulations.cones.standard_form import in_cvxpy, standard_form

# Coefficients. Some of these solvers factorise the whole program while they set up.
_LARGE = 200_000
# These solvers' defaults stop well short of a gap of 1e-6, or withhold the last iterate.
_ACCURATE: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "scale": 1.0},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "GUROBI": {"MIPGap": 1e-8},
    "MOSEK": {"accept_unknown": True},
}
# These solvers catch Ctrl-C themselves, and cvxpy would pass it on as a mere failure.
_INTERRUPTED: dict[str, Callable[[Any], bool]] = {
    "SCS": lambda raw: raw["info"]["status_val"] == -5,
    "ECOS": lambda raw: raw["info"]["exitFlag"] == -4,
    "ECOS_BB": lambda raw: raw["info"]["exitFlag"] == -4,
    "OSQP": lambda raw: raw.info.status == "interrupted",
}
# Where they report their status; the codes for giving up; and the code for an inaccurate answer.
_GAVE_UP = {"SCS": ("status_val", (-3, -4), 2), "ECOS": ("exitFlag", (-1, -2, -3), 10)}
# A leg of SCS has at least so many iterations, and so many times coefficients, to repay its set-up.
_LEG, _LEG_WORK = 100, 5_000_000
# The solvers' own limits on iterations.
_SCS_LIMIT, _ECOS_LIMIT = 100_000, 100
# ECOS is timed on so many iterations. Later ones take up to so many times as long.
_TRIAL, _SLOWING = 4, 1.2


class _Problem(cp.Problem):
    """Keeps the solver's raw result, and its iterate even where cvxpy would discard that."""

    raw: Any = None

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        name, self.raw = chain.solver.name(), solution
        if (interrupted := _INTERRUPTED.get(name)) and interrupted(solution):
            raise KeyboardInterrupt
        if name in _GAVE_UP:
            field, codes, inaccurate = _GAVE_UP[name]
            if solution["info"][field] in codes:
                solution = solution | {"info": solution["info"] | {field: inaccurate}}
        super().unpack_results(solution, chain, inverse_data)
        if name == "SCS" and self.status in cp.settings.SOLUTION_PRESENT:
            # cvxpy itself warm-starts only from a solved program.
            self._solver_cache[name] = solution


class _Call:
    """One program, which cvxpy compiles once for any number of runs."""

    def __init__(self, program: ConeProgram, solver: str, integers: Array | None = None) -> None:
        self._solver, self._x = solver, cp.Variable(len(program.c))
        objective, constraints = in_cvxpy(standard_form(program), self._x)
        if integers is not None and len(integers):
            constraints.append(self._x[integers] == cp.Variable(len(integers), integer=True))
        self.problem = _Problem(cp.Minimize(objective), constraints)

    def run(self, options: Mapping[str, Any]) -> Answer:
        problem, solver, chosen = self.problem, self._solver, merged_options(self._solver, options)
        try:
            # The answer is checked later, which makes cvxpy's doubts about it redundant.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                interruptible(lambda _: problem.solve(solver=solver, **chosen), long=True)
        except _clock.OutOfTimeError:
            raise
        except cp.SolverError:
            return Answer("it failed")
        except Exception as cause:  # Each solver has its own errors for licences and options.
            raise SolverError(
                f"{solver} stopped with an error: {str(cause).rstrip('.')}. Check its options and "
                "its licence, or name no solver."
            ) from cause
        x = self._x.value
        found = np.zeros(0) if x is None or not np.isfinite(x).all() else x
        status = problem.status.replace("optimal_inaccurate", "inaccurate")
        return Answer(status.removesuffix("_inaccurate").replace("optimal", "solved"), found)


def solve(
    program: ConeProgram, options: Mapping[str, Any], solver: str, integers: Array | None = None
) -> Answer:
    """The solver's last answer."""
    *_, last = answers(program, options, solver, integers)
    return last


def answers(
    program: ConeProgram, options: Mapping[str, Any], solver: str, integers: Array | None = None
) -> Generator[Answer, None, None]:
    """One answer or more, of ever more iterations. Close it to stop the solver."""
    record(solver)
    here = partial(_answers, program, options, solver, integers)
    yield from answers_apart(here) if is_large(program, options, _LARGE) else here()


def _answers(
    program: ConeProgram, options: Mapping[str, Any], solver: str, integers: Array | None
) -> Iterator[Answer]:
    call, size = _Call(program, solver, integers), len(program.slack.values)
    if solver == "SCS":
        yield from _in_legs(call, options, max(_LEG, _LEG_WORK // max(size, 1)))
    elif solver == "ECOS" and size > LONG and _clock.allowance() < np.inf:
        yield from _within_time(call, options)
    else:
        yield call.run(options)


def _in_legs(call: _Call, options: Mapping[str, Any], leg: int) -> Iterator[Answer]:
    """SCS does not improve steadily, so it shows its iterates. Each leg goes on from the last."""
    left, own = options.get("max_iters", _SCS_LIMIT), dict(options)
    if not isinstance(left, int | np.integer) or left <= 0:
        # SCS says what is wrong with it.
        yield call.run(options)
        return
    # SCS's clock leaves out the set-up, which is unknown until one leg has run.
    seconds, allowed = _clock.allowance() / 2, options.get("time_limit_secs") or np.inf
    while left > 0 and (limit := min(seconds, allowed)) > 0:
        timed = {"time_limit_secs": limit} if limit < np.inf else {}
        answer = call.run(own | timed | {"max_iters": min(leg, left)})
        yield answer
        if (
            call.problem.raw is None
            or "reached" not in (info := call.problem.raw["info"])["status"]
        ):
            return
        left, allowed = left - max(info["iter"], 1), allowed - info["solve_time"] / 1000
        seconds = _clock.remaining() - info["setup_time"] / 1000
        if answer.has_point:
            own |= {"warm_start": True, "scale": info["scale"]}
        else:
            # There is nothing to go on from, so start again and go further.
            leg *= 2


def _within_time(call: _Call, options: Mapping[str, Any]) -> Iterator[Answer]:
    """ECOS has no time limit and cannot resume. A short run shows how many iterations will fit."""
    most, count = options.get("max_iters", _ECOS_LIMIT), _TRIAL
    while True:
        yield call.run({**options, "max_iters": min(count, most)})
        if call.problem.raw is None or (info := call.problem.raw["info"])["iter"] < count:
            return
        setup, each = info["timing"]["tsetup"], info["timing"]["tsolve"] / count
        fitting = int((_clock.remaining() - setup) / (_SLOWING * each))
        if count >= most or fitting <= count:
            return
        count = fitting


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
