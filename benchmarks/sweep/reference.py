"""The clean model on a solution's scenarios: what any decision is worth, and the twin's choice."""

import itertools
from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

import bdro
from benchmarks import twin
from benchmarks.sweep.atoms import ATOMS
from benchmarks.sweep.case import TIME_LIMIT, Case
from benchmarks.sweep.generator import PENALTY
from benchmarks.sweep.model import SecondStage
from benchmarks.sweep.wasserstein import FreeMoves, affine_pieces
from benchmarks.sweep.worst_case import evaluate

FEASIBLE = 1e-7
# Tried in turn until one reports an optimum. Long steps stall on exponential cones.
ATTEMPTS = (
    {"solver": cp.CLARABEL, "time_limit": TIME_LIMIT},
    {"solver": cp.CLARABEL, "time_limit": TIME_LIMIT, "max_step_fraction": 0.8},
    {"solver": cp.ECOS, "max_iters": 300},
    {"solver": cp.SCS, "time_limit_secs": TIME_LIMIT, "eps": 1e-9},
)
# Each attempt counts the costs in these units in turn: a penalty may or may not dominate them.
UNITS = (1.0, PENALTY**0.5, PENALTY)


@dataclass(frozen=True, order=True)
class Witness:
    """A decision that shows the optimum to be at most `ceiling`."""

    ceiling: float
    decision: tuple[float, ...]


class Reference:
    def __init__(self, case: Case, solution: bdro.Solution) -> None:
        setting, model = case.setting, case.clean
        self.model, self.linear = model, model.linear and setting.scope.linear
        self.x = x = cp.Variable(model.size)
        uncertain = [term for term in model.terms if term.argument.uncertain]
        if setting.risk is None:
            method, self.outcomes = setting.method, model.data
            self.costs, slopes = affine_pieces(uncertain, x, model.data)
            self.risk = FreeMoves(slopes, method.radius, method.p, method.norm)
        else:
            drawn = solution.scenarios
            outcomes = drawn.outcomes if setting.points is None else setting.points
            self.outcomes = np.reshape(outcomes, (-1, model.data.shape[1]))
            self.costs = sum(term.cost(x, self.outcomes) for term in uncertain)
            self.risk = setting.risk(drawn.weights, solution.radii)
        self.fixed = sum(term.cost(x) for term in model.terms if not term.argument.uncertain)
        self.limits = [limit.limit(x, self.outcomes) for limit in model.limits]

    def violation(self, decision: np.ndarray) -> float:
        """The worst breach of a constraint, relative to the size of its terms or to 1."""
        model, self.x.value = self.model, decision
        whole = decision[: model.integers]
        outside = np.abs(decision - decision.clip(model.lower, model.upper))
        breaches = [np.abs(whole - whole.round()), outside / (1 + np.abs(decision))]
        for term, limit in zip(model.limits, self.limits, strict=True):
            terms = np.abs(term.argument.on_x) @ np.abs(decision) + np.abs(term.argument.constant)
            breaches.append(
                limit.violation() / (1 + (terms.max() if term.atom in ATOMS else terms))
            )
        return max(np.max(breach, initial=0) for breach in breaches)

    def value(self, decision: np.ndarray) -> float:
        self.x.value = decision
        costs = self.costs.value
        if stage := self.model.second_stage:
            need, capacity = stage.need.at(self.x, self.outcomes), stage.capacity.at(self.x)
            costs = costs + _second_stage_costs(stage, need.value, np.maximum(capacity.value, 0))
        return float(self.fixed.value + evaluate(self.risk, costs))

    def costs_at(self, decision: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        x = cp.Constant(decision)
        costs = sum(term.cost(x, outcomes).value for term in self.model.terms)
        if stage := self.model.second_stage:
            need, capacity = stage.need.at(x, outcomes).value, stage.capacity.at(x).value
            costs = costs + _second_stage_costs(stage, need, np.maximum(capacity, 0))
        return costs

    def witness(self) -> Witness | None:
        """The twin's best decision, or `None` if no solver gave a feasible one."""
        model, x = self.model, self.x
        costs, limits = self.costs, self.limits + model.bounds(x)
        if stage := model.second_stage:
            need, capacity = stage.need.at(x, self.outcomes), stage.capacity.at(x)
            later, links = stage.written(need, capacity, cp.Variable)
            costs, limits = costs + later, limits + links
        units = UNITS[:1] if isinstance(self.risk, twin.PosteriorVariance) else UNITS
        programs = [
            twin.Formulation(costs, self.fixed, limits, unit).program(self.risk) for unit in units
        ]
        if not model.integers:
            return min(self._witnesses(programs), default=None)
        whole, found = cp.Parameter(model.integers), []
        pinned = [
            cp.Problem(p.objective, [*p.constraints, x[: whole.size] == whole]) for p in programs
        ]
        for whole.value in self._integer_choices(programs[0]):
            found += self._witnesses(pinned)
        return min(found, default=None)

    def _integer_choices(self, relaxed: cp.Problem) -> list[np.ndarray]:
        count = self.model.integers
        if not self.linear:
            values = range(int(self.model.upper[0]) + 1)
            return [np.array(choice) for choice in itertools.product(values, repeat=count)]
        whole = cp.Variable(count, integer=True)
        program = cp.Problem(relaxed.objective, [*relaxed.constraints, self.x[:count] == whole])
        self.x.value = None
        with suppress(cp.SolverError):
            twin.solve(program, TIME_LIMIT)
        return [] if whole.value is None else [whole.value.round()]

    def _witnesses(self, programs: list[cp.Problem]) -> list[Witness]:
        model, found = self.model, []
        for attempt, program in itertools.product(ATTEMPTS, programs):
            # cvxpy would carry an earlier value into its auxiliary variables, and may refuse it.
            self.x.value = None
            try:
                program.solve(warm_start=False, **attempt)
            except cp.SolverError:
                continue
            if program.status == cp.INFEASIBLE:
                break
            if self.x.value is None:
                continue
            decision = self.x.value.clip(model.lower, model.upper)
            decision[: model.integers] = decision[: model.integers].round()
            if self.violation(decision) <= FEASIBLE:
                # A breach gains at most its multiplier. Those are the solver's, hence the margin.
                gain = sum(np.sum(np.abs(c.dual_value) * c.violation()) for c in self.limits)
                found.append(Witness(self.value(decision) + 10 * gain, tuple(decision)))
                if program.status == cp.OPTIMAL:
                    break
        return found


def _second_stage_costs(stage: SecondStage, need: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    count = len(need)
    if stage.curvature:
        worthwhile = (stage.penalty - stage.prices) / (2 * stage.curvature)
        activity = np.minimum(need, worthwhile).clip(0, capacity)
    else:
        # One simplex solve for all scenarios; the columns are the activities, then the shortfalls.
        needs = need.shape[1]
        supply = sparse.kron(sparse.eye(count), np.hstack([stage.yields.T, np.eye(needs)]))
        prices = np.tile(np.r_[stage.prices, np.full(needs, stage.penalty)], count)
        ceilings = np.tile(np.r_[capacity, np.full(needs, np.inf)], count)
        bounds = np.column_stack([np.zeros_like(ceilings), ceilings])
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        # HiGHS's tolerances are absolute, and a penalty magnifies them: count in smaller units.
        best = optimize.linprog(
            prices, -supply, -1e4 * need.ravel(), bounds=1e4 * bounds, options=tight
        )
        activity = (best.x / 1e4).reshape(count, -1)[:, :-needs].clip(0, capacity)
    short = np.maximum(need - activity @ stage.yields, 0)
    running = activity @ stage.prices + stage.curvature * (activity**2).sum(axis=1)
    return running + stage.penalty * short.sum(axis=1)
