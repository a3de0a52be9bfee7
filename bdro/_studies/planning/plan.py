"""`bdro.plan`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdro import _arguments
from bdro._data.files.sheet import sheet_of
from bdro._data.panel.costs import settings_by_series
from bdro._data.panel.panel import Panel
from bdro._data.panel.records import Choices
from bdro._data.reading import read_panel
from bdro._errors import DataError, Error, ModelError, ResultWarning
from bdro._families.regression.family import Regression
from bdro._methods.base import CONSERVATIVE, Method
from bdro._methods.bayesian_dro import BayesianDRO
from bdro._model.risks import Chance
from bdro._problem import Problem, declaration_of, model_of
from bdro._studies.carrying import from_initial
from bdro._studies.planning.orders import Orders
from bdro._studies.planning.replay import replay, replayed_periods
from bdro._studies.planning.running import Planner
from bdro._studies.settings import Maker, parameters_of
from bdro._workers import checked_jobs

_BACKTEST_PERIODS = 14
Names = str | Sequence[str]


def plan(
    problem: Problem | Callable[..., Problem],
    table: Any,
    *,
    by: Names | None = None,
    column: Names = (),
    count: bool = False,
    method: Method | None = None,
    features: Names = (),
    given: Mapping[str, Any] | None = None,
    sold_out: str | None = None,
    costs: Any = None,
    stock: Any = None,
    on: Any = None,
    last: int | None = None,
    missing_days: str | None = None,
    stopped: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    period_order: str | None = None,
    whole: bool | None = None,
    backtest: bool | int = False,
    seed: int = 0,
    n_jobs: int = 1,
) -> Orders:
    """Decide the next period for every series in `table`: a file, a DataFrame or a mapping.

    `by` names the columns that tell the series apart, and `column` the quantity; `count` counts
    rows instead. The method is `BayesianDRO(Regression())` unless given. `costs` is a second table
    with each series' own values of the problem's parameters, or of the arguments of a function
    that makes it, and `stock` another. docs/planning.md explains the rest.

    >>> import problems
    >>> sales = {"day": [1, 2, 3, 1, 2, 3], "item": list("aaabbb"), "sold": [5, 5, 5, 9, 9, 9]}
    >>> plan(problems.newsvendor(3, 8), sales, by="item")["order"]
    [5, 9]
    """
    from tqdm import tqdm

    maker, method = _maker(problem), BayesianDRO(Regression()) if method is None else method
    choices = Choices(
        None if by is None else _names(by),
        _names(column),
        bool(count),
        date_column,
        _names(features),
        sold_out,
        date_order,
        period_order=period_order,
    )
    _check(method, choices, missing_days, n_jobs)
    last = None if last is None else _arguments.count("last", last)
    history, reading = read_panel(
        sheet_of(table, date_order, choices.column),
        choices,
        on=on,
        last=last,
        missing_days=missing_days,
        stopped=stopped and _arguments.choice("stopped", stopped, ("missing", "zero")),
        given=given,
    )
    notes, settings = list(history.notes), [dict[str, float]()] * len(history.keys)
    unsold: dict[tuple[str, ...], str] = {}
    for name, own in {"costs": costs, "stock": stock}.items():
        if own is not None:
            known = [*maker.arguments, *_parameters(maker)]
            found = settings_by_series(sheet_of(own), history, known, name)
            settings = [old | new for old, new in zip(settings, found.settings, strict=True)]
            notes, unsold = (
                notes + found.notes,
                dict.fromkeys(found.unsold, f"the {name} table") | unsold,
            )
            history = history.remarked(
                dict.fromkeys(found.lacking, f"It is not in the {name} table.")
            )
    example = _example(maker, history, settings)
    declared = declaration_of(example)
    support = declared.support
    if any(isinstance(limit, Chance) for limit in declared.limits):
        notes.append(CONSERVATIVE)
    if (support.lower == 0).all():
        history = _without_refunds(history)
    recent = history.part(slice(-(last or 0), None))
    periods = np.zeros(0, int)
    if backtest is not False:
        wanted = _BACKTEST_PERIODS if backtest is True else _arguments.count("backtest", backtest)
        periods = replayed_periods(history, wanted)
        notes += from_initial(declared)
    largest = np.argsort(-np.nansum(recent.values, axis=1), kind="stable")[:3].tolist()
    seed = _arguments.seed_number(seed)
    planner = Planner(
        maker, settings, support, seed, int(n_jobs), whole, largest, example.inventory is not None
    )
    total, decisions = len(recent.keys) * (1 + len(periods)), []
    with tqdm(total=total, unit="series", disable=None, leave=False) as bar:
        for decision in planner.decide(recent, method):
            decisions.append(decision)
            bar.update(len(decision.series))
        past = replay(planner, history, method, periods, last, bar.update) if backtest else None
    for note in notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return Orders(
        recent, decisions, notes, dict(history.remarks), past, str(reading), list(unsold.items())
    )


def _names(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | int) else list(given or ())


def _maker(problem: Any) -> Maker:
    if isinstance(problem, Maker):
        return problem
    if not isinstance(problem, Problem) and not callable(problem):
        raise ModelError(
            "problem must be a bdro.Problem or a function that makes one, "
            f"not a {type(problem).__name__}."
        )
    return Maker(getattr(problem, "__name__", "The problem"), problem)


def _check(method: Any, choices: Choices, missing_days: Any, n_jobs: Any) -> None:
    if not isinstance(method, Method):
        raise ModelError(f"method must be a method, such as bdro.Empirical(), not {method!r}.")
    forecasts = isinstance(getattr(method, "family", None), Regression)
    if (choices.features or choices.sold_out) and not forecasts:
        raise ModelError(f"{method!r} cannot use features or sold-out days. Regression can.")
    if missing_days is not None:
        _arguments.choice("missing_days", missing_days, ("closed", "zero"))
    if choices.period_order is not None:
        _arguments.choice("period_order", choices.period_order, ("oldest-first", "newest-first"))
    checked_jobs(n_jobs)


def _parameters(maker: Maker) -> list[str]:
    try:
        return list(parameters_of(maker.fresh()(1)))
    except Error:
        return []


def _example(maker: Maker, found: Panel, settings: Sequence[dict[str, float]]) -> Problem:
    """The problem of some series. A mistake that holds for all of them is raised here."""
    size = sum(key[:-1] == found.keys[0][:-1] for key in found.keys)
    distinct = list({repr(own): own for own in settings}.values())
    for place, own in enumerate(sorted(distinct, key=len, reverse=True)[:20], start=1):
        try:
            problem = maker.fresh()(size, own)
            model_of(problem)
            break
        except Error:
            if place == min(len(distinct), 20):
                raise
    entries = declaration_of(problem).support.one_period.size
    if entries not in (1, size) and len(found.by) < 2:
        raise DataError(f"The problem takes {entries} series at once, but there are {size}.")
    return problem


def _without_refunds(found: Panel) -> Panel:
    """A day on which more came back than was sold is a day without sales."""
    days, remarks = (found.values < 0).sum(axis=1), {}
    for series in np.flatnonzero(days).tolist():
        count = "1 day" if days[series] == 1 else f"{days[series]} days"
        remarks[series] = f"Refunds outweighed sales on {count}, taken as 0."
    return replace(found, values=found.values.clip(min=0)).remarked(remarks) if remarks else found
