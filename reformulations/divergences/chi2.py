"""Pearson's χ² divergence."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import ROTATED, at_most, power_cones
from reformulations.divergences.base import BlockWeights
from reformulations.divergences.smooth import SmoothDivergence, Tilt, power_tilt


class ChiSquared(SmoothDivergence):
    """φ(t) = (t − 1)²."""

    curvature = 2.0
    reaches_any_tail = False

    def covering_radius(self, mass: Array) -> Array:
        return 1 / mass - 1

    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt:
        scaled = z * beta[:, None]
        ratio = np.maximum(1 + scaled, 0)
        mass = p * ratio
        total = mass.sum(axis=1)
        change = ratio / total[:, None] - 1
        divergence = np.vecdot(p * change, change)
        return power_tilt(z, mass, p * scaled * (ratio > 0), divergence, total / (2 * beta), 1.0)

    def conjugate(
        self, excess: Affine, multiplier: Affine, p: BlockWeights, builder: ProgramBuilder
    ) -> Affine:
        # λ φ*(s/λ) is the least v + v²/4λ over v ≥ s.
        size, index, counts = excess.size, p.index, p.counts[p.block]
        v = builder.variable("v", size, "cost − μ, raised to −2λ where it is lower", index=index)
        u = builder.variable("u", size, "n·p·v²/4λ for each outcome", index=index)
        builder.require("excess", at_most(excess, v), "v ≥ cost − μ", index)
        root = np.sqrt(p.weights * counts) / 2 * v
        cones = power_cones([u, multiplier[p.block]], ROTATED, root)
        builder.require("square", cones, "n·p·v² ≤ 4λu", index)
        return p.sums(p.weights * v + u / counts)
