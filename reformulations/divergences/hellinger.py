"""Squared Hellinger distance."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import ROTATED, power_cones
from reformulations.divergences.base import BlockWeights
from reformulations.divergences.smooth import SmoothDivergence, Tilt, power_tilt


class Hellinger(SmoothDivergence):
    """φ(t) = (√t − 1)²."""

    curvature = 0.5
    reaches_any_tail = True

    def covering_radius(self, mass: Array) -> Array:
        return 2 - 2 * np.sqrt(mass)

    def tilt(self, z: Array, p: Array, beta: Array) -> Tilt:
        drop = -z * beta[:, None]
        root = 1 / (1 + drop)
        mass = p * root * root
        norm = np.sqrt(mass.sum(axis=1))
        change = root / norm[:, None] - 1
        divergence = np.vecdot(p * change, change)
        return power_tilt(z, mass, -2 * mass * drop * root, divergence, 1 / (norm * beta), -0.5)

    def conjugate(
        self, excess: Affine, multiplier: Affine, p: BlockWeights, builder: ProgramBuilder
    ) -> Affine:
        # λ φ*(s/λ) = s + s²/(λ − s).
        index, counts = p.index, p.counts[p.block]
        meaning = "n·p·(cost − μ)²/(λ − (cost − μ)) for each outcome"
        u = builder.variable("u", excess.size, meaning, index=index)
        root = np.sqrt(p.weights * counts) * excess
        cones = power_cones([u, multiplier[p.block] - excess], ROTATED, root)
        builder.require("ratio", cones, "n·p·(cost − μ)² ≤ u·(λ − (cost − μ))", index)
        return p.sums(p.weights * excess + u / counts)
