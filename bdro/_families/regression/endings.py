"""Items that have stopped selling, and those whose few sales have collapsed."""

from dataclasses import replace

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._families.regression.outlook import Outlook

# An item has stopped after at least so many zeros and, where there are dates, so many days.
_LEAST_ZEROS, _LEAST_DAYS = 6, 14
# Their run is this unlikely at its earlier rate of zeros, and this much longer than any pause.
_UNLIKELY, _BEYOND_PAUSES = 1e-4, 1.5
# The sales of a slow item come in clusters. It needs so many more zeros for each one between sales.
_PATIENCE = 16
# Small counts fade and return. The run must also be this unlikely for geometric ones of their mean.
_UNLIKELY_FOR_COUNTS = 1e-6
# With fewer sales the forecast's tail is so heavy that its mean says little.
_FEW_SALES = 6
# A collapse leaves the last rows below this share of the largest.
_COLLAPSED, _COLLAPSED_ROWS = 0.1, 2
# On the way, the sales themselves fell below this share.
_FALLING = 0.25


def with_endings(outlook: Outlook, values: Array, censored: Array, dates: Array | None) -> Outlook:
    """`values` is (series, rows) in time order, and `dates` start with those of the rows."""
    # A day with nothing to sell says nothing of the demand.
    values = np.where(censored & (values == 0), np.nan, values)
    stopped, later = _stopped(values, dates), outlook.later_nothing
    ceiling, counts = _ceiling(values, censored), outlook.counts
    if counts is not None:
        counts = replace(counts, chosen=counts.chosen & ~stopped & np.isinf(ceiling))
    return replace(
        outlook,
        scale=replace(outlook.scale, ceiling=ceiling),
        counts=counts,
        nothing=np.where(stopped, 1.0, outlook.nothing),
        later_nothing=None if later is None else np.where(stopped[:, None], 1.0, later),
        stopped=stopped,
    )


def _stopped(values: Array, dates: Array | None) -> Array:
    zero, sold = values == 0, values > 0
    launched = sold.cumsum(axis=1) > 0
    zeros = (zero & launched).cumsum(axis=1)
    runs = zeros - np.maximum.accumulate(zeros * sold, axis=1)
    run, pause = runs[:, -1], (runs[:, :-1] * sold[:, 1:]).max(axis=1, initial=0)
    # Jeffreys' prior on the chance of 0. The first sale only marks the launch.
    a, b = zeros[:, -1] - run + 0.5, (sold.sum(axis=1) - 1).clip(min=0) + 0.5
    unlikely = special.betaln(a + run, b) - special.betaln(a, b) < np.log(_UNLIKELY)
    least = _LEAST_ZEROS + np.floor(_PATIENCE * (a - 0.5) / b)
    stopped = unlikely & (run >= least) & (run > _BEYOND_PAUSES * pause)
    mean = np.nansum(values, axis=1) / (a + b)
    fractional = (values % 1 > 0).any(axis=1)
    stopped &= fractional | (-run * np.log1p(mean.clip(min=0)) < np.log(_UNLIKELY_FOR_COUNTS))
    if dates is not None and stopped.any():
        last_sale, last_zero = (
            dates[values.shape[1] - 1 - rows[:, ::-1].argmax(axis=1)] for rows in (sold, zero)
        )
        stopped &= last_zero - last_sale >= np.timedelta64(_LEAST_DAYS, "D")
    return stopped


def _ceiling(values: Array, censored: Array) -> Array:
    """The largest sale of each series that has collapsed, and otherwise infinity."""
    largest = np.nan_to_num(values).max(axis=1)
    seen = ~np.isnan(values)
    latest = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] <= _COLLAPSED_ROWS)
    fallen = (latest & (values < _COLLAPSED * largest[:, None])).sum(axis=1) == _COLLAPSED_ROWS
    # A sale that comes after a zero is a lump, and the next lump may be larger.
    sold = values > 0
    lumpy = (sold & ((values == 0).cumsum(axis=1) > 0)).any(axis=1)
    least = np.where(sold, values, np.inf).min(axis=1)
    collapsed = fallen & (least < _FALLING * largest) & (sold.sum(axis=1) < _FEW_SALES)
    return np.where(collapsed & ~lumpy & ~censored.any(axis=1), largest, np.inf)
