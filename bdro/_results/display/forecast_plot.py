"""A history, the forecast for the period being decided, and the decision."""

from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.calendar import next_date
from bdro._data.past import Past
from bdro._results.display.entries import number
from bdro._results.display.figures import COLOURS

_SHOWN_ROWS = 56


def draw_forecast(
    axes: Any,
    past: Past,
    entry: int,
    values: Array,
    fitted: Array | None,
    forecast: Array,
    decision: float | None,
) -> None:
    """`forecast` holds the 5, 25, 50, 75 and 95 % quantiles, with a column for each period.

    `fitted` is in time order.
    """
    forecast = forecast.reshape(len(forecast), -1)
    order = np.arange(len(values)) if past.dates is None else past.dates.argsort(kind="stable")
    order = order[-_SHOWN_ROWS:]
    times: Array = order + 1 if past.dates is None else past.dates[order]
    ahead: list[Any] = [len(values) + 1 if past.dates is None else past.date]
    while len(ahead) < forecast.shape[1]:
        known = None if past.dates is None else np.append(past.dates, ahead)
        ahead.append(ahead[-1] + 1 if known is None else next_date(known))
    axes.plot(times, values[order], "o-", color="black", markersize=3, linewidth=0.6, label="data")
    if fitted is not None:
        axes.plot(
            [*times, *ahead],
            [*fitted[-_SHOWN_ROWS:], *forecast[2]],
            color=COLOURS[0],
            alpha=0.5,
            label="model",
        )
    if past.censored is not None and (short := past.censored[order, entry]).any():
        axes.plot(times[short], values[order][short], "^", color=COLOURS[1], label="lower bound")
    style = {"color": COLOURS[0], "linewidth": 9 if len(ahead) == 1 else 4}
    axes.vlines(ahead, forecast[0], forecast[4], alpha=0.25, label="forecast, 90 %", **style)
    axes.vlines(ahead, forecast[1], forecast[3], alpha=0.7, label="forecast, 50 %", **style)
    if decision is not None:
        marker = {"color": COLOURS[2], "markeredgecolor": "white", "markersize": 9}
        axes.plot(ahead[:1], [decision], "D", label="decision", **marker)
        at = (ahead[0], decision)
        axes.annotate(number(decision, 4), at, (9, 0), textcoords="offset points", va="center")
        left, right = axes.get_xlim()
        axes.set_xlim(left, right + 0.05 * (right - left))
    if past.dates is None:
        axes.set_xlabel("period")
        axes.locator_params(axis="x", integer=True)
    else:
        from matplotlib.dates import ConciseDateFormatter

        formatter = ConciseDateFormatter(axes.xaxis.get_major_locator())
        # By default days are bare numbers, above a month that only the last of them belong to.
        formatter.formats[2] = formatter.zero_formats[2] = "%d %b"
        formatter.offset_formats[2] = "%Y"
        axes.xaxis.set_major_formatter(formatter)
