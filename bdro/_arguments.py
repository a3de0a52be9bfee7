"""Checks on the arguments that users pass."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import Error, ModelError


def number(
    name: str, value: Any, *, above: float | None = None, least: float | None = None
) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ModelError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if above is not None and result <= above:
        raise ModelError(f"{name} must be above {above:g}, not {result:g}.")
    if least is not None and result < least:
        rule = "must not be negative" if least == 0 else f"must be at least {least:g}"
        raise ModelError(f"{name} {rule}, but is {result:g}.")
    return result


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value.lower() in options:
        return value.lower()
    close = difflib.get_close_matches(str(value).lower(), list(options), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ModelError(f"{name} must be one of {', '.join(options)}, not {value!r}.{hint}")


def frozen_array(name: str, value: Any, error: type[Error] = ModelError) -> Array:
    """A read-only float copy of `value`."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        if np.asarray(value).dtype.kind in "Mm":
            raise TypeError("it holds dates or durations")
        array = np.array(value, dtype=float)
        array[np.ma.getmask(value) if np.ma.isMA(value) else False] = np.nan
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must be a rectangular array of real numbers: {cause}.") from None
    array.flags.writeable = False
    return array


def seed_number(seed: Any) -> int:
    """An integer that reproduces the draws, whichever way the seed was given."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**32))
    return count("seed (or a numpy Generator)", seed, least=0)
