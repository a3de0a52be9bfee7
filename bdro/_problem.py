"""A declared problem, and the one path by which it is solved: by users, studies and plans."""

import math
import os
import time
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro import _clock
from bdro._arguments import choice, number, seed_number
from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError, ResultWarning, SolverError
from bdro._export.building import compiled
from bdro._export.program import Program
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.context import setting_for
from bdro._methods.robust.counterpart import with_counterparts
from bdro._migrations import upgraded, versioned
from bdro._model.building import build_model
from bdro._model.cache import Cache
from bdro._model.convexity import check_declaration
from bdro._model.declaration import Declaration, Declared
from bdro._model.declaration import declaration_of as declaration_of
from bdro._model.graph.linear import dense
from bdro._model.model import Model
from bdro._model.nesting import room_to_compile
from bdro._model.observations import observations
from bdro._model.parts import parts
from bdro._policies.arguments import check_fit, horizon_for
from bdro._policies.policy import Policy, starting_point
from bdro._policies.solving import measures_for, solved
from bdro._results.assembly import solution_from
from bdro._results.conflict import explained
from bdro._results.display.declaration_report import declaration_rows
from bdro._results.display.progress import Line, Log, progress_line
from bdro._results.display.report import Report
from bdro._results.display.solved import context_of
from bdro._results.realised import realised_costs, realised_recourse
from bdro._results.solution import Solution
from bdro._results.tails import check_tail
from bdro._solving.programs.units import guess_units
from bdro._solving.routes import ALGORITHMS, Settings, optimise
from bdro._solving.solvers.installed import solver_name
from bdro._workers import checked_jobs


class Problem(Declared):
    """An objective for one outcome, and constraints, in plain cvxpy.

    A constraint that holds an `Uncertain` or a `Recourse` must hold in every scenario that the
    method uses. That is the sampled scenarios, not the whole support.

    >>> import bdro, cvxpy as cp
    >>> order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=0)
    >>> problem = Problem(cp.Minimize(3 * cp.pos(order - demand) + 8 * cp.pos(demand - order)))
    >>> solution = problem.solve(bdro.Empirical(), [12, 30, 17, 22, 9])
    >>> print(f"{order.value:.1f}")
    22.0
    """

    # The terms of a replenishment, by which `plan` follows the stock. Solving never reads them.
    inventory: dict[str, Any] | None = None

    def __init__(
        self, objective: cp.Minimize | cp.Maximize, constraints: Iterable[cp.Constraint] = ()
    ) -> None:
        if isinstance(constraints, cp.Constraint):
            raise ModelError("constraints must be a list: put the constraint in brackets.")
        listed = [] if constraints is None else list(constraints)
        check_declaration(objective, listed)
        self._declaration = Declaration(objective, listed)
        self._cache = Cache()
        # The decisions are in the order of the columns that they were solved on.
        self._solved_on = self._declaration.support

    @property
    def objective(self) -> cp.Minimize | cp.Maximize:
        return self._declaration.objective

    @property
    def constraints(self) -> list[cp.Constraint]:
        return list(self._declaration.constraints)

    def variables(self) -> list[cp.Variable]:
        """The variables that are decided before the outcome is seen."""
        return list(self._declaration.variables)

    def solve(
        self,
        method: Method,
        data: Any = None,
        given: Any = None,
        *,
        solver: str | None = None,
        algorithm: str = "auto",
        seed: int | np.random.Generator | None = None,
        tol: float = 1e-6,
        time_limit: float | None = None,
        verbose: bool = False,
        **solver_options: Any,
    ) -> Solution:
        """Find the best decision under `method`, and set each `.value` and `.dual_value`.

        `data` has one row per observation, and may be a `History`. `given` maps each of its
        features to the value in the period being decided, and may name the "date". For paths, it
        may hold a value for each period.

        `algorithm` is "conic", "decomposition" or "auto", which takes the faster; a named `solver`,
        or options for one, get the whole cone program. `tol` is the relative gap that counts as
        optimal. After `time_limit` seconds the best decision so far is returned.
        """
        started = time.perf_counter()
        limit = math.inf if time_limit is None else number("time_limit", time_limit, least=0)
        settings = Settings(
            solver=None if solver is None else solver_name(solver),
            algorithm=choice("algorithm", algorithm, ALGORITHMS),
            tol=number("tol", tol, above=0),
            report=Log() if verbose else None,
            verbose=bool(verbose),
            options=solver_options,
        )
        try:
            with _clock.limited(limit), nullcontext() if verbose else progress_line() as line:
                settings = replace(settings, report=settings.report or line)
                setting = setting_for(model_of(self), method, data, given, seed)
                solution = solve_setting(setting, method, settings, explain=True, line=line)
        except _clock.OutOfTimeError:
            raise SolverError(
                "No feasible decision was found within the time limit. Raise time_limit."
            ) from None
        self._solved_on = setting.model.support
        for variable in self._declaration.variables:
            # cvxpy's own setter would reject a solver's rounding at a declared bound.
            variable.save_value(solution.decisions[variable.name()].copy())
        context_of(solution).duals.save(self._declaration.constraints)
        _warn(solution.warnings)
        return replace(solution, seconds=time.perf_counter() - started)

    def policy(
        self,
        method: Method,
        data: Any = None,
        given: Any = None,
        *,
        periods: float,
        discount: float = 1,
        parameters: Mapping[Any, Any] | None = None,
        final: cp.Expression | None = None,
        seed: int | np.random.Generator | None = None,
        tol: float = 1e-3,
        time_limit: float | None = None,
        n_jobs: int = 1,
        start: Policy | str | os.PathLike[str] | None = None,
    ) -> Policy:
        """Find the best decisions over many periods, with `method` as each period's risk measure.

        `periods` may be `math.inf` with a `discount` below 1. `data` may be `Periodic`, and
        `parameters` maps a `cp.Parameter` to its values by period, repeated if too few. `final` is
        added to the objective after the last period, as a function of the states' `.next`.
        After `time_limit` seconds, or Ctrl-C, the policy so far is returned.

        `start` is an earlier policy, or its file, and lends its seed. Where the scenarios and the
        horizon are the same, the solve resumes with its bounds. Otherwise, as on more data, it
        only tells where to cut first.
        """
        check_fit(self._declaration, method)
        limit = math.inf if time_limit is None else number("time_limit", time_limit, least=0)
        horizon = horizon_for(self._declaration, periods, discount, parameters, final)
        horizon = horizon.labelled(data, gaps=method._forecasts)
        earlier = None
        if start is not None:
            earlier, earlier_seed = starting_point(start, self)
            seed = earlier_seed if seed is None else seed
        tol, seed = number("tol", tol, above=0), seed_number(seed)
        try:
            with _clock.limited(limit), progress_line() as line:
                if line is not None:
                    line.stage = "drawing and calibrating"
                measures = measures_for(horizon, method, data, given, seed, checked_jobs(n_jobs))
                policy = solved(horizon, measures, method, tol, seed, earlier, line)
        except _clock.OutOfTimeError:
            raise SolverError(
                "No policy was found within the time limit. Raise time_limit."
            ) from None
        _warn(policy.warnings)
        return policy

    def compile(
        self,
        method: Method,
        data: Any = None,
        given: Any = None,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Program:
        """The cone program that `solve` minimises for the same method, data and seed."""
        setting = setting_for(model_of(self), method, data, given, seed)
        with room_to_compile(setting.model.depth):
            formulation = method._formulate_with_limits(setting)
            program = compiled(method, setting, formulation)
        _warn(formulation.warnings + check_tail(formulation, _typical_decision(formulation)))
        return program

    def cost(self, outcomes: Any) -> Array:
        """The objective at the variables' current values, one number per outcome.

        Recourse is optimised anew for each outcome. Where none is feasible, or the objective is
        undefined, the cost is infinite and a warning names the outcomes.
        """
        rows = observations(outcomes, self._solved_on, "outcome").rows
        costs, doubts = realised_costs(model_of(self), self._values(), rows)
        _warn(doubts)
        return costs

    def recourse(self, outcomes: Any) -> dict[str, Array]:
        """The best recourse at the variables' current values: by name, one row per outcome.

        Where none is feasible, it is NaN and a warning names the outcomes.
        """
        if not self._declaration.recourse:
            raise ModelError("The problem holds no bdro.Recourse, so nothing follows the outcome.")
        rows = observations(outcomes, self._solved_on, "outcome").rows
        found, doubts = realised_recourse(model_of(self), self._values(), rows)
        _warn(doubts)
        return found

    def _values(self) -> dict[str, Array]:
        for variable in self._declaration.variables:
            if variable.value is None:
                raise ModelError(f"{variable.name()} has no value. Solve first, or set its .value.")
        return {v.name(): dense(v.value) for v in self._declaration.variables}

    def __getstate__(self) -> dict[str, Any]:
        state = {
            # Arguments first, so that pickle need not recurse through a deep expression.
            "parts": parts([self.objective, *self.constraints]),
            "declaration": self._declaration,
            "solved_on": self._solved_on,
            "inventory": self.inventory,
            "ids": lin_utils.ID_COUNTER.count,
        }
        return versioned(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self, state)
        # cvxpy tells variables apart by a counter, which starts again in a new process.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, state["ids"])
        self._declaration, self._cache = state["declaration"], Cache()
        self._solved_on, self.inventory = state["solved_on"], state["inventory"]

    def _report(self) -> Report:
        return Report("Problem", declaration_rows(self._declaration))

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def model_of(problem: Problem) -> Model:
    """The model at the current values of the parameters."""
    declaration = problem._declaration
    return problem._cache.get(_built, declaration, key=declaration.parameter_state())


def _built(declaration: Declaration) -> Model:
    model = build_model(declaration)
    return with_counterparts(model, model.robust)


def solve_setting(
    setting: Setting,
    method: Method,
    settings: Settings | None = None,
    *,
    explain: bool = False,
    line: Line | None = None,
) -> Solution:
    """Every solve passes through here. It sets no variable, and returns its warnings unraised.

    Only with `explain` is time spent on prices, the worst case, or a conflict.
    """

    def enter(stage: str) -> None:
        if line is not None:
            line.stage = stage

    started = time.perf_counter()
    with room_to_compile(setting.model.depth):
        try:
            enter("drawing and calibrating")
            formulation = method._formulate_with_limits(setting)
            enter("solving")
            result = optimise(formulation.objective, settings or Settings())
        except InfeasibleError as error:
            if not explain or error._objective is None:
                raise
            enter("finding the conflict")
            rows = setting.rows if setting.model.support.periods is None else None
            raise explained(error._objective, error._whole, rows) from None
        enter("checking")
        # The search may have used up the grace, and its decision must not be lost.
        with _clock.limited(max(_clock.remaining(), 0)):
            return solution_from(method, setting, formulation, result, explain, started)


def _typical_decision(formulation: Formulation) -> Array:
    units = formulation.objective.sample.cached(guess_units)
    return units.origin + units.unit / 2


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)
