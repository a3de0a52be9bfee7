"""Choosing among the solvers that cvxpy has."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp

from bdro._errors import SolverError
from reformulations.cones.program import ConeProgram

CLARABEL, HIGHS = "CLARABEL", "HIGHS"
_CVXPY_ONLY = (
    *("warm_start", "canon_backend", "enforce_dpp", "ignore_dpp", "use_quad_obj"),
    *("accept_unknown", "solver_verbose", "bibtex", "qcp"),
)
# cvxpy's switches to other kinds of problem. Left on, they reach the solver, which refuses them.
_CVXPY_MODES = ("gp", "nlp", "requires_grad")


@functools.cache
def _installed() -> tuple[str, ...]:
    return tuple(cp.installed_solvers())


def solver_name(solver: Any) -> str:
    if not isinstance(solver, str):
        raise SolverError(f"solver must be a name such as 'CLARABEL' or 'SCS', not {solver!r}.")
    return solver.upper()


def check_solver(name: str, needs: frozenset[str]) -> None:
    """`needs` holds the kinds of nonlinear cone in the program, and "integer" if it has any."""
    if name in _installed() and _accepts(name, needs):
        return
    fault = "is not installed" if name not in _installed() else "cannot take this program"
    able = [other for other in _installed() if _works(other, needs)]
    listed = " and ".join(sorted(needs)) or "linear"
    raise SolverError(
        f"The solver {name} {fault}. The program has {listed} constraints. "
        + (
            f"Installed solvers that would work: {', '.join(able)}."
            if able
            else "No installed solver takes it whole; name none, and bdro decomposes it."
        )
    )


def _probe(needs: frozenset[str]) -> cp.Problem:
    x = cp.Variable(3)
    uses = {
        "second-order": cp.norm(x) <= 3,
        "exponential": cp.ExpCone(x[0], x[1], x[2] + 1),
        "power": cp.PowCone3D(x[0], x[1], x[2], 0.5),
        "semidefinite": cp.diag(x) >> 0,
        "integer": cp.Variable(integer=True) == x[0],
    }
    cost = cp.sum_squares(x) if "quadratic" in needs else cp.sum(x)
    return cp.Problem(cp.Minimize(cost), [x >= 1, *(uses[need] for need in uses if need in needs)])


@functools.cache
def _accepts(name: str, needs: frozenset[str]) -> bool:
    try:
        _probe(needs).get_problem_data(name)
    except cp.SolverError:
        return False
    return True


@functools.cache
def _works(name: str, needs: frozenset[str]) -> bool:
    """Solve a tiny program, since an installed solver may still lack its licence."""
    if not _accepts(name, needs):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            _probe(needs).solve(solver=name)
    except Exception:  # Each solver has its own error classes.
        return False
    return True


def needs(program: ConeProgram) -> frozenset[str]:
    return frozenset(
        [cone.name for cone, _ in program.cones] + ["quadratic"] * (program.P is not None)
    )


def own_options(solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, less cvxpy's own keywords where the solver is called without cvxpy."""
    if solver not in (CLARABEL, HIGHS):
        return dict(options)
    ignored = {*_CVXPY_ONLY, *(name for name in _CVXPY_MODES if not options.get(name))}
    own = {name: value for name, value in options.items() if name not in ignored}
    if options.get("solver_verbose"):
        own["verbose"] = True
    return own
