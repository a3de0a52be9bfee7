"""Burg entropy: the KL divergence with its arguments exchanged."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import exp_cones
from reformulations.divergences.base import BlockWeights
from reformulations.divergences.smooth import SmoothDivergence, Tilt, power_tilt


class Burg(SmoothDivergence):
    """φ(t) = t − 1 − log t."""

    curvature = 1.0
    reaches_any_tail = True

    def covering_radius(self, mass: Array) -> Array:
        return np.where(mass < 1, np.inf, 0.0)

    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt:
        drop = -z * beta[:, None]
        ratio = 1 / (1 + drop)
        mass = p * ratio
        total = mass.sum(axis=1)
        divergence = np.vecdot(p, np.log1p(drop)) + np.log(total)
        return power_tilt(z, mass, -mass * drop * ratio, divergence, 1 / (total * beta), -1.0)

    def conjugate(
        self, excess: Affine, multiplier: Affine, p: BlockWeights, builder: ProgramBuilder
    ) -> Affine:
        # λ φ*(s/λ) = −λ log(1 − s/λ).
        by_outcome = multiplier[p.block]
        meaning = "−λ·log(1 − (cost − μ)/λ) for each outcome"
        u = builder.variable("u", excess.size, meaning, index=p.index)
        cones = exp_cones(-u, by_outcome, by_outcome - excess)
        builder.require("logarithm", cones, "λ·exp(−u/λ) ≤ λ − (cost − μ)", p.index)
        return p.sums(p.weights * u)
