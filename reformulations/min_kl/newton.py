"""The min-kl radius of all blocks at once, where the directional derivative is a maximum of
a few linear pieces."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reformulations.cones.builder import Array
from reformulations.min_kl import covering_radii

_MAX_STEPS = 200
_TOLERANCE = 1e-9
# No step changes a log-weight by more than this, which keeps Newton's model of exp honest.
_TRUST = 3.0
# Most blocks settle within so many steps on the reduced equations.
_REDUCED_STEPS = 20
_DAMPING = 1e-14


class Radii(NamedTuple):
    """`noise` is what the radius owes to chance, if the outcomes are independent draws."""

    radii: Array
    directions: Array
    noise: Array


class _Linear:
    """The derivative t = g·d in each outcome."""

    count = 0

    def __init__(self, gradients: Array) -> None:
        self.gradients = gradients

    def keep(self, blocks: Array) -> None:
        self.gradients = self.gradients[blocks]

    def at(self, d: Array) -> Array:
        return (self.gradients @ d)[..., 0]

    def complementarity(self, q: Array) -> Array | float:
        return 0.0

    def curve(self, q: Array, centred: Array, aim: Array, hessian: Array, pull: Array) -> None:
        """Add this part of Newton's equations."""

    def shrink(self, step: Array) -> Array | float:
        return 1.0

    def advance(self, length: Array) -> None:
        pass


class _Kinked(_Linear):
    """t ≥ g·d for each piece g. The `shares` of the pieces mix them into a subgradient."""

    def __init__(self, pieces: Array) -> None:
        super().__init__(pieces.mean(axis=2))
        self.pieces, self.slack = pieces, np.full(pieces.shape[:3], 0.3)
        self.shares = np.full(pieces.shape[:3], 1 / pieces.shape[2])

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.pieces.shape[2]

    def keep(self, blocks: Array) -> None:
        super().keep(blocks)
        self.pieces, self.slack = self.pieces[blocks], self.slack[blocks]
        self.shares = self.shares[blocks]

    def at(self, d: Array) -> Array:
        return (self.pieces[:, :, 0] @ d)[..., 0] + self.slack[..., 0]

    def complementarity(self, q: Array) -> Array:
        return np.vecdot(q, np.einsum("bjk,bjk->bj", self.shares, self.slack))

    def curve(self, q: Array, centred: Array, aim: Array, hessian: Array, pull: Array) -> None:
        self._rates = rates = self.shares / self.slack
        self._misses = misses = aim[:, None, None] / self.slack - self.shares
        total = np.einsum("bjk->bj", rates)[..., None]
        self._rise = np.einsum("bjk->bj", misses)[..., None] / total
        offsets = self.pieces - (rates / total)[:, :, None] @ self.pieces
        self._offsets = offsets = offsets.reshape(len(q), -1, offsets.shape[3])
        hessian += (offsets * (q[..., None] * rates).reshape(len(q), -1, 1)).mT @ offsets
        pull += offsets.mT @ (q[..., None] * misses).reshape(len(q), -1, 1)
        pull += centred.mT @ (q[..., None] * self._rise)

    def shrink(self, step: Array) -> Array:
        self._slack_step = self._rise - (self._offsets @ step).reshape(self.slack.shape)
        self._share_step = self._misses - self._rates * self._slack_step
        falls = np.minimum(self._slack_step / self.slack, self._share_step / self.shares)
        return -falls.min(axis=(1, 2)) / 0.99

    def advance(self, length: Array) -> None:
        self.slack = self.slack + length * self._slack_step
        self.shares = self.shares + length * self._share_step
        self.gradients = (self.shares[:, :, None] @ self.pieces)[:, :, 0]


class _Hinged(_Linear):
    """One block, where t = g·d + Σ max(0, k·d) over the kinks k that the outcome owns.

    Each maximum is the larger of two pieces, with their slacks and shares as in `_Kinked`.
    """

    def __init__(self, gradients: Array, kinks: Array, owners: Array) -> None:
        self._smooth, self._kinks, self._owners = gradients, kinks, owners
        places = (owners, np.arange(len(owners)))
        self._sums = sp.csr_array((np.ones(len(owners)), places), (gradients.shape[1], len(owners)))
        self.slack, self.shares = np.full((2, len(owners)), 0.3), np.full((2, len(owners)), 0.5)
        self.count = 2 * max(len(owners) // gradients.shape[1], 1)
        self._mix()

    def _mix(self) -> None:
        self.gradients = self._smooth + self._sums @ (self.shares[1, :, None] * self._kinks)

    def at(self, d: Array) -> Array:
        return (self._smooth @ d)[..., 0] + self._sums @ self.slack[0]

    def complementarity(self, q: Array) -> Array:
        return q[:, self._owners] @ (self.shares * self.slack).sum(axis=0)

    def curve(self, q: Array, centred: Array, aim: Array, hessian: Array, pull: Array) -> None:
        self._rates = rates = self.shares / self.slack
        self._misses = misses = aim / self.slack - self.shares
        total, own = rates.sum(axis=0), q[0, self._owners]
        self._rise = misses.sum(axis=0) / total
        self._offsets = offsets = np.array([-rates[1], rates[0]]) / total
        hessian += (self._kinks.T * (own * rates[0] * rates[1] / total)) @ self._kinks
        pull += self._kinks.T @ (own * (offsets * misses).sum(axis=0))[:, None]
        pull += centred.mT @ (q * (self._sums @ self._rise))[..., None]

    def shrink(self, step: Array) -> float:
        self._slack_step = self._rise - self._offsets * (self._kinks @ step[0, :, 0])
        self._share_step = self._misses - self._rates * self._slack_step
        falls = np.minimum(self._slack_step / self.slack, self._share_step / self.shares)
        return -falls.min() / 0.99

    def advance(self, length: Array) -> None:
        self.slack = self.slack + length.item() * self._slack_step
        self.shares = self.shares + length.item() * self._share_step
        self._mix()


def radii(
    pieces: Array,
    weights: Array,
    inequalities: Array,
    ridge: Array,
    kinks: tuple[Array, Array] | None = None,
    rise: float = 0.5,
) -> Radii:
    """−min (log Σ p exp(max g·d) + dᵀ·ridge·d/2) with inequalities·d ≤ 0.

    It is a primal-dual interior-point method. `pieces` is (blocks, outcomes, pieces, directions),
    scaled to about 1. The result is inf where the minimum is unbounded, and NaN where the iteration
    did not converge. A single block may have `kinks`, as their rows and their owners. In a step, a
    negligible outcome may `rise` by this share of the way to being felt.
    """
    blocks, _, count, size = pieces.shape
    slopes = _Kinked(pieces) if count > 1 else _Linear(pieces[:, :, 0])
    if kinks is not None and len(kinks[0]):
        slopes = _Hinged(pieces[:, :, 0], *kinks)
    tolerance = _TOLERANCE * (100 if slopes.count else 1)
    result, best = np.full(blocks, np.nan), np.zeros((blocks, size))
    noise, hessian = np.zeros(blocks), np.broadcast_to(np.eye(size), (blocks, size, size))
    live, diagonal = np.arange(blocks), np.arange(size)
    with np.errstate(divide="ignore"):
        log_p = np.log(weights)
    floor = -covering_radii(weights) - 1e-6
    d = np.zeros((blocks, size, 1))
    slack = np.ones((blocks, len(inequalities), 1))
    price = 0.1 * slack
    for steps in range(_MAX_STEPS):
        scores = log_p + slopes.at(d)
        top = scores.max(axis=1, keepdims=True)
        q = np.exp(scores - top)
        total = q.sum(axis=1, keepdims=True)
        q /= total
        value = (top + np.log(total))[:, 0] + (d * (ridge @ d)).sum(axis=(1, 2)) / 2
        mean = (q[:, None] @ slopes.gradients).mT
        stationarity, violation = (
            mean + ridge @ d + inequalities.T @ price,
            inequalities @ d + slack,
        )
        complementarity = (slack * price).sum(axis=(1, 2)) + slopes.complementarity(q)
        inside = np.abs(violation).max(axis=(1, 2), initial=0) <= _TOLERANCE
        beyond = (inequalities @ d).max(axis=(1, 2), initial=0) / (1 + np.abs(d).max(axis=(1, 2)))
        unbounded = (beyond <= _TOLERANCE) & (value < floor)
        settled = inside & (np.abs(stationarity).max(axis=(1, 2)) + complementarity <= tolerance)
        if (done := settled | unbounded).any():
            result[live[done]] = np.where(unbounded, np.inf, -value)[done]
            best[live[done]] = d[done, :, 0]
            centred = slopes.gradients[settled] - mean[settled].mT
            noise[live[settled]] = _noise(
                q[settled], weights[live[settled]], centred, hessian[settled]
            )
            if done.all():
                break
            state = (live, log_p, floor, d, slack, price, q, mean, complementarity)
            live, log_p, floor, d, slack, price, q, mean, complementarity = (
                array[~done] for array in state
            )
            slopes.keep(~done)
            stationarity, violation = stationarity[~done], violation[~done]

        centred = slopes.gradients - mean.mT
        hessian = (
            (centred * q[..., None]).mT @ centred
            + inequalities.T @ (price / slack * inequalities)
            + ridge
        )
        # Complementarity that ran ahead of stationarity would pin the iterate to the boundary.
        residual = np.abs(stationarity).max(axis=(1, 2))
        aim = np.maximum(
            0.03 * complementarity,
            np.minimum(0.5 * complementarity, 0.1 * residual + 0.1 * tolerance),
        )
        aim /= max(len(inequalities) + slopes.count, 1)
        slopes.curve(q, centred, aim, hessian, stationarity)
        hessian[:, diagonal, diagonal] += 1e-14 * (1 + hessian[:, diagonal, diagonal])
        pull = (aim[:, None, None] + price * violation) / slack - price
        step = np.linalg.solve(hessian, -stationarity - inequalities.T @ pull)
        price_step = pull + price / slack * (inequalities @ step)
        if steps >= _REDUCED_STEPS and not slopes.count:
            roots = centred * np.sqrt(q)[..., None]
            step, price_step = _unreduced_step(
                roots, ridge, inequalities, price / slack, stationarity, pull
            )
        slack_step = -violation - inequalities @ step
        change = (centred @ step)[..., 0]
        # Outcomes that are already negligible may sink as far as they like. Rising all the way to
        # being felt overshoots a small target weight, and can cycle.
        felt = np.where(
            change > 0, change / (1 - rise * np.log(q + 1e-300) / _TRUST), -change * np.sqrt(q)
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
        length = 1 / np.maximum(shrink, 1).clip(min=slopes.shrink(step))[:, None, None]
        slopes.advance(length)
        d, slack, price = (
            d + length * step,
            slack + length * slack_step,
            price + length * price_step,
        )
    return Radii(result, best, noise)


def _unreduced_step(
    roots: Array, ridge: Array, inequalities: Array, stiffness: Array, residual: Array, pull: Array
) -> list[Array]:
    """The steps in the direction and in the multipliers. The Hessian is rootsᵀ·roots + ridge.

    Eliminating the inequalities is quicker, but nearly active ones then round the Hessian's flat
    directions away. Here each keeps a row of its own.
    """
    steps, rights = [], np.hstack([residual, pull / stiffness])
    for root, stiff, right in zip(roots, stiffness, rights, strict=True):
        hessian = root.T @ root + ridge
        hessian += np.diag(_DAMPING * (1 + hessian.diagonal()))
        system = np.block(
            [[hessian, inequalities.T], [inequalities, -np.diag(1 / stiff[:, 0] + _DAMPING)]]
        )
        steps.append(np.linalg.solve(system, -right))
    return np.split(np.array(steps), [inequalities.shape[1]], axis=1)


def _noise(q: Array, p: Array, centred: Array, hessian: Array) -> Array:
    """Takeuchi's tr(H⁻¹V)/2 for fitting d, and Jensen's gap for the logarithm of a mean.

    The barrier in H leaves out the directions that constraints and kinks hold fixed.
    """
    scores = centred * q[..., None]
    fitting = np.linalg.solve(hessian, scores.mT @ scores).trace(axis1=1, axis2=2)
    return (fitting + np.vecdot(q - p, q - p)).clip(min=0) / 2
