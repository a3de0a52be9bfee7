"""A solved policy, as its user sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from warnings import warn

import numpy as np

from bdro._arguments import count, seed_number
from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError, ResultWarning
from bdro._methods.base import Method
from bdro._model.model import by_name
from bdro._model.state import State, fitted_value
from bdro._policies.horizon import Horizon, Measure
from bdro._policies.outer import OuterApproximation
from bdro._policies.paths import drawn_paths, given_paths, is_law, one_outcome
from bdro._policies.sddp import Recursion
from bdro._policies.simulation import Rule, Simulation, simulated
from bdro._results.display.report import Report
from bdro._workers import checked_jobs


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A decision for every state and period, and the proof of how good they are.

    The optimum lies between `bound` and `value`. `status` is "optimal" only where both are checked
    and their relative `gap` is within the tolerance. It is "estimated" where `value` is simulated,
    with a `standard_error`, and otherwise "inaccurate", "time_limit" or "interrupted". `decisions`
    and `radii` are those of the first period.
    """

    status: str
    value: float
    bound: float
    gap: float
    standard_error: float | None
    decisions: dict[str, Array]
    radii: Array
    periods: float
    method: Any
    seed: int
    warnings: tuple[str, ...]
    _horizon: Horizon = field(repr=False)
    _measures: list[Measure] = field(repr=False)
    _recursion: Recursion = field(repr=False)
    # The first period's decision, and the initial state, as the model has them.
    _first: Array = field(repr=False)

    @classmethod
    def of(
        cls,
        horizon: Horizon,
        measures: list[Measure],
        recursion: Recursion,
        method: Method,
        seed: int,
        status: str,
        estimate: tuple[float, float] | None,
        warnings: tuple[str, ...],
    ) -> "Policy":
        assert recursion.first is not None
        sign, (value, error) = horizon.sign, estimate or (recursion.value, None)
        gap = abs(value - recursion.bound) / (abs(value) or 1) if estimate else recursion.gap
        return cls(
            status=status,
            value=float(sign * value),
            bound=float(sign * recursion.bound),
            gap=float(gap),
            standard_error=error,
            decisions=by_name(horizon.declaration.variables, recursion.first.x + 0.0),
            radii=measures[0].radii,
            periods=horizon.periods,
            method=method,
            seed=seed,
            warnings=warnings,
            _horizon=horizon,
            _measures=measures,
            _recursion=recursion,
            _first=recursion.first.x,
        )

    def decide(self, state: Any, period: int = 1, outcome: Any = None) -> dict[str, Array]:
        """The decisions by name. With the `outcome`, the recourse and each `.next` as well.

        `state` maps each State, or its name, to a value. For a single State, the value will do.
        """
        declaration, rule = self._horizon.declaration, self._rule(self._index(period))
        if outcome is None and not declaration.variables:
            raise ModelError("All is decided after the outcome here, so pass outcome= too.")
        flat, solver = self._flat(state), rule.period()
        if (x := rule.decision(solver, flat)) is None:
            raise InfeasibleError(
                f"From this state in period {period}, no decision is feasible for all outcomes."
            )
        found = by_name(declaration.variables, x + 0.0)
        if outcome is None:
            return found
        costs, recourse = rule.response(solver, x, one_outcome(outcome, self._horizon.support))
        if np.isinf(costs[0]):
            raise InfeasibleError(f"In period {period}, this outcome has no feasible recourse.")
        return found | by_name(declaration.recourse, recourse[0] + 0.0)

    def simulate(
        self,
        paths: Any = None,
        *,
        n: int | None = None,
        periods: int | None = None,
        seed: int | np.random.Generator | None = None,
        n_jobs: int = 1,
    ) -> Simulation:
        """Run the policy from the initial state, along given paths or `n` drawn ones.

        Paths are an array of (paths, periods, ...), a dict of those by name, one path in any form
        that data may take, or a list of tables. In their place may stand the law of one period, as
        for `bdro.simulate`, or a `Periodic` of laws. By default it is the policy's own scenarios,
        and `n` is 200. An infinite horizon is cut off after `periods`, by default where the
        discount has fallen to 0.001.
        """
        if periods is not None:
            self._index(count("periods", periods))
        horizon, n_jobs = self._horizon, checked_jobs(n_jobs)
        if paths is None or n is not None or is_law(paths):
            seed = seed_number(seed)
            outcomes = drawn_paths(horizon, self._measures, paths, n, periods, seed)
        else:
            outcomes, seed = given_paths(horizon, paths, periods), None
        found = simulated(horizon, self._rule, outcomes, seed, n_jobs)
        for message in found.warnings:
            warn(message, ResultWarning, stacklevel=2)
        return found

    def _index(self, period: Any) -> int:
        if count("period", period) > self.periods:
            raise ModelError(f"The policy has {self.periods} periods, so no period {period}.")
        return int(period) - 1

    def _rule(self, t: int) -> Rule:
        t %= len(self._measures)
        future = OuterApproximation(len(self._horizon.initial))
        known = self._recursion.below(t + 1)
        future.cuts, future.limits = known.cuts, known.limits
        return Rule(self._horizon, t, self._measures[t], future, self._first if t == 0 else None)

    def _flat(self, state: Any) -> Array:
        states = self._horizon.declaration.states
        names = [own.name() for own in states]
        if isinstance(state, Mapping):
            given = {key.name() if isinstance(key, State) else key: v for key, v in state.items()}
        else:
            given = {names[0]: state}
        if given.keys() != set(names):
            raise ModelError(
                f"state must map each of {', '.join(names)} to its value, and no more."
            )
        return np.concatenate([fitted_value(s, given[s.name()], "state").ravel() for s in states])

    def _report(self) -> Report:
        noun = "cost" if self._horizon.sign > 0 else "gain"
        error = "" if self.standard_error is None else f" (error {self.standard_error:.2g})"
        span = "infinite" if math.isinf(self.periods) else str(self.periods)
        rows = [
            (f"{name} in period 1", np.array2string(value, precision=6, threshold=12))
            for name, value in self.decisions.items()
        ]
        rows += [
            (f"nested {noun}", f"{self.value:.7g}{error}"),
            ("bound", f"{self.bound:.7g}"),
            ("gap", f"{self.gap:.1e}, after {len(self._recursion.history)} iterations"),
            ("periods", f"{span}, at a discount of {self._horizon.discount:g}"),
            ("radius", f"{self.radii.mean():.3g} on average in period 1"),
            ("method", f"{self.method!r}, seed {self.seed}"),
            *(("warning", text) for text in self.warnings),
        ]
        return Report(f"Policy: {self.status.replace('_', ' ')}", rows)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
