"""Mean plus a multiple of the variance of equally likely costs."""

from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, Assessment, ProgramBuilder
from reformulations.cones.program import equal


@dataclass(frozen=True)
class MeanVariance:
    """Not monotone, so convex in a decision only where the costs are affine in it."""

    weight: float
    is_polyhedral = False

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        value = float(costs.mean() + self.weight * costs.var())
        return Assessment(value, value, (1 + 2 * self.weight * (costs - costs.mean())) / costs.size)

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        count, meaning = costs.size, "posterior mean of the expected cost"
        centre = builder.variable("centre", 1, meaning, origin=builder.level)
        builder.require("centring", equal(centre, costs.sum() / count), "centre = mean of means")
        weights, index = np.full(count, self.weight / count), {"block": np.arange(count)}
        variance = builder.sum_of_squares(
            "deviation", weights, costs - centre, builder.spread, index
        )
        return centre + variance
