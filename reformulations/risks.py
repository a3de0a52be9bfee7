"""What a risk measure provides, and the risk measures over the posterior."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reformulations.cones.affine import Affine, Array
from reformulations.cones.builder import ProgramBuilder
from reformulations.cones.program import at_most, equal


@dataclass(frozen=True)
class Assessment:
    """A risk measure at given costs.

    `floor` ≤ the exact risk ≤ `value`. For any other costs, the risk is at least
    floor + Σ weights × (change in cost), which is what makes a cut valid.
    `price` is the risk's slope in its budget, where it has one.
    """

    value: float
    floor: float
    weights: Array
    price: float = 0.0


class Risk(Protocol):
    """A convex risk measure of a (blocks, outcomes) table of costs."""

    @property
    def is_polyhedral(self) -> bool:
        """Whether `cones` needs linear constraints only."""

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        """The risk, to within `accuracy` times the range of the costs."""

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        """Adds its program to `builder`, and returns the objective. `costs` is row-major."""


@dataclass(frozen=True)
class AcrossBlocks:
    """The `outer` risk measure of the blocks' expected costs, which it sees as a single block."""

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


@dataclass(frozen=True)
class ConditionalValueAtRisk:
    """(1 − weight) × mean + weight × the mean of the worst 1 − level, of equally likely costs."""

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


@dataclass(frozen=True)
class MeanVariance:
    """Mean + weight × variance. Not monotone, so it needs costs affine in the decision."""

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
