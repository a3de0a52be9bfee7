"""What the plan would have saved of late, against ordering what the same weekday needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._data.panel.panel import Panel
from bdro._errors import DataError
from bdro._methods.base import Method
from bdro._methods.same_weekday import SameWeekday
from bdro._studies.estimates import ERROR_RATE, Noise
from bdro._studies.planning.running import Planner

# At least this many periods come before the first that is replayed.
_LEAST_HISTORY = 7


@dataclass(frozen=True)
class Replay:
    """Costs by (period, series), with the same NaNs in both. Gains count as negative costs."""

    plan: Array
    rule: Array

    @property
    def savings(self) -> Array:
        return self.rule - self.plan

    def __str__(self) -> str:
        by_period = np.nansum(self.savings, axis=1)
        saved, usual, count = by_period.sum(), abs(np.nansum(self.rule)), len(by_period)
        share = f" ({abs(saved) / usual:.0%})" if usual else ""
        text = (
            f"Over the last {count} period{'s' if count > 1 else ''} this plan would have "
            f"{'saved' if saved >= 0 else 'lost'} {abs(saved):,.0f}{share} against the "
            "same-weekday rule"
        )
        margin = count * Noise(serial=True).mean(by_period).margin(ERROR_RATE)
        text += f", give or take {margin:,.0f}." if count > 1 else "."
        return f"{text} That may be luck." if abs(saved) < margin else text


def replayed_periods(panel: Panel, count: int) -> Array:
    (open_,) = np.nonzero(~np.isnan(panel.values).all(axis=0))
    if len(open_) <= _LEAST_HISTORY:
        raise DataError(f"A backtest needs more than {_LEAST_HISTORY} periods, not {len(open_)}.")
    return open_[_LEAST_HISTORY:][-count:]


def replay(
    planner: Planner,
    panel: Panel,
    method: Method,
    periods: Array,
    last: int | None,
    advance: Callable[[int], object],
) -> Replay:
    costs = np.full((2, len(periods), len(panel.keys)), np.nan)
    for row, period in enumerate(periods):
        before = panel.part(slice(max(period - (last or period), 0), period))
        # What a sold-out day would have cost is not known.
        actual = np.where(panel.censored[:, period], np.nan, panel.values[:, period])
        for table, rule in zip(costs, (method, SameWeekday()), strict=True):
            for found in replace(planner, pictured=()).decide(before, rule, actual):
                table[row, found.series] = found.cost / len(found.series)
        advance(len(panel.keys))
    return Replay(*np.where(np.isfinite(costs).all(axis=0), costs, np.nan))
