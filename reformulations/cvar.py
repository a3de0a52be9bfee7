"""Conditional value at risk of equally likely costs, mixed with their mean."""

from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, Assessment, ProgramBuilder
from reformulations.cones.program import at_most


@dataclass(frozen=True)
class ConditionalValueAtRisk:
    """(1 − weight) × mean + weight × the mean of the worst 1 − level."""

    level: float
    weight: float
    is_polyhedral = True

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        count = costs.size
        cap = 1 / (count * (1 - self.level))
        tail = np.empty(count)
        tail[np.argsort(-costs[0])] = np.clip(1 - cap * np.arange(count), 0, cap)
        weights = (1 - self.weight) / count + self.weight * tail
        value = float(weights @ costs[0])
        return Assessment(value, value, weights[None])

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        # CVaR is the least threshold + E[(cost − threshold)₊]/(1 − level).
        count, index = costs.size, {"block": np.arange(costs.size)}
        meaning = "value at risk across the posterior"
        threshold = builder.variable("threshold", 1, meaning, origin=builder.level)
        meaning = "expected cost beyond the threshold"
        excess = builder.variable("excess", count, meaning, lower=0, index=index)
        builder.require(
            "tail", at_most(costs - threshold, excess), "excess ≥ mean − threshold", index
        )
        tail = threshold + excess.sum() / (count * (1 - self.level))
        return (1 - self.weight) * costs.sum() / count + self.weight * tail
