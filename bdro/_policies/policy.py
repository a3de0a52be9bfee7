"""A solved policy, as its user sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._errors import InfeasibleError, ModelError
from bdro._methods.base import Method
from bdro._model.model import by_name
from bdro._model.observations import observations
from bdro._model.state import State, fitted_value
from bdro._policies.before import NoDecisionError
from bdro._policies.horizon import Horizon, Measure
from bdro._policies.sddp import Recursion
from bdro._results.display.report import Report
from bdro._solving.recourse.costs import NoRecourseError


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
        sign, (value, error) = recursion.periods[0].model.sign, estimate or (recursion.value, None)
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
        )

    def decide(self, state: Any, period: int = 1, outcome: Any = None) -> dict[str, Array]:
        """The decisions by name. With the `outcome`, the recourse and each `.next` as well.

        `state` maps each State, or its name, to a value. For a single State, the value will do.
        """
        t, recursion, declaration = (
            count("period", period) - 1,
            self._recursion,
            self._horizon.declaration,
        )
        if t >= self.periods:
            raise ModelError(f"The policy has {self.periods} periods, so no period {period}.")
        x = self._decision(t, self._flat(state))
        found = by_name(declaration.variables, x + 0.0)
        if outcome is None:
            if not found:
                raise ModelError("All is decided after the outcome here, so pass outcome= too.")
            return found
        rows = observations(outcome, declaration.support, "outcome").rows
        if len(rows) != 1:
            raise ModelError(f"outcome is one period's outcome, but has {len(rows)} rows.")
        try:
            recourse = recursion.period(t).respond(x, rows, recursion.below(t + 1))[1]
        except NoRecourseError:
            raise InfeasibleError(
                f"In period {period}, no recourse for this outcome keeps the policy feasible."
            ) from None
        return found | by_name(declaration.recourse, recourse[0] + 0.0)

    def _decision(self, t: int, state: Array) -> Array:
        recursion = self._recursion
        if t == 0 and recursion.first and np.array_equal(state, recursion.initial):
            return recursion.first.x
        try:
            return recursion.period(t).decide(state, recursion.below(t + 1), 0.0, learn=False).x
        except NoDecisionError:
            raise InfeasibleError(
                f"From this state in period {t + 1}, no decision is feasible for all outcomes."
            ) from None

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
        noun = "cost" if self._recursion.periods[0].model.sign > 0 else "gain"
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
