"""A solved policy, as its user sees it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro._arguments import count, seed_number
from bdro._arrays import Array
from bdro._data.files.atomic import replacing
from bdro._errors import DataError, InfeasibleError, ModelError, ResultWarning
from bdro._export.program import Program
from bdro._methods.base import Method
from bdro._migrations import upgraded, versioned
from bdro._model.declaration import Declared, declaration_of
from bdro._model.model import by_name
from bdro._model.parts import parts
from bdro._model.state import State, fitted_value
from bdro._policies.exporting import period_program
from bdro._policies.horizon import Horizon, Measure
from bdro._policies.outer import OuterApproximation
from bdro._policies.paths import drawn_paths, given_paths, is_law, one_outcome
from bdro._policies.picture import policy_figure
from bdro._policies.resuming import Earlier
from bdro._policies.sddp import Recursion
from bdro._policies.simulation import Rule, Simulation, simulated
from bdro._policies.storing import packed, unpacked
from bdro._results.display.figures import picture_format, save
from bdro._results.display.report import Report
from bdro._workers import checked_jobs

# How many paths a picture shows, and for how long an infinite horizon; how many a warm start cuts.
_DRAWN_PATHS, _DRAWN_PERIODS, _WARM_PATHS = 100, 24, 10


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A decision for every state and period, and the proof of how good they are.

    The optimum lies between `bound` and `value`. `status` is "optimal" only where both are checked
    and their relative `gap` is within the tolerance. It is "estimated" where `value` is simulated,
    with a `standard_error`, and otherwise "inaccurate", "time_limit" or "interrupted". `decisions`
    and `radii` are those of the first period. Once read from a file, `method` is only its text.
    """

    status: str
    value: float
    bound: float
    gap: float
    standard_error: float | None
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
            method=method,
            seed=seed,
            warnings=warnings,
            _horizon=horizon,
            _measures=measures,
            _recursion=recursion,
            _first=recursion.first.x,
        )

    @property
    def decisions(self) -> dict[str, Array]:
        return by_name(self._horizon.declaration.variables, self._first + 0.0)

    @property
    def radii(self) -> Array:
        return self._measures[0].radii.copy()

    @property
    def periods(self) -> float:
        return self._horizon.periods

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

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the states and decisions by period, and of the closing bounds."""
        if path is not None:
            picture_format(path)
        history = self._horizon.sign * np.array(self._recursion.history)
        figure = policy_figure(self._typical(_DRAWN_PATHS), history, self._report().title)
        if path is not None:
            save(figure, path)
        return figure

    def compile(self, period: int = 1, state: Any = None) -> Program:
        """That period's cone program with its cuts, from `state` or else the initial state.

        Its optimum is the cuts' bound on the value of that state, not discounted to period 1.
        """
        rule = self._rule(self._index(period))
        flat = self._horizon.initial if state is None else self._flat(state)
        facts = [("period", str(period)), ("method", self._method_text)]
        return period_program(rule, flat, facts)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Store the scenarios, the cuts and the bounds in numpy's .npz format, with no pickle."""
        content = packed(vars(self))
        with replacing(path) as file:
            file.write(content)

    @classmethod
    def read(cls, path: str | os.PathLike[str], problem: Declared) -> "Policy":
        """The policy that was written for `problem`, with the initial state that it had then."""
        if not isinstance(problem, Declared) or not isinstance(path, str | os.PathLike):
            raise ModelError("Policy.read takes the file's path, and then the bdro.Problem.")
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise DataError(f"Cannot read {os.fspath(path)}: {error.strerror or error}.") from None
        return cls(**unpacked(content, declaration_of(problem), os.fspath(path)))

    def __getstate__(self) -> dict[str, Any]:
        declaration = self._horizon.declaration
        state = {
            # Arguments first, so that pickle need not recurse through a deep expression.
            "parts": parts([declaration.objective, *declaration.constraints]),
            "declaration": declaration,
            "content": packed(vars(self)),
            "method": self.method,
            "ids": lin_utils.ID_COUNTER.count,
        }
        return versioned(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(self, state)
        # cvxpy tells variables apart by a counter, which starts again in a new process.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, state["ids"])
        found = unpacked(state["content"], state["declaration"], "The pickle")
        vars(self).update(found, method=state["method"])

    def _typical(self, n: int) -> Simulation:
        """On its own scenarios. An infinite horizon is followed for a few cycles."""
        horizon, periods = self._horizon, None
        if math.isinf(self.periods):
            periods = max(2 * len(self._measures), _DRAWN_PERIODS)
        outcomes = drawn_paths(horizon, self._measures, None, n, periods, self.seed)
        return simulated(horizon, self._rule, outcomes, self.seed, 1)

    def _earlier(self) -> Earlier:
        def visited() -> Array:
            states = self._typical(_WARM_PATHS).states.values()
            return np.concatenate([own.reshape(*own.shape[:2], -1) for own in states], axis=2)

        return Earlier(self._horizon, self._measures, self._recursion, visited)

    @property
    def _method_text(self) -> str:
        return f"{self.method}, seed {self.seed}"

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
        rows = [(f"{name} in period 1", _brief(value)) for name, value in self.decisions.items()]
        rows += [
            (f"nested {noun}", f"{self.value:.7g}{error}"),
            ("bound", f"{self.bound:.7g}"),
            ("gap", f"{self.gap:.1e}, after {len(self._recursion.history)} iterations"),
            ("periods", f"{span}, at a discount of {self._horizon.discount:g}"),
            ("radius", f"{self.radii.mean():.3g} on average in period 1"),
            ("method", self._method_text),
            *(("warning", text) for text in self.warnings),
        ]
        return Report(f"Policy: {self.status.replace('_', ' ')}", rows)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def starting_point(start: Any, problem: Declared) -> tuple[Earlier, int]:
    """What a solve takes from a policy or its file, and its seed."""
    if isinstance(start, str | os.PathLike):
        start = Policy.read(start, problem)
    if not isinstance(start, Policy):
        raise ModelError(f"start must be a Policy or its file, not a {type(start).__name__}.")
    return start._earlier(), start.seed  # noqa: SLF001


def _brief(values: Array) -> str:
    return np.array2string(values, precision=6, threshold=12)
