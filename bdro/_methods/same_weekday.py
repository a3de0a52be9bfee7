"""The planner's rule of thumb, which `bdro compare` holds the other methods against."""

from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.empirical import Empirical

WEEKS = 8


def comparable(dates: Array, date: np.datetime64) -> Array:
    """The last few of the rising `dates` on the same weekday; with longer steps, the last few."""
    days = (dates.astype("datetime64[D]") - date.astype("datetime64[D]")).astype(int)
    if len(days) > 1 and np.median(np.diff(days)) >= 7:
        return np.arange(len(days))[-WEEKS:]
    chosen = np.flatnonzero(days % 7 == 0)[-WEEKS:]
    return chosen if len(chosen) else np.arange(len(days))


@dataclass(frozen=True, repr=False)
class SameWeekday(Method):
    """The sample average of the last eight rows that are `comparable` to the period decided."""

    _weighs = True

    @property
    def _forecasts(self) -> bool:
        return True

    def _formulate(self, setting: Setting) -> Formulation:
        rows, past = setting.data, setting.past
        if np.isnan(rows).any() or (past.censored is not None and past.censored.any()):
            raise DataError("The same-weekday rule cannot honour censored or missing values.")
        if past.dates is None or past.date is None:
            raise DataError("The same-weekday rule needs the date of each observation.")
        order = past.dates.argsort(kind="stable")
        order = order if past.weights is None else order[past.weights[order] > 0]
        if periods := setting.model.support.periods:
            chosen = order[1 - WEEKS - periods :]
        else:
            chosen = order[comparable(past.dates[order], past.date)]
        return Empirical()._formulate(replace(setting, rows=rows[chosen], past=past.part(chosen)))
