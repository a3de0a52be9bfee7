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
from bdro._model.model import Model
from bdro._model.observations import Observations
from bdro._model.support import entry_labels
from bdro._problem import Problem, model_of, setting_for, solve_setting
from bdro._results.realised import realised_costs
from bdro._studies.planning.quantities import quantities

_BAND = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Job:
    """`values` is (periods, entries), and `problem` is pickled. `actual` is what came next."""

    series: list[int]
    problem: bytes
    values: Array
    outlook: Outlook | None
    whole: bool
    actual: Array | None = None
    pictured: bool = False


@dataclass(frozen=True)
class Decision:
    """`rows` holds each series' decisions and figures, by column. `cost` is the actual one."""

    series: list[int]
    status: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    note: str = ""
    cost: float = np.nan
    picture: Any = None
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
    model = model_of(problem)
    own = model.cache.get(quantities, model)
    counted = own.counted & (job.whole if whole is None else whole)
    model = model.with_integers(model.integers | counted)
    if job.outlook is not None:
        method = replace(method, family=Fitted(job.outlook))  # type: ignore[type-var]
        values, past = job.values, Past()
    elif (known := ~np.isnan(job.values).any(axis=1)).any():
        values, past = job.values[known], Past(dates[:-1][known], date=dates[-1])
    else:
        raise DataError("There is no day on which all of these series are known.")
    data = Observations(model.support.admit(values, "period"), model.support, past)
    solution = solve_setting(setting_for(model, method, data, None, seed), method)
    if job.actual is not None:
        cost = model.sign * realised_costs(model, solution.decisions, job.actual[None])[0][0]
        return Decision(job.series, solution.status, cost=float(cost))
    noun = "cost" if model.sign > 0 else "gain"
    costs = {
        f"expected_{noun}": _short(solution.nominal),
        f"worst_case_{noun}": _short(solution.value),
    }
    outcomes, weights = _pooled(solution.scenarios)
    point = model.joined(solution.decisions)
    rows, pictures = [], []
    for entry, decisions in enumerate(_by_entry(model, point)):
        place, spare = own.stocks.get(entry, (None, 0.0))
        order = None if place is None else point[place]
        short = None if order is None else weights @ (outcomes[entry] > order + spare + 1e-9)
        figures = {
            "expected_demand": _short(weights @ outcomes[entry]),
            "chance_of_selling_out": None if short is None else round(float(short), 3),
        }
        rows.append({"decisions": decisions, **figures, **costs})
        if job.pictured:
            band = np.quantile(outcomes[entry], _BAND, weights=weights, method="inverted_cdf")
            pictures.append((band, order))
    return Decision(job.series, solution.status, rows, picture=pictures, warnings=solution.warnings)


def _pooled(scenarios: Scenarios) -> tuple[Array, Array]:
    """The outcomes as (entries, scenarios), and their probabilities."""
    weights, outcomes = scenarios.weights.ravel() / len(scenarios.weights), scenarios.outcomes
    tables = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    return np.vstack([table.reshape(len(weights), -1).T for table in tables]), weights


def _by_entry(model: Model, point: Array) -> list[dict[str, Any]]:
    """A decision with one value for each entry is shared out. Any other is repeated."""
    size, integers = model.support.size, model.split(model.integers)
    rows: list[dict[str, Any]] = [{} for _ in range(size)]
    for name, values in model.split(point).items():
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
