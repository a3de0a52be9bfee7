"""bdro's orders, through its public interface."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import bdro
import problems
from bdro._arrays import Array
from benchmarks.real_data.panels import BACKORDER, HOLDING, LEVEL, YEAR, Panel

QUANTILES = (LEVEL, 0.95)


def one_by_one(method: Any, panel: Panel, window: int, days: Array) -> tuple[Array, Array]:
    """The orders as (days, series), and the predictive's QUANTILES on a third axis.

    With a year of history, the method is given the features.
    """
    problem = problems.newsvendor(HOLDING, BACKORDER)
    shape = (len(days), panel.demand.shape[1])
    orders, quantiles = np.zeros(shape), np.zeros((*shape, len(QUANTILES)))
    for place, series in np.ndindex(shape):
        day = days[place]
        rows, chosen = slice(day - window, day), panel.features if window == YEAR else {}
        values = panel.demand[rows, series]
        if isinstance(method.family, bdro.Normal) and not np.ptp(values):
            # Normal refuses a constant window, such as a closed shop's.
            orders[place, series] = quantiles[place, series] = values[0]
            continue
        features = {name: column[rows, series] for name, column in chosen.items()}
        given = {name: column[day, series] for name, column in chosen.items()}
        history = bdro.History(values, dates=panel.dates[rows], features=features or None)
        solution = _solved(problem, method, history, given, day * shape[1] + series)
        orders[place, series] = solution.decisions["order"]
        quantiles[place, series] = np.quantile(solution.scenarios.outcomes, QUANTILES)
    return orders, quantiles


def as_one_vector(method: Any, panel: Panel, window: int, days: Array) -> Array:
    problem = problems.multi_item_newsvendor(HOLDING, BACKORDER, items=panel.demand.shape[1])

    def orders() -> Iterator[Array]:
        for day in days:
            rows = slice(day - window, day)
            history = bdro.History(panel.demand[rows], dates=panel.dates[rows])
            yield _solved(problem, method, history, {}, day).decisions["order"]

    return np.array(list(orders()))


def _solved(problem: bdro.Problem, method: Any, history: Any, given: dict, seed: int) -> Any:
    with warnings.catch_warnings(action="ignore", category=bdro.ResultWarning):
        return problem.solve(method, history, given=given or None, seed=int(seed))
