"""One decision: for a series, or for the series that are the entries of one problem."""

import functools
import pickle
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.past import Past
from bdro._errors import DataError, Error, ResultWarning
from bdro._families.regression.law import Fitted
from bdro._families.regression.outlook import Outlook
from bdro._families.scenarios import Scenarios
from bdro._methods.base import Method
from bdro._methods.bayesian_dro import RELAXED
from bdro._methods.context import setting_for
from bdro._model.model import Model
from bdro._model.observations import Observations
from bdro._model.support import entry_labels
from bdro._problem import Problem, model_of, solve_setting
from bdro._results.realised import realised_costs
from bdro._studies.planning.quantities import Quantities, quantities
from bdro._studies.planning.stock import Inventory

_BAND = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Job:
    """`values` is (periods, entries), and `problem` is pickled. `actual` came next."""

    series: list[int]
    problem: bytes
    values: Array
    outlook: Outlook | None
    whole: bool
    actual: Array | None = None
    pictured: bool = False


@dataclass(frozen=True)
class Decision:
    """`rows` holds each series' decisions and figures, by column.

    `cost` is the actual one, and `excess` what each order left over, negative if it fell short.
    """

    series: list[int]
    status: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    cost: float = np.nan
    excess: Sequence[float] | float = np.nan
    picture: Any = None
    lead_time: int | None = None
    warnings: tuple[str, ...] = ()


def decide_all(
    jobs: Sequence[Job | Decision], method: Method, dates: Array, seed: int, whole: bool | None
) -> list[Decision]:
    load = functools.cache(pickle.loads)
    found = []
    for job in jobs:
        if isinstance(job, Decision):
            found.append(job)
            continue
        try:
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", ResultWarning)
                decision = _decide(job, load(job.problem), method, dates, seed, whole)
            doubts = (*decision.warnings, *(str(each.message) for each in raised))
            found.append(replace(decision, warnings=doubts))
        # Whatever stops one series must not stop the others.
        except Exception as error:
            cause = error if isinstance(error, Error) else f"{type(error).__name__}: {error}"
            found.append(Decision(job.series, "failed", note=" ".join(str(cause).split())))
    return found


def _decide(
    job: Job, problem: Problem, method: Method, dates: Array, seed: int, whole: bool | None
) -> Decision:
    model, inventory = model_of(problem), Inventory.of(problem)
    own = model.cache.get(quantities, model) if inventory is None else _ordered(model, inventory)
    counted = own.counted & (job.whole if whole is None else whole)
    model, support = model.with_integers(model.integers | counted), model.support
    if job.outlook is not None:
        method = replace(method, family=Fitted(job.outlook))  # type: ignore[type-var]
        values, past = job.values, Past()
    elif (known := ~np.isnan(job.values).any(axis=1)).any():
        values, past = job.values[known], Past(dates[:-1][known], date=dates[-1])
    else:
        raise DataError("There is no day on which all of these series are known.")
    data = Observations(support.one_period.admit(values, "period"), support, past)
    solution = solve_setting(setting_for(model, method, data, None, seed), method)
    if job.outlook is not None and job.outlook.stopped.any():
        note = "It seems to have stopped selling, so no demand is expected."
    else:
        note = ""
    point = model.joined(solution.decisions)
    covers = [own.stocks.get(entry) for entry in range(len(job.series))]
    levels = np.array([np.nan if c is None else point[c[0]] + c[1] for c in covers])
    if support.periods and inventory is None:
        levels[:] = np.nan
    if job.actual is not None:
        actual = support.from_periods(job.actual.reshape(1, -1))
        cost = model.sign * realised_costs(model, solution.decisions, actual)[0][0]
        return Decision(
            job.series, solution.status, cost=float(cost), excess=(levels - job.actual[0]).tolist()
        )
    noun = "cost" if model.sign > 0 else "gain"
    costs = {
        f"expected_{noun}": _short(solution.nominal),
        f"worst_case_{noun}": _short(solution.value),
    }
    paths, weights = _pooled(solution.scenarios, support.periods or 1)
    rows, pictures = [], []
    for entry, decisions in enumerate(_by_entry(model, point)):
        demand, level = paths[..., entry], levels[entry]
        figures = {
            "expected_demand": weights @ demand.sum(axis=1),
            "chance_of_selling_out": weights @ (demand[:, 0] > level + 1e-9) + 0 * level,
        }
        if inventory is not None:
            figures = inventory.figures(decisions["order"], demand, weights)
        rows.append({"decisions": decisions, **_rounded(figures), **costs})
        if job.pictured:
            band = np.quantile(demand[:, 0], _BAND, weights=weights, method="inverted_cdf")
            cover = None if support.periods else covers[entry]
            pictures.append((band, cover and point[cover[0]]))
    lead_time = None if inventory is None else inventory.lead_time
    return Decision(
        job.series,
        solution.status,
        rows,
        note,
        picture=pictures,
        lead_time=lead_time,
        # Whole units are the plan's own doing, so that warning would say nothing.
        warnings=tuple(doubt for doubt in solution.warnings if doubt != RELAXED),
    )


def _ordered(model: Model, inventory: Inventory) -> Quantities:
    """The order is counted in the units of demand, unless its packs are fractions of one."""
    names = [v.name() for v in model.declaration.variables]
    decisions = {name: np.array(name == "order" and not inventory.pack % 1) for name in names}
    return Quantities(model.joined(decisions) > 0, {})


def _rounded(figures: dict[str, Any]) -> dict[str, float | None]:
    return {
        name: None
        if np.isnan(v)
        else round(float(v), 3)
        if name.startswith("chance")
        else _short(v)
        for name, v in figures.items()
    }


def _pooled(scenarios: Scenarios, periods: int) -> tuple[Array, Array]:
    """The outcomes as (scenarios, periods, entries), and their probabilities."""
    weights, outcomes = scenarios.weights.ravel() / len(scenarios.weights), scenarios.outcomes
    tables = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    return np.concatenate([t.reshape(len(weights), periods, -1) for t in tables], axis=2), weights


def _by_entry(model: Model, point: Array) -> list[dict[str, Any]]:
    """A decision with one value for each entry is shared out. Any other is repeated.

    On a path, one whose name starts with an underscore is a helper, and is left out.
    """
    size, integers = model.support.one_period.size, model.split(model.integers)
    rows: list[dict[str, Any]] = [{} for _ in range(size)]
    for name, values in model.split(point).items():
        if name.startswith("_") and model.support.periods:
            continue
        pairs = zip(values.flat, integers[name].flat, strict=True)
        numbers = [int(value) if integer else float(f"{value:.10g}") for value, integer in pairs]
        for entry, row in enumerate(rows):
            if values.size == size:
                row[name] = numbers[entry]
            else:
                row |= dict(zip(entry_labels(name, values.shape), numbers, strict=True))
    return rows


def _short(value: float) -> float:
    return float(f"{round(value, 10):.6g}") + 0.0
