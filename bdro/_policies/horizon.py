"""From a declaration, a method and data to the periods of the nested problem."""

import copy
import math
import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arguments import frozen_array
from bdro._arrays import Array
from bdro._data.calendar import next_date
from bdro._errors import DataError, InfeasibleError, ModelError, UnboundedError
from bdro._methods.base import Method, Setting
from bdro._methods.context import setting_for
from bdro._methods.drawing import Bayesian
from bdro._methods.empirical import Empirical, EmpiricalDRO
from bdro._methods.robust.counterpart import with_counterparts
from bdro._model.building import build_model
from bdro._model.conditions import has_integers
from bdro._model.declaration import Declaration
from bdro._model.leaves import Recourse
from bdro._model.model import Model
from bdro._model.parts import parts
from bdro._model.risks import Threshold
from bdro._model.scenarios.blocks import Blocks
from bdro._model.state import NextState
from bdro._solving.objectives.scenario import ScenarioObjective
from reformulations.risks import MeanVariance, Risk

MOST_PERIODS = 5000
NO_RADIUS = (
    '"min-kl" is calibrated on one period from the initial state, and found a radius of 0 there, '
    'so the policy is the Bayesian average. Give the radius as a number, or use "kl".'
)


class Periodic:
    """Data for a policy, in which each period has its own observations, repeated after the last.

    >>> len(Periodic([[3, 5, 4], [9, 12, 10]]).data)
    2
    """

    def __init__(self, data: Iterable[Any]) -> None:
        if (
            not isinstance(data, Iterable)
            or isinstance(data, str | Mapping)
            or hasattr(data, "iloc")
        ):
            raise DataError("Periodic takes a list, with the observations of each period.")
        self.data = tuple(data)
        if not self.data:
            raise DataError("Periodic needs the observations of at least one period.")

    def __repr__(self) -> str:
        return f"Periodic(<{len(self.data)} periods>)"


@dataclass(frozen=True)
class Measure:
    """What a method makes of one period's data. `is_mean` where it is a plain expectation."""

    blocks: Blocks
    risk: Risk
    radii: Array
    is_mean: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Horizon:
    """`periods` is ∞ for a cycle. `parameters` holds each one's values by period, by its name."""

    declaration: Declaration
    periods: float
    discount: float
    parameters: Mapping[str, Array]
    final: cp.Expression | None

    def values(self, t: int) -> dict[str, Array]:
        return {name: values[t % len(values)] for name, values in self.parameters.items()}

    def key(self, t: int) -> bytes:
        """The same for periods with the same parameters."""
        return b"".join(value.tobytes() for value in self.values(t).values())

    def declared(self, t: int, with_final: bool = False) -> Declaration:
        """A copy at period t's parameters, so that the user's own keep their values."""
        objective, constraints = self.declaration.objective, self.declaration.constraints
        if with_final and self.final is not None:
            objective = type(objective)(objective.args[0] + self.discount * self.final)
        # Arguments first, so that pickle need not recurse through a deep expression.
        items = [objective, *constraints]
        objective, *constraints = pickle.loads(pickle.dumps((parts(items), items)))[1]
        declaration, values = Declaration(objective, constraints), self.values(t)
        for parameter in declaration.parameters:
            if parameter.name() in values:
                try:
                    parameter.value = values[parameter.name()]
                except ValueError as cause:
                    raise ModelError(f"{parameter.name()} in period {t + 1}: {cause}") from None
        declaration.parameter_state()
        return declaration

    def model(self, t: int) -> Model:
        """With the states as the last decisions, and the cost-to-go as the last recourse."""
        free = copy.copy(self.declared(t, with_final=t + 1 == self.periods))
        free.variables, free.states = [*free.variables, *free.states], ()
        free.recourse = [*free.recourse, Recourse(name="cost_to_go")]
        return _built(free)

    def measure(self, method: Method, data: Any, given: Any, t: int, seed: int) -> Measure:
        """Scenarios and radii are those of `solve` on period t alone, from the initial state."""
        model = _built(self.declared(t))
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
        blocks = objective.sample.blocks
        return Measure(blocks, objective.risk, found.radii, objective.is_mean, warnings)


def _built(declaration: Declaration) -> Model:
    model = build_model(declaration)
    return with_counterparts(model, model.robust)


def _ahead(setting: Setting, t: int) -> Setting:
    """The setting that forecasts t periods beyond the next."""
    past, rows = setting.past, setting.data
    if past.dates is not None:
        dates = np.append(past.dates, past.date)
        for _ in range(t):
            dates = np.append(dates, next_date(dates))
        return replace(setting, past=replace(past, date=dates[-1]))
    # Without dates, the periods in between are rows with no value.
    padded = past.part(np.arange(len(rows) + t).clip(max=len(rows) - 1))
    rows = np.vstack([rows, np.full((t, rows.shape[1]), np.nan)])
    return replace(setting, rows=rows, past=padded)


def check_fit(declaration: Declaration, method: Any) -> None:
    if not declaration.states:
        raise ModelError(
            "The problem holds no bdro.State, so its periods are separate. Declare what carries "
            "over as one, or use solve."
        )
    if has_integers(declaration.variables):
        raise ModelError(
            "A policy's cuts hold for continuous decisions only. Drop integer=True or "
            "boolean=True and round the decisions, or decide each period by solve or backtest."
        )
    if declaration.limits or any(isinstance(v, Threshold) for v in declaration.variables):
        raise ModelError(
            "A risk limit or a cvar has no nested meaning. Charge the shortfall in the cost, and "
            "let the method carry the caution, as BayesianRisk or a radius does."
        )
    if declaration.support.periods is not None:
        raise ModelError(
            "A policy's Uncertain is one period's outcome. Declare it without periods=."
        )
    if not isinstance(method, Method):
        raise ModelError(f"The first argument must be a method, not a {type(method).__name__}.")
    if not isinstance(method, Bayesian | Empirical | EmpiricalDRO):
        raise ModelError(
            f"{type(method).__name__} moves the outcomes, but a policy needs fixed scenarios. Use "
            "Empirical, EmpiricalDRO or a Bayesian method."
        )


def checked_final(declaration: Declaration, final: Any, periods: float) -> cp.Expression | None:
    if final is None:
        return None
    if math.isinf(periods):
        raise ModelError("An infinite horizon has no last period. Leave final out.")
    final = cp.Constant(final) if isinstance(final, int | float) else final
    if not isinstance(final, cp.Expression) or final.size != 1:
        raise ModelError("final must be one cvxpy expression of the last .next, such as a sum.")
    own = {state.next.id for state in declaration.states}
    for variable in final.variables():
        if not isinstance(variable, NextState) or variable.id not in own:
            raise ModelError(f"final may hold only the states' .next, but holds {variable.name()}.")
    is_cost = isinstance(declaration.objective, cp.Minimize)
    if not (final.is_convex() if is_cost else final.is_concave()):
        wanted = "a convex cost" if is_cost else "a concave gain, since the problem maximises"
        raise ModelError(f"final is added to the objective, so it must be {wanted}.")
    return cp.sum(final)


def checked_parameters(known: Sequence[cp.Parameter], parameters: Any) -> dict[str, Array]:
    if not isinstance(parameters, Mapping | None):
        raise ModelError("parameters must map each cp.Parameter to its values by period.")
    names, found = [parameter.name() for parameter in known], {}
    for key, values in (parameters or {}).items():
        name = key.name() if isinstance(key, cp.Parameter) else key
        if names.count(name) != 1:
            raise ModelError(
                f"parameters names {name!r}, but the problem must have exactly one cp.Parameter of "
                f"that name. It has: {', '.join(names) or 'none'}."
            )
        shape, table = known[names.index(name)].shape, frozen_array(name, values)
        if table.ndim != len(shape) + 1 or table.shape[1:] != shape or not len(table):
            raise ModelError(
                f"{name} needs a value of shape {shape} for each period, but has {table.shape}."
            )
        found[name] = table
    return found
