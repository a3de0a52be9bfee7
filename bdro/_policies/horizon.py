"""From a declaration, a method and data to the periods of the nested problem."""

import copy
import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro import _clock
from bdro._arrays import Array
from bdro._data.calendar import next_date
from bdro._data.labels import Labels
from bdro._data.periodic import Periodic
from bdro._errors import InfeasibleError, ModelError, UnboundedError
from bdro._families.fingerprint import fingerprint
from bdro._methods.base import Method, Setting
from bdro._methods.context import setting_for
from bdro._methods.robust.counterpart import with_counterparts
from bdro._model.building import build_model
from bdro._model.declaration import Declaration
from bdro._model.leaves import Recourse
from bdro._model.model import Model
from bdro._model.observations import observations
from bdro._model.parts import parts
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support
from bdro._policies.period import Period
from bdro._policies.sddp import Recursion
from bdro._results.tails import check_tail
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.units import guess_units
from reformulations.risks import MeanVariance, Risk

MOST_PERIODS = 5000
NO_RADIUS = (
    '"min-kl" is calibrated on one period from the initial state, and found a radius of 0 there, '
    'so the policy is the Bayesian average. Give the radius as a number, or use "kl".'
)


@dataclass(frozen=True)
class Measure:
    """What a method makes of one period's data. `is_mean` where it is a plain expectation."""

    blocks: Blocks
    risk: Risk
    radii: Array
    is_mean: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Horizon:
    """`periods` is ∞ for a cycle. `parameters` holds each one's values by period, by its name.

    The declaration is a copy, which the user cannot change. `names` are the data's columns.
    """

    declaration: Declaration
    periods: float
    discount: float
    parameters: Mapping[str, Array]
    final: cp.Expression | None
    names: Sequence[Labels | None] | None = None
    _models: dict[tuple[bytes, bool], Model] = field(default_factory=dict, init=False)

    @property
    def support(self) -> Support:
        return Support(self.declaration.uncertains, self.names)

    @property
    def initial(self) -> Array:
        return np.concatenate([state.initial.ravel() for state in self.declaration.states])

    @property
    def sign(self) -> float:
        return 1.0 if isinstance(self.declaration.objective, cp.Minimize) else -1.0

    @property
    def tables(self) -> list[Array | None]:
        """The parameters' values by period, in their order: cvxpy's own names vary by process."""
        return [self.parameters.get(p.name()) for p in self.declaration.parameters]

    def problem_digest(self) -> str:
        """It ignores the initial state, and the parameters that have values by period."""
        return fingerprint(self._blank()[0])

    def digest(self) -> str:
        """With the scenarios and the risks, this settles the value of each state in each period."""
        return fingerprint([self._blank(), self.periods, self.discount, self.tables])

    def _blank(self) -> tuple[Declaration, Any]:
        declaration, final = copied(self.declaration, self.final)
        for state in declaration.states:
            state.initial = 0.0
        for parameter in declaration.parameters:
            if parameter.name() in self.parameters:
                parameter.value = None
        return declaration, final

    def labelled(self, data: Any, gaps: bool) -> "Horizon":
        """The first table's columns set the order for all others, and for later outcomes."""
        if (first := data.data[0] if isinstance(data, Periodic) else data) is None:
            return self
        return replace(self, names=observations(first, self.support, gaps=gaps).support.names)

    def values(self, t: int) -> dict[str, Array]:
        return {name: values[t % len(values)] for name, values in self.parameters.items()}

    def key(self, t: int) -> bytes:
        """The same for periods with the same parameters."""
        return b"".join(value.tobytes() for value in self.values(t).values())

    def declared(self, t: int, with_final: bool = False) -> Declaration:
        """A copy at period t's parameters."""
        (declaration, final), values = copied(self.declaration, self.final), self.values(t)
        if with_final and final is not None:
            objective = declaration.objective
            objective = type(objective)(objective.args[0] + self.discount * final)
            declaration = Declaration(objective, declaration.constraints)
        for parameter in declaration.parameters:
            if parameter.name() in values:
                set_value(parameter, values[parameter.name()], t)
        declaration.parameter_state()
        return declaration

    def model(self, t: int) -> Model:
        """With the states as the last decisions, and the cost-to-go as the last recourse."""
        if (key := (self.key(t), t + 1 == self.periods)) not in self._models:
            free = self.declared(t, with_final=t + 1 == self.periods)
            free.variables, free.states = [*free.variables, *free.states], ()
            free.recourse = [*free.recourse, Recourse(name="cost_to_go")]
            self._models[key] = self.built(free)
        return self._models[key]

    def built(self, declaration: Declaration) -> Model:
        model = build_model(declaration)
        support = Support(declaration.uncertains, self.names)
        return with_counterparts(model, model.robust).labelled(support)

    def period(self, t: int, measure: Measure) -> Period:
        """A new one, whose answers owe nothing to earlier solves: a risk keeps a warm start."""
        return Period(self.model(t), measure.blocks, copy.deepcopy(measure.risk), self.discount)

    def recursion(self, measures: Sequence[Measure], tol: float, seed: int) -> Recursion:
        periods = []
        for t, measure in enumerate(measures):
            _clock.check()
            periods.append(self.period(t, measure))
        return Recursion(periods, self.initial, math.isinf(self.periods), tol, seed)

    def measure(self, method: Method, data: Any, given: Any, t: int, seed: int) -> Measure:
        """Scenarios and radii are those of `solve` on period t alone, from the initial state."""
        model = self.built(self.declared(t))
        setting = setting_for(model, method, data, given, seed)
        try:
            found = method._formulate_with_limits(
                _ahead(setting, t) if method._forecasts else setting
            )
        except (InfeasibleError, UnboundedError) as cause:
            raise ModelError(
                f"The radius is calibrated on period {t + 1} alone, from the initial state, which "
                f"fails: {cause} Give the radius as a number."
            ) from None
        objective, warnings = found.objective, found.warnings
        assert isinstance(objective, ScenarioObjective)
        if isinstance(getattr(objective.risk, "outer", None), MeanVariance):
            raise ModelError("A variance is not monotone, so it cannot be nested. Use the CVaR.")
        if getattr(method, "radius", None) == "min-kl" and not found.radii.any():
            warnings += (NO_RADIUS,)
        units = objective.sample.cached(guess_units)
        warnings += check_tail(found, units.origin + units.unit / 2)
        blocks = objective.sample.blocks
        return Measure(blocks, objective.risk, found.radii, objective.is_mean, warnings)

    def __getstate__(self) -> dict[str, Any]:
        items = [self.final, self.declaration.objective, *self.declaration.constraints]
        own: dict[str, Any] = vars(self) | {"_models": {}}
        return {"parts": parts(items), "own": own, "ids": lin_utils.ID_COUNTER.count}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # cvxpy tells variables apart by a counter, which starts again in a worker.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, state["ids"])
        vars(self).update(state["own"])


def copied(declaration: Declaration, final: Any = None) -> tuple[Declaration, Any]:
    items = [final, declaration.objective, *declaration.constraints]
    # Arguments first, so that pickle need not recurse through a deep expression.
    final, objective, *constraints = pickle.loads(pickle.dumps((parts(items), items)))[1]
    return Declaration(objective, constraints), final


def set_value(parameter: cp.Parameter, value: Array, t: int) -> None:
    try:
        parameter.value = value
    except ValueError as cause:
        raise ModelError(f"{parameter.name()} in period {t + 1}: {cause}") from None


def _ahead(setting: Setting, t: int) -> Setting:
    """The setting that forecasts t periods beyond the next."""
    past, rows = setting.past, setting.data
    if past.dates is not None and past.date is not None:
        dates = np.append(past.dates, past.date)
        for _ in range(t):
            dates = np.append(dates, next_date(dates))
        return replace(setting, past=replace(past, date=dates[-1]))
    # Without dates, the periods in between are rows with no value.
    padded = past.part(np.arange(len(rows) + t).clip(max=len(rows) - 1))
    rows = np.vstack([rows, np.full((t, rows.shape[1]), np.nan)])
    return replace(setting, rows=rows, past=padded)
