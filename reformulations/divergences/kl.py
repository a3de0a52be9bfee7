"""Kullback–Leibler divergence."""

import numpy as np

from reformulations.affine import Affine, zeros
from reformulations.divergences.base import Shift, Support
from reformulations.divergences.smooth import SmoothDivergence, Tilt
from reformulations.parts import Array, Parts
from reformulations.program import at_most, exp_cones

# The largest change of β that a tilt takes to first order.
_NUDGE = 1e-3


class KullbackLeibler(SmoothDivergence):
    """φ(t) = t log t − t + 1."""

    curvature = 1.0
    reaches_any_tail = False

    def covering_radius(self, mass: Array) -> Array:
        return -np.log(mass)

    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt:
        # z ≤ 0 with equality somewhere, so nothing overflows and the total stays positive.
        mass = z * beta[:, None]
        np.exp(mass, out=mass)
        mass *= p
        # A product with ones sums short rows twice as fast as sum does.
        ones = np.ones(z.shape[1])
        total = mass @ ones
        moment = mass * z
        mean = moment @ ones / total
        moment *= z
        square = mean * mean
        variance = moment @ ones / total - square
        skew = np.vecdot(moment, z) / total - mean * (3 * variance + square)
        divergence = beta * mean - np.log(total)
        slope, bend = beta * beta * variance, 2 + beta * skew / variance
        return Tilt(mass, total, mean, divergence, slope, 1 / beta, -1.0, bend)

    def leeway(self, tilt: Tilt, radii: Array, accuracy: float) -> Array:
        share = tilt.divergence_slope / radii
        return np.minimum(np.sqrt(accuracy * share), _NUDGE * share * tilt.multiplier)

    def landed(self, tilt: Tilt, z: Array, radii: Array) -> Shift:
        """The last Newton step δ as q·(1 + δ(z − mean)), which spares a tilt.

        Its divergence from p is that of q, plus β × the rise of the mean, plus its divergence from
        q. As |z − mean| ≤ 1, the last is at most δ² × variance / 2(1 − |δ|).
        """
        price = tilt.multiplier
        rate = np.fmax(tilt.divergence_slope * price, 0)
        reach = _NUDGE * rate
        gain = np.minimum(np.maximum(radii - tilt.divergence, -reach), reach)
        step, rise = gain / np.maximum(rate, 1e-300), gain * price
        apart = step * rise / (2 - 2 * _NUDGE)
        weights = z * (step / tilt.total)[:, None]
        weights += ((1 - step * tilt.mean) / tilt.total)[:, None]
        weights *= tilt.mass
        return Shift(
            weights, tilt.mean + rise, tilt.divergence + gain + apart, price, price * apart
        )

    def penalty(self, excess: Affine, multiplier: Affine, support: Support, parts: Parts) -> Affine:
        # At the best μ the penalty is zero: Σ p λ exp(excess/λ) ≤ λ. With log(n p) inside the
        # exponent, every u stays near λ however small its weight.
        index, by_outcome = support.index, multiplier[support.block]
        u = parts.variable("u", excess.size, "n·p·λ·exp((t − μ)/λ) for each outcome", index=index)
        log_weights = np.log(support.weights * support.counts[support.block])
        cones = exp_cones(excess + log_weights * by_outcome, by_outcome, u)
        parts.require("tilt", cones, "λ·exp((t − μ)/λ + log np) ≤ u", index)
        total = at_most(support.sums(u), support.counts * multiplier)
        parts.require("normalisation", total, "Σ u ≤ n·λ in each block")
        return zeros(multiplier.size)
