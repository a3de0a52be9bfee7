"""The least KL divergence at which a given decision becomes optimal, as a cone program.

Optimality under q is 0 ∈ E_q ∂G(x̂) + N(x̂). The dual of the least KL(q ‖ p) over such q is

    ε₃ = − min over feasible directions d of log Σ p exp(G′(x̂, ξ; d)).
"""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import at_most, exp_cones
from reformulations.divergences.ball import positive_support


def covering_radii(weights: Array) -> Array:
    """The KL radius that holds every distribution on each block."""
    return -np.log(np.where(weights > 0, weights, 1).min(axis=1))


def negated_radii(slopes: Affine, weights: Array, builder: ProgramBuilder) -> Affine:
    """A vector whose least value is −ε₃, given each outcome's directional derivative.

    Where no q makes the decision optimal, it stops at 1 beyond the covering radius.
    """
    support = positive_support(weights, np.ones(len(weights), bool))
    meaning, floor = "minus the radius of each block", -covering_radii(weights) - 1
    blocks, index = {"block": np.arange(len(weights))}, support.index
    level = builder.variable("level", len(weights), meaning, lower=floor, index=blocks)
    meaning = "n times the weight that q gives each outcome"
    u = builder.variable("u", len(support.places), meaning, index=index)
    log_weights = np.log(support.weights * support.counts[support.block])
    exponent = slopes[support.places] + log_weights - level[support.block]
    builder.require("tilt", exp_cones(exponent, 1.0, u), "n·p·exp(t + radius) ≤ u", index)
    total = at_most(support.sums(u), support.counts)
    builder.require("normalisation", total, "Σ u ≤ n in each block", blocks)
    return level
