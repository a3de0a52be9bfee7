"""scipy.stats has classic distributions, and newer ones such as `stats.Normal()`."""

from typing import Any

import numpy as np

from bdro._arrays import Array


def is_newer(distribution: Any) -> bool:
    return hasattr(distribution, "icdf") and not isinstance(distribution, type)


def is_discrete(distribution: Any) -> bool:
    if is_newer(distribution):
        # All have a pmf, which recurses without end once transformed. The base class is private.
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__)
    return hasattr(getattr(distribution, "dist", distribution), "pmf")


def draws(distribution: Any, size: int, rng: np.random.Generator) -> Array:
    if is_newer(distribution):
        return distribution.sample(size, rng=rng)
    return distribution.rvs(size, random_state=rng)
