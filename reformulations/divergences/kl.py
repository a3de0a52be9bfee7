"""Kullback–Leibler divergence."""

import numpy as np

from reformulations.affine import Affine, zeros
from reformulations.divergences.base import Support
from reformulations.divergences.smooth import SmoothDivergence, Tilt
from reformulations.parts import Array, Parts
from reformulations.program import at_most, exp_cones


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
        variance = moment @ ones / total - mean * mean
        skew = np.vecdot(moment, z) / total - mean * (3 * variance + mean * mean)
        divergence = beta * mean - np.log(total)
        slope, bend = beta * beta * variance, 2 + beta * skew / variance
        return Tilt(mass, total, mean, divergence, slope, 1 / beta, -1.0, bend)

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
