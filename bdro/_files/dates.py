"""From the text of a column to dates."""

import contextlib
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from bdro._arrays import Array

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.IGNORECASE)
_ORDERS = ("%d %m {}", "%m %d {}", "%d %b {}", "%b %d {}", "%d %B {}", "%B %d {}", "%b {}", "%B {}")
_DAYS = ("%Y %m %d", "%Y %m", "%m %Y", *(o.format(year) for year in ("%Y", "%y") for o in _ORDERS))
_LAYOUTS = [day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S", " %I:%M %p")]


def parse_dates(texts: Sequence[str]) -> Array | None:
    """None unless one layout fits every cell. Times are as the clock on the wall showed them.

    Where day and month could be swapped, the more evenly spaced reading is taken.
    """
    with contextlib.suppress(ValueError):
        return _array([datetime.fromisoformat(text) for text in texts])
    readings = [dates for layout in _LAYOUTS if (dates := _read(texts, layout)) is not None]
    readings.sort(key=_unevenness)
    for other in readings[1:]:
        if _unevenness(other) == _unevenness(readings[0]) and (other != readings[0]).any():
            return None
    return readings[0] if readings else None


def _read(texts: Sequence[str], layout: str) -> Array | None:
    plain = (re.sub(r"[-/., ]+", " ", _WEEKDAY.sub("", text)) for text in texts)
    try:
        return _array([datetime.strptime(text, layout) for text in plain])
    except ValueError:
        return None


def _array(moments: list[datetime]) -> Array:
    return np.array([moment.replace(tzinfo=None) for moment in moments], dtype="datetime64[s]")


def _unevenness(dates: Array) -> tuple[int, float]:
    """The longest step over the shortest, rounded so that months count as even; then the span."""
    steps = np.diff(np.unique(dates)).astype(float)
    return (round(steps.max() / steps.min()), steps.sum()) if len(steps) else (1, 0.0)
