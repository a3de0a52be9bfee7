"""The planner's rule of thumb, which `bdro compare` holds the other methods against."""

from dataclasses import dataclass, replace

import numpy as np

from bdro._errors import DataError
from bdro._methods.base import Formulation, Method, Setting
from bdro._methods.empirical import Empirical

WEEKS = 8


@dataclass(frozen=True, repr=False)
class SameWeekday(Method):
    """The sample average of the last eight rows on the weekday being decided, or else of all."""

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
        days = past.dates[order].astype("datetime64[D]") - past.date.astype("datetime64[D]")
        chosen = order[days.astype(int) % 7 == 0][-WEEKS:]
        if not len(chosen):
            chosen = np.arange(len(rows))
        return Empirical()._formulate(replace(setting, rows=rows[chosen], past=past.part(chosen)))
