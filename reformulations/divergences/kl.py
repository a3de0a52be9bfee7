"""Kullback–Leibler divergence."""

import numpy as np

from reformulations.cones.builder import Array
from reformulations.divergences.base import Shift
from reformulations.divergences.smooth import SmoothDivergence, Tilt, started

Moments = tuple[Array, Array, Array, Array, Array]
_QUICK_PASSES = 5
# A step in log β beyond this is left to the guarded search.
_FAR = 4.0
# The largest step in β that is taken to first order.
_NUDGE = 1e-3
# Single precision finds β where the radii are well above its rounding, and exp is most of the work.
_ROUGH_RADIUS, _ROUGH_SIZE, _ROUGH_PASSES = 2e-3, 2000, 8
# After a step in log β below this, Halley's method is within the usual accuracy of the root.
_NEAR = 0.1


class KullbackLeibler(SmoothDivergence):
    """φ(t) = t log t − t + 1."""

    curvature = 1.0
    reaches_any_tail = False

    def covering_radius(self, mass: Array) -> Array:
        return -np.log(mass)

    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt:
        mass, total, _, mean, variance = _moments(z, p, beta)
        divergence = beta * mean - np.log(total)
        return Tilt(mass, total, mean, divergence, beta * beta * variance, 1 / beta, -1.0)

    def within(
        self, z: Array, p: Array, radii: Array, guess: Array, accuracy: float
    ) -> tuple[Shift, Array]:
        """A few of Halley's steps in log β settle most cases. The rest get the guarded search."""
        beta = np.exp(started(z, p, radii, guess))
        # The second term allows for the rounding in a divergence.
        strictness = 1 / (accuracy * radii + 4e-30 / radii)
        with np.errstate(all="ignore"):
            if z.size >= _ROUGH_SIZE and radii.min() >= _ROUGH_RADIUS:
                beta = _approached(z, p, radii, beta)
            for _ in range(_QUICK_PASSES):
                mass, total, moment, mean, variance = _moments(z, p, beta)
                divergence, rate = beta * mean - np.log(total), beta * variance
                step = (radii - divergence) / rate
                if (step * step * np.maximum(variance * strictness, _NUDGE**-2)).max() <= 1:
                    # The last step is taken to first order, as q·(1 + step × (z − mean)). Since
                    # |z − mean| ≤ 1, that is at most `apart` from q, and radii + apart from p.
                    rise = step * variance
                    apart = step * rise * (0.5 / (1 - _NUDGE))
                    mass *= ((1 - step * mean) / total)[:, None]
                    moment *= (step / total)[:, None]
                    mass += moment
                    shift = Shift(mass, mean + rise, radii + apart, 1 / beta, apart / beta)
                    return shift, np.log(beta + step)
                move = _halley(z, radii, beta, (mass, total, moment, mean, variance))
                if not np.abs(move).max() < _FAR:
                    break
                beta = beta * np.exp(np.minimum(np.maximum(move, -1), 1))
        return super().within(z, p, radii, np.log(beta), accuracy)


def _approached(z: Array, p: Array, radii: Array, beta: Array) -> Array:
    """A better guess at β, from single precision. No value or bound rests on it."""
    z, p, radii, rough = (each.astype(np.float32) for each in (z, p, radii, beta))
    for _ in range(_ROUGH_PASSES):
        move = _halley(z, radii, rough, _moments(z, p, rough))
        if not (largest := np.abs(move).max()) < np.inf:
            return beta
        rough *= np.exp(move if largest < 1 else move.clip(-1, 1))
        if largest < _NEAR:
            break
    return rough.astype(float)


def _halley(z: Array, radii: Array, beta: Array, moments: Moments) -> Array:
    """The step in log β towards the radii. It overwrites mass × z."""
    _, total, moment, mean, variance = moments
    moment *= z
    skew = np.vecdot(moment, z) / total - mean * (3 * variance + mean * mean)
    divergence = beta * mean - np.log(total)
    error, slope = np.log(divergence / radii), beta * beta * variance / divergence
    # Halley's correction, kept modest where the root is still far.
    correction = error * ((1 + 0.5 * beta * skew / variance) / slope - 0.5)
    return error / (slope * (np.minimum(np.maximum(correction, -0.5), 0.5) - 1))


def _moments(z: Array, p: Array, beta: Array) -> Moments:
    """The mass p·exp(βz), its total, mass × z, and the mean and variance of z under it."""
    # z ≤ 0 with equality somewhere, so nothing overflows and the total stays positive.
    mass = z * beta[:, None]
    np.exp(mass, out=mass)
    total = np.vecdot(mass, p)
    mass *= p
    mean = np.vecdot(mass, z) / total
    moment = mass * z
    return mass, total, moment, mean, np.vecdot(moment, z) / total - mean * mean
