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
from bdro._errors import DataError, Error
from bdro._families.regression.law import Fitted
from bdro._families.regression.outlook import Outlook
from bdro._methods.base import Method, Setting
from bdro._methods.robust.region import region_of
from bdro._model.support import entry_labels
from bdro._results.diagnosis import nominal_cost
from bdro._results.realised import realised_costs
from bdro._solving.routes import Settings, optimise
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
            with warnings.catch_warnings(action="ignore"):
                found.append(_decide(job, load(job.problem), method, dates, seed, whole))
        # Whatever stops one series must not stop the others.
        except Exception as error:
            cause = error if isinstance(error, Error) else f"{type(error).__name__}: {error}"
            found.append(Decision(job.series, "failed", note=" ".join(str(cause).split())))
    return found


def _decide(
    job: Job, problem: Any, method: Method, dates: Array, seed: int, whole: bool | None
) -> Decision:
    model = problem._model()
    declared = model.kept("declared integers", None, lambda: model.integers)
    own = model.kept("quantities", None, lambda: quantities(model))
    model.integers = declared | (own.counted & job.whole if whole is None else whole)
    if job.outlook is not None:
        method = replace(method, family=Fitted(job.outlook))  # type: ignore[type-var]
        setting = Setting(model, model.support.admit(job.values, "period"), seed)
    else:
        if not (known := ~np.isnan(job.values).any(axis=1)).any():
            raise DataError("There is no day on which all of these series are known.")
        past = Past(dates[:-1][known], date=dates[-1])
        setting = Setting(model, model.support.admit(job.values[known], "period"), seed, past)
    if model.declaration.within:
        region_of(model).admit(setting.data[~np.isnan(setting.data).any(axis=1)], "Period")
    formulation = method._formulate_with_limits(setting)
    certificate = optimise(formulation.objective, Settings()).certificate
    best, status = certificate.incumbent, "optimal" if certificate.proven else "inaccurate"
    assert best is not None
    if job.actual is not None:
        cost = (
            model.sign * realised_costs(model, best.point[: model.x.size], job.actual[None])[0][0]
        )
        return Decision(job.series, status, cost=float(cost))
    noun = "cost" if model.sign > 0 else "gain"
    costs = {"expected": nominal_cost(formulation, best), "worst_case": best.value}
    costs = {f"{k}_{noun}": _short(model.sign * (v + model.offset)) for k, v in costs.items()}
    outcomes, weights = formulation.nominal.outcomes, formulation.nominal.weights
    rows, pictures = [], []
    for entry, decisions in enumerate(_by_entry(model, best.point)):
        place, spare = own.stocks.get(entry, (None, 0.0))
        order = None if place is None else best.point[place]
        short = None if order is None else weights @ (outcomes[entry] > order + spare + 1e-9)
        figures = {
            "expected_demand": _short(weights @ outcomes[entry]),
            "chance_of_selling_out": None if short is None else round(float(short), 3),
        }
        rows.append({"decisions": decisions, **figures, **costs})
        if job.pictured:
            band = np.quantile(outcomes[entry], _BAND, weights=weights, method="inverted_cdf")
            pictures.append((band, order))
    note = "" if certificate.proven else "This may not be the best decision."
    return Decision(job.series, status, rows, note, picture=pictures)


def _by_entry(model: Any, point: Array) -> list[dict[str, Any]]:
    """A decision with one value for each entry is shared out. Any other is repeated."""
    size, wholes = model.support.size, model.split(model.integers)
    rows: list[dict[str, Any]] = [{} for _ in range(size)]
    for name, values in model.split(point).items():
        pairs = zip(values.flat, wholes[name].flat, strict=True)
        numbers = [int(value) if whole else float(f"{value:.10g}") for value, whole in pairs]
        for entry, row in enumerate(rows):
            if values.size == size:
                row[name] = numbers[entry]
            else:
                row |= dict(zip(entry_labels(name, values.shape), numbers, strict=True))
    return rows


def _short(value: float) -> float:
    return float(f"{round(value, 10):.6g}") + 0.0
