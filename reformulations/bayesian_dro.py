"""Bayesian-DRO as an exponential-cone program.

With M draws θᵢ from the posterior, and outcomes ξᵢⱼ of weight pᵢⱼ from each, equation (2.14) of
Shapiro, Zhou and Lin (2023) is

    min over x of   1/M Σᵢ  inf over λᵢ > 0 of  { λᵢ εᵢ + λᵢ log Σⱼ pᵢⱼ exp(G(x, ξᵢⱼ) / λᵢ) }.

A variable μᵢ bounds each perspective of log-sum-exp, which gives one block of cones for each draw:

    minimise     1/M Σᵢ (λᵢ εᵢ + μᵢ)
    subject to   pᵢⱼ λᵢ exp((G(x, ξᵢⱼ) − μᵢ) / λᵢ) ≤ uᵢⱼ        an exponential cone for each outcome
                 Σⱼ uᵢⱼ ≤ λᵢ.

For any other φ-divergence, block i is the dual (2.9): λᵢ εᵢ + μᵢ + Σⱼ pᵢⱼ λᵢ φ*((Gᵢⱼ − μᵢ) / λᵢ).

`divergences/tilting.py` evaluates the same worst cases as numbers.
"""

import numpy as np

from reformulations.cones.affine import Affine, Array, zeros
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import at_most, exp_cones
from reformulations.divergences.base import BlockWeights, block_index
from reformulations.divergences.kl import KullbackLeibler
from reformulations.divergences.tilting import SharedTilting, Tilting


class Balls(Tilting):
    """The mean over the posterior draws of the worst case in a ball around each."""

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        total, tilted = limiting_cases(self, costs, builder), ~(self.nominal | self.covered)
        if tilted.any():
            meaning, index = "price of each block's radius", block_index(tilted)
            lam = builder.variable("lambda", int(tilted.sum()), meaning, lower=0, index=index)
            total += dual(self, tilted, costs, lam, builder).sum()
        return total / len(self.weights)


class SharedBalls(SharedTilting):
    """One λ for all draws, which so share the sum of their radii."""

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        count = len(self.weights)
        if self.is_nominal:
            return (self.weights.ravel() * costs).sum() / count
        lam = builder.variable("lambda", 1, "price of the radius, for all blocks", lower=0)
        return dual(self, np.ones(count, bool), costs, lam.tiled(count), builder).sum() / count


def dual(
    balls: Tilting, blocks: Array, costs: Affine, lam: Affine, builder: ProgramBuilder
) -> Affine:
    """The dual objective of each of the chosen blocks. `costs` holds G(x, ξᵢⱼ), block by block."""
    p, radii = BlockWeights.of(balls.weights, blocks), balls.radii[blocks]
    meaning = "price of each block's total weight"
    mu = builder.variable("mu", lam.size, meaning, origin=builder.level, index=p.block_index)
    excess = costs[p.places] - mu[p.block]
    if isinstance(balls.divergence, KullbackLeibler):
        bound_log_sum_exp(excess, lam, p, builder)
        return lam * radii + mu
    return lam * radii + mu + balls.divergence.conjugate(excess, lam, p, builder)


def bound_log_sum_exp(
    excess: Affine, lam: Affine, p: BlockWeights, builder: ProgramBuilder
) -> None:
    """Σⱼ pᵢⱼ λᵢ exp(excessᵢⱼ / λᵢ) ≤ λᵢ.

    Both sides are multiplied by the block's size n, and n·p goes into the exponent. Every u then
    stays near λ, however small its weight.
    """
    meaning, by_outcome = "n·p·λ·exp((cost − μ)/λ) for each outcome", lam[p.block]
    u = builder.variable("u", excess.size, meaning, index=p.index)
    log_np = np.log(p.weights * p.counts[p.block])
    cones = exp_cones(excess + log_np * by_outcome, by_outcome, u)
    builder.require("tilt", cones, "λ·exp((cost − μ)/λ + log np) ≤ u", p.index)
    total = at_most(p.sums(u), p.counts * lam)
    builder.require("normalisation", total, "Σ u ≤ n·λ in each block", p.block_index)


def limiting_cases(balls: Tilting, costs: Affine, builder: ProgramBuilder) -> Affine:
    """The sum over the blocks that need no cone, since the infimum over λ is not attained.

    At radius 0, λ → ∞ leaves the mean. Where the ball covers the block, λ → 0 leaves the maximum.
    """
    total = zeros(1)
    if balls.nominal.any():
        total += ((balls.weights * balls.nominal[:, None]).ravel() * costs).sum()
    if balls.covered.any():
        p, meaning = BlockWeights.of(balls.weights, balls.covered), "a covered block's largest cost"
        count, level = len(p.counts), builder.level
        peak = builder.variable("peak", count, meaning, origin=level, index=p.block_index)
        builder.require("largest", at_most(costs[p.places], peak[p.block]), "cost ≤ peak", p.index)
        total += peak.sum()
    return total
