"""The "min-kl" radius ε₃: the least ball in which the sample-average decision x̂ can be optimal.

For one posterior draw, with weights pⱼ on its outcomes ξⱼ, equation (3.32) of Shapiro, Zhou and
Lin (2023) is

    ε₃ = min over q of  { KL(q ‖ p) :  0 ∈ Σⱼ qⱼ ∂G(x̂, ξⱼ) + N(x̂) },

where N(x̂) is the normal cone of the feasible set. With tⱼ = G′(x̂, ξⱼ; d), the derivative along a
feasible direction d, its dual is −ε₃ = min over d of log Σⱼ pⱼ exp(tⱼ), or

    minimise     level
    subject to   pⱼ exp(tⱼ − level) ≤ uⱼ        an exponential cone for each outcome
                 Σⱼ uⱼ ≤ 1.

`line.py` and `newton.py` solve the same dual for all draws at once, where t is simple enough.
"""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import at_most, exp_cones
from reformulations.divergences.base import BlockWeights


def covering_radii(weights: Array) -> Array:
    """The KL radius that holds every distribution on each block."""
    return -np.log(np.where(weights > 0, weights, 1).min(axis=1))


def negated_radii(slopes: Affine, weights: Array, builder: ProgramBuilder) -> Affine:
    """A vector whose least value is −ε₃, given each outcome's directional derivative.

    Where no q makes the decision optimal, it stops at 1 beyond the covering radius.
    """
    p = BlockWeights.of(weights, np.ones(len(weights), bool))
    meaning, floor = "minus the radius of each block", -covering_radii(weights) - 1
    blocks, index = {"block": np.arange(len(weights))}, p.index
    level = builder.variable("level", len(weights), meaning, lower=floor, index=blocks)
    meaning = "n times the weight that q gives each outcome"
    u = builder.variable("u", len(p.places), meaning, index=index)
    log_weights = np.log(p.weights * p.counts[p.block])
    exponent = slopes[p.places] + log_weights - level[p.block]
    builder.require("tilt", exp_cones(exponent, 1.0, u), "n·p·exp(t + radius) ≤ u", index)
    total = at_most(p.sums(u), p.counts)
    builder.require("normalisation", total, "Σ u ≤ n in each block", blocks)
    return level
