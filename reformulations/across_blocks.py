"""A risk measure applied across the blocks, to each block's expected cost."""

from dataclasses import dataclass

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, Assessment, ProgramBuilder, Risk
from reformulations.cones.program import equal


@dataclass(frozen=True)
class AcrossBlocks:
    """`outer` sees a single block, whose outcomes are the means under `weights`."""

    outer: Risk
    weights: Array

    @property
    def is_polyhedral(self) -> bool:
        return self.outer.is_polyhedral

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        found = self.outer.assess(np.vecdot(self.weights, costs)[None], accuracy)
        return Assessment(found.value, found.floor, found.weights.T * self.weights, found.price)

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        count, meaning = len(self.weights), "expected cost under each posterior draw"
        index = {"block": np.arange(count)}
        means = builder.variable("mean", count, meaning, origin=builder.level, index=index)
        expected = (self.weights.ravel() * costs).run_sums(self.weights.shape[1])
        builder.require(
            "expectation", equal(means, expected), "mean = Σ p·cost in each block", index
        )
        return self.outer.cones(means, builder)
