"""Running a policy along paths."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._model.model import by_name
from bdro._model.scenarios.sample import Sample
from bdro._policies.before import NoDecisionError
from bdro._policies.horizon import Horizon, Measure
from bdro._policies.outer import OuterApproximation
from bdro._policies.period import Period
from bdro._results.display.report import Report
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.recourse.costs import NoRecourseError
from bdro._workers import map_tasks

# A task's states share warm starts, so its size must not depend on the number of workers.
_STATES_A_TASK = 100
# A search that ends at the edge of its box is repeated in a wider one, at most so often.
_WIDENINGS = 10
# As in `Problem.cost`, a constraint that misses by this share of its terms is met.
_FEASIBLE = 1e-6
_NO_DECISION = "No decision is feasible for all scenarios from the state reached"
_NO_RECOURSE = "The outcome has no feasible recourse"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`costs` is each path's discounted total, in the objective's sense.

    All else is (paths, periods, ...). `period_costs` are not discounted, and the last includes
    discount × `final`. `states` are those that a period starts with, and `decisions` include the
    recourse and each `.next`. Once infeasible, a path has infinite costs and all else NaN.
    """

    costs: Array
    period_costs: Array
    states: dict[str, Array]
    decisions: dict[str, Array]
    outcomes: Array | dict[str, Array]
    seed: int | None
    warnings: tuple[str, ...]

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    @property
    def standard_error(self) -> float:
        """NaN for one path, or an infinite mean."""
        if len(self.costs) < 2 or math.isinf(self.mean):
            return math.nan
        return float(self.costs.std(ddof=1) / math.sqrt(len(self.costs)))

    def _report(self) -> Report:
        (paths, periods), seed = self.period_costs.shape, self.seed
        rows = [
            ("mean total", f"{self.mean:.7g}"),
            ("standard error", f"{self.standard_error:.2g}"),
            ("paths", f"{paths:,}, " + ("given" if seed is None else f"drawn with seed {seed}")),
            ("periods", f"{periods:,}"),
            *(("warning", text) for text in self.warnings),
        ]
        return Report("Simulation of a policy", rows)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


@dataclass(frozen=True)
class Rule:
    """What the policy does in period t. `first` is its proven decision at the initial state."""

    horizon: Horizon
    t: int
    measure: Measure
    future: OuterApproximation
    first: Array | None

    def period(self) -> Period:
        return self.horizon.period(self.t, self.measure)

    def decision(self, period: Period, state: Array) -> Array | None:
        """The model's decision vector, which holds the state. None if there is no feasible one."""
        if self.first is not None and np.array_equal(state, self.horizon.initial):
            return self.first
        stage = period.model.first_stage
        if period.model.x.size == len(state) and not stage.conditions and not stage.domains:
            return state
        try:
            for _ in range(_WIDENINGS):
                move = period.decide(state, self.future, 0.0)
                if math.isfinite(move.floor) or not len(self.future.cuts):
                    break
        except NoDecisionError:
            return None
        return move.x

    def response(self, period: Period, x: Array, rows: Array) -> tuple[Array, Array]:
        """Each outcome's cost, to be minimised, and its recourse: ∞ and NaN if there is none."""
        costs = np.full(len(rows), np.inf)
        recourse, futures = np.full((len(rows), period.model.y.size), np.nan), [self.future]
        if len(self.future.limits):
            # A state that some scenario makes infeasible is a last resort, but the path may go on.
            futures.append(OuterApproximation(len(period.states)))
            futures[1].cuts = self.future.cuts
        for future in futures:
            left = np.flatnonzero(np.isinf(costs))
            while len(left):
                try:
                    costs[left], recourse[left] = period.respond(x, rows[left], future)
                    break
                except NoRecourseError as failure:
                    left = np.delete(left, failure.scenarios)
        is_lost = ~np.isfinite(costs) | _breaks(period, x, rows)
        costs[is_lost], recourse[is_lost] = np.inf, np.nan
        return costs, recourse


def _breaks(period: Period, x: Array, rows: Array) -> Array:
    """Where the outcome breaks a constraint that no recourse can mend."""
    model, found = period.model, np.zeros(len(rows), bool)
    if any(condition.node.varies for condition in model.first_stage.conditions):
        for condition, broken in Feasibility(Sample.of(model, rows)).broken(x, share=_FEASIBLE):
            if condition.node.varies:
                found |= broken
    return found


def simulated(
    horizon: Horizon, rule_of: Callable[[int], Rule], outcomes: Array, seed: int | None, n_jobs: int
) -> Simulation:
    (n, periods, _), declaration, first = outcomes.shape, horizon.declaration, rule_of(0).period()
    costs, state = np.full((n, periods), np.inf), np.tile(horizon.initial, (n, 1))
    states, x, y = (
        np.full((n, periods, size), np.nan)
        for size in (state.shape[1], sum(v.size for v in declaration.variables), first.model.y.size)
    )
    # By period of the cycle, the decision at each state that has been met.
    known: dict[int, dict[bytes, Array | None]] = {}
    faults: dict[str, list[tuple[int, int]]] = {_NO_DECISION: [], _NO_RECOURSE: []}
    for t in range(periods):
        rule, states[:, t] = rule_of(t), state
        decided, groups = known.setdefault(rule.t, {}), _by_state(state)
        tasks = [
            (state[paths[0]], outcomes[paths, t], decided.get(key)) for key, paths in groups.items()
        ]
        batches = [tasks[at : at + _STATES_A_TASK] for at in range(0, len(tasks), _STATES_A_TASK)]
        done = map_tasks(partial(_steps, rule), batches, n_jobs if len(batches) > 1 else 1)
        steps = [step for batch in done for step in batch]
        for (key, paths), step in zip(groups.items(), steps, strict=True):
            if step is not None:
                decided[key], costs[paths, t], y[paths, t] = step
                x[paths, t] = step[0][: x.shape[2]]
            lost = [(path, t) for path in paths if np.isinf(costs[path, t])]
            faults[_NO_DECISION if step is None else _NO_RECOURSE] += lost
        state = y[:, t, first.handed]
    # A discount that has underflowed must not turn an infinite cost into NaN.
    discounts = np.maximum(horizon.discount ** np.arange(periods), np.finfo(float).tiny)
    return Simulation(
        costs=horizon.sign * (costs * discounts).sum(axis=1),
        period_costs=horizon.sign * costs,
        states=by_name(declaration.states, states + 0.0),
        decisions=by_name(declaration.variables, x + 0.0) | by_name(declaration.recourse, y + 0.0),
        outcomes=horizon.support.shaped(outcomes),
        seed=seed,
        warnings=tuple(_warning(fault, lost, n) for fault, lost in faults.items() if lost),
    )


def _by_state(states: Array) -> Mapping[bytes, list[int]]:
    """The paths at each state. Sorted, since a solve starts best from its neighbour's."""
    groups: dict[bytes, list[int]] = {}
    for path in np.lexsort(states.T):
        if not np.isnan(states[path]).any():
            groups.setdefault((states[path] + 0.0).tobytes(), []).append(path)
    return groups


def _steps(
    rule: Rule, tasks: list[tuple[Array, Array, Array | None]]
) -> list[tuple[Array, Array, Array] | None]:
    """For each state, its paths' outcomes and any known decision: decision, costs and recourse."""
    period, steps = rule.period(), list[tuple[Array, Array, Array] | None]()
    for state, rows, known in tasks:
        x = rule.decision(period, state) if known is None else known
        steps.append(None if x is None else (x, *rule.response(period, x, rows)))
    return steps


def _warning(fault: str, lost: list[tuple[int, int]], n: int) -> str:
    named = [f"path {path + 1} in period {t + 1}" for path, t in sorted(lost)[:5]]
    listed = ", ".join(named) + (", ..." if len(lost) > len(named) else "")
    return f"{fault} on {len(lost)} of {n} paths, whose cost is infinite: {listed}."
