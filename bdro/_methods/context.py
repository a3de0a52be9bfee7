"""What a method reads of a history, what it may pass over, and what it must refuse."""

from dataclasses import replace
from typing import Any

import numpy as np

from bdro._arguments import seed_number
from bdro._data.calendar import next_date
from bdro._data.dates import check_complete
from bdro._data.features import with_given
from bdro._data.past import NO_PAST, Past
from bdro._errors import ModelError
from bdro._methods.base import Method, Setting
from bdro._methods.robust.region import region_of
from bdro._model.model import Model
from bdro._model.observations import observations


def setting_for(model: Model, method: Any, data: Any, given: Any, seed: Any) -> Setting:
    """Checks the data against the model and the method."""
    if not isinstance(method, Method):
        raise ModelError(
            "The first argument must be a method, such as bdro.Empirical() or "
            f"bdro.BayesianDRO(bdro.Exponential()), not a {type(method).__name__}."
        )
    rows, past = None, NO_PAST
    if data is not None:
        seen = observations(data, model.support, gaps=method._forecasts)
        if model.support.periods is not None:
            check_honoured(method, seen.past)
            seen = seen.as_series()
        model, rows, past = model.labelled(seen.support), seen.rows, seen.past
    if model.declaration.within:
        known = np.zeros((0, model.support.size)) if rows is None else model.support.runs(rows)
        noun = "Observation" if model.support.periods is None else "The run from observation"
        region_of(model).admit(known[~np.isnan(known).any(axis=1)], noun)
    if given is not None:
        past = with_given(past, given, model.support.periods)
    doubts = unread(method, given) + repeated_dates(method, past, model.support.periods)
    return Setting(model, rows, seed_number(seed), past_for(method, past), doubts)


def past_for(method: Method, past: Past) -> Past:
    """The part of `past` that the method reads, with the date to decide filled in."""
    check_honoured(method, past)
    if not method._forecasts:
        return Past(weights=past.weights if _is_weighted(past) else None)
    if past.dates is None:
        return past
    check_complete(past.dates)
    return past if past.date is not None else replace(past, date=next_date(past.dates))


def check_honoured(method: Method, past: Past) -> None:
    if _is_weighted(past) and not method._weighs:
        raise ModelError(
            f"{method!r} cannot honour unequal weights. Leave them out, or use Empirical, "
            "EmpiricalDRO or WassersteinDRO."
        )
    counted = slice(None) if past.weights is None else past.weights > 0
    if past.censored is not None and past.censored[counted].any() and not method._forecasts:
        raise ModelError(
            f"{method!r} cannot honour censored values: it would take lower bounds for the values "
            "themselves. Use a Bayesian method with the family Regression(), or leave censored out."
        )


def unread(method: Method, given: Any) -> tuple[str, ...]:
    if given is None or not len(given) or method._forecasts:
        return ()
    return (
        f"{method!r} ignores dates and features, so given has no effect. A Bayesian method with "
        "the family Regression() reads them.",
    )


def repeated_dates(method: Method, past: Past, periods: int | None) -> tuple[str, ...]:
    if (periods or 1) == 1 or past.dates is None or method._forecasts:
        return ()
    dates = past.dates[~np.isnat(past.dates)]
    if len(np.unique(dates)) == len(dates):
        return ()
    return (
        "Some rows share a date, but each row is taken as one period of a path. Add up the rows "
        "of each date, or pass one series at a time.",
    )


def _is_weighted(past: Past) -> bool:
    return past.weights is not None and bool(np.ptp(past.weights))
