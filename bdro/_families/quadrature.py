"""Deterministic nodes for one-dimensional distributions, reaching far into the tails."""

import math
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.scenarios.blocks import Blocks, check_size

# exp(−690) is about the least probability that a float holds.
_MAX_REACH = 690.0
_PANELS = 40
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def reach_for(radius: float) -> float:
    """How far out, in −log(tail probability), the worst case in a KL ball still has weight.

    Within the ball, the mean of that quantity is at most about 1 + ε + √(2ε).
    """
    mean = 1 + radius + math.sqrt(2 * radius)
    if 12 * mean > _MAX_REACH:
        raise ModelError(
            f"A radius of {radius:g} puts the worst case further into the tail than floating point "
            "can follow. Use a radius under 45, or declare an upper bound and sample."
        )
    return min(30 * mean, _MAX_REACH)


def continuous_nodes(marginal: Any, size: int, reach: float) -> Blocks:
    """Composite Gauss rules in −log(tail probability), outward from the median."""
    bounded_below = np.isfinite(marginal.ppf(np.zeros((1, size)))).all()
    low, low_weights = _tail(size, 20.0 if bounded_below else reach)
    high, high_weights = _tail(size, reach)
    outcomes = np.vstack([marginal.ppf(low)[::-1], marginal.isf(high)]).T
    weights = np.vstack([low_weights[::-1], high_weights]).T
    weights = np.where(np.isfinite(outcomes), weights, 0)
    outcomes = np.where(np.isfinite(outcomes), outcomes, np.median(outcomes, axis=1, keepdims=True))
    return Blocks(outcomes[..., None], weights / weights.sum(axis=1, keepdims=True))


def _tail(size: int, reach: float) -> tuple[Array, Array]:
    """(nodes, size) tail probabilities and weights for half of a distribution."""
    # Each block shifts its panels, so that the errors at a kink of the cost cancel across blocks.
    shift = (np.arange(size) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
    steps = np.clip(np.arange(_PANELS + 2)[:, None] - shift, 0, _PANELS) / _PANELS
    edges = np.log(2) + 0.3 * np.expm1(steps * np.log1p(reach / 0.3))
    half = np.diff(edges, axis=0)[:, None] / 2
    tails = np.exp(-(edges[:-1, None] + half * (1 + _POINTS[:, None])))
    return tails.reshape(-1, size), (tails * half * _WEIGHTS[:, None]).reshape(-1, size)


def integer_nodes(marginal: Any, size: int, reach: float) -> Blocks:
    """Every whole number whose probability is above exp(−reach) for some distribution."""
    middle = marginal.ppf(np.full((1, size), 0.5))
    ends = []
    for sign, start in ((-1, middle.min()), (1, middle.max())):
        step = 8.0
        while marginal.logpmf(np.array([[start + sign * step]])).max() > -reach:
            step *= 1.5
            check_size(size, int(step), 1)
        ends.append(start + sign * math.ceil(step))
    points = np.arange(ends[0], ends[1] + 1)
    check_size(size, len(points), 1)
    weights = np.exp(marginal.logpmf(points[:, None])).T
    kept = weights.max(axis=0) > math.exp(-reach)
    weights = np.where(weights > 1e-300, weights, 0)[:, kept]
    return Blocks(points[kept][None, :, None], weights / weights.sum(axis=1, keepdims=True))
