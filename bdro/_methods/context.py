"""What a method reads of a history, what it may pass over, and what it must refuse."""

from dataclasses import replace
from typing import Any

import numpy as np

from bdro._data.calendar import next_date
from bdro._data.dates import check_complete
from bdro._data.past import Past
from bdro._errors import ModelError
from bdro._methods.base import Method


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
