"""When and under what conditions each observation was made, once that has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bdro._arrays import Array


@dataclass(frozen=True, eq=False)
class Past:
    """Each array has a row for each observation, in the observations' order.

    `dates` are datetime64[s]. A feature is an array of floats, NaN where missing, or of text.
    `censored` is (observations, entries). `date` and `given` describe the period being decided:
    there is a date if there are dates, and `given` may lack features. For a path, `date` is that
    of the first period, and a value in `given` may be an array: one for each period from the first.
    """

    dates: Array | None = None
    features: Mapping[str, Array] = field(default_factory=dict)
    censored: Array | None = None
    weights: Array | None = None
    date: np.datetime64 | None = None
    given: Mapping[str, Any] = field(default_factory=dict)

    def part(self, chosen: Array | slice) -> "Past":
        def cut(values: Array | None) -> Array | None:
            return None if values is None else values[chosen]

        return replace(
            self,
            dates=cut(self.dates),
            features={name: values[chosen] for name, values in self.features.items()},
            censored=cut(self.censored),
            weights=cut(self.weights),
        )

    # Equal by value, so that a fit is cached for the next method on the same history.
    @cached_property
    def _key(self) -> tuple[Any, ...]:
        arrays = (self.dates, self.censored, self.weights, *self.features.values())
        contents = [None if each is None else (each.dtype, each.tobytes()) for each in arrays]
        given = {name: np.asarray(value).tolist() for name, value in self.given.items()}
        return (*contents, *self.features, self.date, repr(given))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Past) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


NO_PAST = Past()
