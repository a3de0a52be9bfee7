"""When and under what conditions each observation was made, once that has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdro._arrays import Array


@dataclass(frozen=True, eq=False)
class Past:
    """Each array has a row for each observation, in the observations' order.

    `dates` are datetime64[s]. A feature is an array of floats, NaN where missing, or of text.
    `censored` is (observations, entries). `date` and `given` describe the period being decided:
    there is a date if there are dates, and `given` may lack features.
    """

    dates: Array | None = None
    features: Mapping[str, Array] = field(default_factory=dict)
    censored: Array | None = None
    weights: Array | None = None
    date: np.datetime64 | None = None
    given: Mapping[str, Any] = field(default_factory=dict)


NO_PAST = Past()
