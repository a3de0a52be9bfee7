"""From a declaration, a method and data to the periods of the nested problem."""

import copy
import math
import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from bdro._arguments import count, frozen_array, number
from bdro._arrays import Array
from bdro._data.calendar import next_date
from bdro._data.labels import Labels
from bdro._errors import DataError, InfeasibleError, ModelError, UnboundedError
from bdro._methods.base import Method, Setting
from bdro._methods.context import setting_for
from bdro._methods.drawing import Bayesian
from bdro._methods.empirical import Empirical, EmpiricalDRO
from bdro._methods.robust.counterpart import with_counterparts
from bdro._model.building import build_model
from bdro._model.conditions import has_integers
from bdro._model.declaration import Declaration
from bdro._model.leaves import Recourse, Uncertain
from bdro._model.model import Model
from bdro._model.observations import observations
from bdro._model.parts import parts
from bdro._model.risks import Threshold
from bdro._model.scenarios.blocks import Blocks
from bdro._model.support import Support
from bdro._policies.period import Period
from bdro._results.tails import check_tail
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.programs.units import guess_units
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
                _set(parameter, values[parameter.name()], t)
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
        own = vars(self) | {"_models": {}}
        return {"parts": parts(items), "own": own, "ids": lin_utils.ID_COUNTER.count}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # cvxpy tells variables apart by a counter, which starts again in a worker.
        lin_utils.ID_COUNTER.count = max(lin_utils.ID_COUNTER.count, state["ids"])
        vars(self).update(state["own"])


def horizon_for(
    declaration: Declaration, periods: Any, discount: Any, parameters: Any, final: Any
) -> Horizon:
    discount = number("discount", discount, above=0)
    is_endless = isinstance(periods, float) and periods == math.inf
    periods = periods if is_endless else count("periods", periods)
    if discount > 1 or (discount == 1 and is_endless):
        raise ModelError("discount must be at most 1, and below 1 for an infinite horizon.")
    declaration, final = copied(declaration, _checked_final(declaration, final, periods))
    in_final = [] if final is None else final.parameters()
    known = {p.id: p for p in [*declaration.parameters, *in_final]}
    tables = _checked_parameters(list(known.values()), parameters)
    if final is not None:
        for parameter in in_final:
            if (table := tables.get(parameter.name())) is not None:
                _set(parameter, table[(periods - 1) % len(table)], periods - 1)
            if parameter.value is None:
                raise ModelError(f"The parameter {parameter.name()} in final has no value.")
        fixed = {id(p): cp.Constant(p.value) for p in in_final}
        final = final.tree_copy(id_objects=fixed)
    own = {p.name(): tables[p.name()] for p in declaration.parameters if p.name() in tables}
    return Horizon(declaration, periods, discount, own, final)


def copied(declaration: Declaration, final: Any = None) -> tuple[Declaration, Any]:
    items = [final, declaration.objective, *declaration.constraints]
    # Arguments first, so that pickle need not recurse through a deep expression.
    final, objective, *constraints = pickle.loads(pickle.dumps((parts(items), items)))[1]
    return Declaration(objective, constraints), final


def _set(parameter: cp.Parameter, value: Array, t: int) -> None:
    try:
        parameter.value = value
    except ValueError as cause:
        raise ModelError(f"{parameter.name()} in period {t + 1}: {cause}") from None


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


def _checked_final(declaration: Declaration, final: Any, periods: float) -> cp.Expression | None:
    if final is None:
        return None
    if math.isinf(periods):
        raise ModelError("An infinite horizon has no last period. Leave final out.")
    final = cp.Constant(final) if isinstance(final, int | float) else final
    if not isinstance(final, cp.Expression) or final.size != 1:
        raise ModelError("final must be one cvxpy expression of the last .next, such as a sum.")
    own = {state.next.id for state in declaration.states}
    for leaf in [*final.variables(), *(p for p in final.parameters() if isinstance(p, Uncertain))]:
        if leaf.id not in own:
            raise ModelError(f"final may hold only the states' .next, but holds {leaf.name()}.")
    is_cost = isinstance(declaration.objective, cp.Minimize)
    if not (final.is_convex() if is_cost else final.is_concave()):
        wanted = "a convex cost" if is_cost else "a concave gain, since the problem maximises"
        raise ModelError(f"final is added to the objective, so it must be {wanted}.")
    return cp.sum(final)


def _checked_parameters(known: Sequence[cp.Parameter], parameters: Any) -> dict[str, Array]:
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
        if not np.isfinite(table).all():
            raise ModelError(f"The values of {name} by period must be finite.")
        found[name] = table
    return found
