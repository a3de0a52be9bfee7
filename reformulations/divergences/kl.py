"""Kullback–Leibler divergence."""

import numpy as np

from reformulations.cones.builder import Array
from reformulations.divergences.base import Shift
from reformulations.divergences.smooth import SmoothDivergence, Tilt, started

_QUICK_PASSES = 5
# A step in log β beyond this is left to the guarded search.
_FAR = 4.0
# The largest step in β that is taken to first order.
_NUDGE = 1e-3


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
                moment *= z
                skew = np.vecdot(moment, z) / total - mean * (3 * variance + mean * mean)
                error, slope = np.log(divergence / radii), beta * rate / divergence
                # Halley's correction, kept modest where the root is still far.
                correction = error * ((1 + 0.5 * beta * skew / variance) / slope - 0.5)
                move = error / (slope * (np.minimum(np.maximum(correction, -0.5), 0.5) - 1))
                if not np.abs(move).max() < _FAR:
                    break
                beta = beta * np.exp(np.minimum(np.maximum(move, -1), 1))
        return super().within(z, p, radii, np.log(beta), accuracy)


def _moments(z: Array, p: Array, beta: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The mass p·exp(βz), its total, mass × z, and the mean and variance of z under it."""
    # z ≤ 0 with equality somewhere, so nothing overflows and the total stays positive.
    mass = z * beta[:, None]
    np.exp(mass, out=mass)
    total = np.vecdot(mass, p)
    mass *= p
    mean = np.vecdot(mass, z) / total
    moment = mass * z
    return mass, total, moment, mean, np.vecdot(moment, z) / total - mean * mean
