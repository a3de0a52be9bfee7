"""Each risk of known costs, in numpy: what the judge trusts in place of a cone solver."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from benchmarks import twin
from benchmarks.sweep.wasserstein import FreeMoves, Transport

Array = np.ndarray
LOG_RANGE = 60.0

# For each divergence: φ; the worst likelihood ratio, up to a factor, given each outcome's gap to
# the greatest cost and a softness; and the multiplier λ, given the softness and that factor.
SMOOTH: dict[str, tuple[Callable[..., Array], ...]] = {
    "kl": (
        lambda t: special.xlogy(t, t) - (t - 1),
        lambda gap, soft: np.exp(-gap / soft),
        lambda soft, mass: soft,
    ),
    "chi2": (
        lambda t: (t - 1) ** 2,
        lambda gap, soft: np.maximum(soft - gap, 0),
        lambda soft, mass: mass / 2,
    ),
    "burg": (
        lambda t: t - 1 - np.log(t),
        lambda gap, soft: 1 / (soft + gap),
        lambda soft, mass: 1 / mass,
    ),
    "hellinger": (
        lambda t: (np.sqrt(t) - 1) ** 2,
        lambda gap, soft: (soft + gap) ** -2.0,
        lambda soft, mass: mass**-0.5,
    ),
}


def evaluate(risk: twin.Risk, costs: Array) -> float:
    match risk:
        case Transport(efforts, budget):
            return _least(lambda price: price * budget + (costs - price * efforts).max(1).mean())
        case FreeMoves(_, radius, 1):
            return costs.max(axis=1).mean() + radius * risk.steepness.value.max()
        case FreeMoves(_, radius, 2):
            gains = risk.steepness.value**2 / 4
            return _least(lambda price: price * radius**2 + (costs + gains / price).max(1).mean())
    costs = costs.reshape(risk.weights.shape)
    means = (risk.weights * costs).sum(axis=1)
    match risk:
        case twin.Mean():
            return means.mean()
        case twin.PosteriorBall():
            return evaluate(risk.outer, means)
        case twin.PosteriorVariance(_, aversion):
            return means.mean() + aversion * means.var()
        case twin.PosteriorCvar(_, level, share):
            cvar = min(t + np.maximum(means - t, 0).mean() / (1 - level) for t in means)
            return (1 - share) * means.mean() + share * cvar
    top = costs.max(axis=1, keepdims=True)
    remaining = _gap_after_moving if risk.divergence == "tv" else _gap_after_tilting
    return top.mean() - remaining(risk, top - costs)


def _gap_after_moving(ball: twin.Ball, gaps: Array) -> float:
    """Half the radius in weight goes to the greatest cost, from the least costs first."""
    weights, budgets = ball.weights / len(gaps), ball.radii[:, None] / 2 / len(gaps)
    if ball.shared_multiplier:
        weights, gaps, budgets = weights.reshape(1, -1), gaps.reshape(1, -1), budgets.sum()
    order = np.argsort(-gaps, axis=1)
    weights, gaps = (np.take_along_axis(array, order, axis=1) for array in (weights, gaps))
    return (np.clip(weights.cumsum(axis=1) - budgets, 0, weights) * gaps).sum()


def _gap_after_tilting(ball: twin.Ball, gaps: Array) -> float:
    phi, shape, multiplier = SMOOTH[ball.divergence]

    def mean(values: Array) -> Array:
        return (ball.weights * values).sum(axis=1, keepdims=True)

    def ratio(soft: Array) -> Array:
        tilt = shape(gaps, soft)
        return tilt / mean(tilt)

    def softness(price: Array) -> Array:
        return _threshold(lambda soft: multiplier(soft, mean(shape(gaps, soft))) >= price)

    if ball.shared_multiplier:

        def overspent(log_price: float) -> float:
            return mean(phi(ratio(softness(np.exp(log_price))))).mean() - ball.radii.mean()

        low = -LOG_RANGE / 2
        soft = softness(
            np.exp(optimize.brentq(overspent, low, -low) if overspent(low) > 0 else low)
        )
    else:
        soft = _threshold(lambda soft: mean(phi(ratio(soft))) < ball.radii[:, None])
    return mean(ratio(soft) * gaps).mean()


def _threshold(enough: Callable[[Array], Array]) -> Array:
    """The least positive number that is enough, for each block: bisection on its logarithm."""
    logarithm = np.zeros((1, 1))
    for halvings in range(1, 54):
        step = LOG_RANGE / 2**halvings
        logarithm = logarithm + np.where(enough(np.exp(logarithm)), -step, step)
    return np.exp(logarithm)


def _least(convex: Callable[[float], float]) -> float:
    """The minimum over positive numbers. Ternary search, unlike Brent's, closes in on a kink."""
    low, high = 0.0, 1e9
    for _ in range(140):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, right) if convex(left) <= convex(right) else (left, high)
    return convex(high)
