"""The min-kl radius of all blocks at once, where the directional derivative is linear."""

import numpy as np

from reformulations.min_kl import covering_radii
from reformulations.parts import Array

_MAX_STEPS = 200
_TOLERANCE = 1e-9
# No step changes a log-weight by more than this, which keeps Newton's model of exp honest.
_TRUST = 3.0


def radii(gradients: Array, weights: Array, walls: Array, ridge: Array) -> tuple[Array, Array]:
    """−min (log Σ p exp(g·d) + dᵀ·ridge·d/2) with walls·d ≤ 0, by an interior-point method.

    `gradients` is (blocks, outcomes, directions), scaled to about 1. The result is inf where the
    minimum is unbounded and NaN where the iteration did not settle. The best d comes with it.
    """
    blocks, _, size = gradients.shape
    result, best = np.full(blocks, np.nan), np.zeros((blocks, size))
    live, diagonal = np.arange(blocks), np.arange(size)
    with np.errstate(divide="ignore"):
        log_p = np.log(weights)
    floor = -covering_radii(weights) - 1e-6
    d = np.zeros((blocks, size, 1))
    slack = np.ones((blocks, len(walls), 1))
    price = 0.1 * slack
    for _ in range(_MAX_STEPS):
        scores = log_p + (gradients @ d)[..., 0]
        top = scores.max(axis=1, keepdims=True)
        q = np.exp(scores - top)
        total = q.sum(axis=1, keepdims=True)
        q /= total
        value = (top + np.log(total))[:, 0] + (d * (ridge @ d)).sum(axis=(1, 2)) / 2
        mean = (q[:, None] @ gradients).mT
        stationarity, trespass = mean + ridge @ d + walls.T @ price, walls @ d + slack
        apart = (slack * price).sum(axis=(1, 2))
        inside = np.abs(trespass).max(axis=(1, 2), initial=0) <= _TOLERANCE
        beyond = (walls @ d).max(axis=(1, 2), initial=0) / (1 + np.abs(d).max(axis=(1, 2)))
        unbounded = (beyond <= _TOLERANCE) & (value < floor)
        settled = inside & (np.abs(stationarity).max(axis=(1, 2)) + apart <= _TOLERANCE)
        if (done := settled | unbounded).any():
            result[live[done]] = np.where(unbounded, np.inf, -value)[done]
            best[live[done]] = d[done, :, 0]
            if done.all():
                break
            state = (live, gradients, log_p, floor, d, slack, price, q, mean, apart)
            live, gradients, log_p, floor, d, slack, price, q, mean, apart = (
                array[~done] for array in state
            )
            stationarity, trespass = stationarity[~done], trespass[~done]

        centred = gradients - mean.mT
        hessian = (centred * q[..., None]).mT @ centred + walls.T @ (price / slack * walls) + ridge
        hessian[:, diagonal, diagonal] += 1e-14 * (1 + hessian[:, diagonal, diagonal])
        # Complementarity that ran ahead of stationarity would pin the iterate to the walls.
        residual = np.abs(stationarity).max(axis=(1, 2))
        aim = np.maximum(0.03 * apart, np.minimum(0.5 * apart, 0.1 * residual + 0.1 * _TOLERANCE))
        aim /= max(len(walls), 1)
        pull = (aim[:, None, None] + price * trespass) / slack - price
        step = np.linalg.solve(hessian, -stationarity - walls.T @ pull)
        slack_step = -trespass - walls @ step
        price_step = pull + price / slack * (walls @ step)
        change = (centred @ step)[..., 0]
        # Outcomes that are already negligible may sink as far as they like, and rise until felt.
        felt = np.where(
            change > 0, change / (1 - np.log(q + 1e-300) / _TRUST), -change * np.sqrt(q)
        )
        shrink = np.maximum.reduce(
            [
                felt.max(axis=1) / _TRUST,
                np.sqrt(1 + np.vecdot(q * change, change)),
                np.abs(step).max(axis=(1, 2)) / (100 + 10 * np.abs(d).max(axis=(1, 2))),
                (-slack_step / slack).max(axis=(1, 2), initial=0) / 0.99,
                (-price_step / price).max(axis=(1, 2), initial=0) / 0.99,
            ]
        )
        length = 1 / np.maximum(shrink, 1)[:, None, None]
        d, slack, price = (
            d + length * step,
            slack + length * slack_step,
            price + length * price_step,
        )
    return result, best
