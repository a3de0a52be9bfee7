"""Total variation, Σ |q − p|: twice the mass that is moved."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.cones.program import at_most
from reformulations.divergences.base import BlockWeights, Divergence, Shift


class TotalVariation(Divergence):
    """φ(t) = |t − 1|."""

    curvature = None
    reaches_any_tail = True

    def covering_radius(self, mass: Array) -> Array:
        return 2 - 2 * mass

    def within(
        self, z: Array, p: Array, radii: Array, guess: Array, accuracy: float
    ) -> tuple[Shift, Array]:
        order = np.argsort(z, axis=1)
        ascending = np.take_along_axis(p, order, axis=1)
        before = np.cumsum(ascending, axis=1) - ascending
        taken = np.empty_like(z)
        np.put_along_axis(taken, order, np.clip(radii[:, None] / 2 - before, 0, ascending), axis=1)
        last = np.where(taken > 0, z, -1.0).max(axis=1)
        return _moved_to_the_top(z, p, taken, -last / 2), guess

    def priced(self, z: Array, p: Array, multipliers: Array) -> Shift:
        return _moved_to_the_top(z, p, p * (z < -2 * multipliers[:, None]), multipliers)

    def conjugate(
        self, excess: Affine, multiplier: Affine, p: BlockWeights, builder: ProgramBuilder
    ) -> Affine:
        # λ φ*(s/λ) = max(s, −λ) for s ≤ λ.
        index, by_outcome = p.index, multiplier[p.block]
        u = builder.variable("u", excess.size, "max(cost − μ, −λ) for each outcome", index=index)
        builder.require("excess", at_most(excess, u), "u ≥ cost − μ", index)
        builder.require("floor", at_most(-by_outcome, u), "u ≥ −λ", index)
        builder.require("ceiling", at_most(excess, by_outcome), "cost − μ ≤ λ", index)
        return p.sums(p.weights * u)


def _moved_to_the_top(z: Array, p: Array, taken: Array, multipliers: Array) -> Shift:
    moved = taken.sum(axis=1)
    weights = p - taken
    weights[np.arange(len(z)), np.where(p > 0, z, -np.inf).argmax(axis=1)] += moved
    return Shift(weights, np.vecdot(weights, z), 2 * moved, multipliers)
