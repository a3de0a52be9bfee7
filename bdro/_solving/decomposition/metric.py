"""The bundle method's estimate of the objective's curvature."""

import numpy as np

from bdro._arrays import Array

# One update changes the curvature along its step by this factor at most, since it may be a kink's.
_DAMPING = 5.0


def updated(metric: Array, step: Array, change: Array, learnt: bool) -> tuple[Array, bool]:
    """A damped BFGS update for a `change` in the gradient. The first also sets the overall size."""
    pushed = metric @ step
    expected, seen = float(step @ pushed), float(step @ change)
    if not expected > 0:
        return metric, learnt
    if not learnt and seen > 0:
        factor = min(max(seen / expected, 1e-3), 1e3)
        metric, pushed, expected, learnt = factor * metric, factor * pushed, factor * expected, True
    allowed = min(max(seen, expected / _DAMPING), expected * _DAMPING)
    if allowed != seen:
        change = pushed + (allowed - expected) / (seen - expected) * (change - pushed)
    result = metric - pushed[:, None] * (pushed / expected) + change[:, None] * (change / allowed)
    result.flat[:: len(step) + 1] *= 1 + 1e-7
    sound = np.isfinite(result).all() and (result.diagonal() > 0).all()
    return result if sound else metric, learnt
