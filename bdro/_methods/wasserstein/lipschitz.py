"""A Wasserstein ball with p = 1 whose box never stops the steepest move."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.expression import Canonicalizer
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution
from bdro._solving.objectives.scenario import ScenarioObjective
from bdro._solving.recourse.costs import best_costs
from reformulations.cones.affine import Affine
from reformulations.kl_dro import KLBall

# A point this share of the data's range from a kink is clear of it, despite errors in the decision.
_CLEARANCE = 1e-2
# A move gains in full if it misses by this share of the gain, or by the rounding of the cost.
_MISS, _ROUNDING = 1e-7, 1e-14
# The shares of a point on a kink to try moving: the less of it moves, the farther that goes.
_SHARES = (1.0, 1 / 8, 1 / 512, 1e-5)


class LipschitzObjective(ScenarioObjective):
    """The mean cost + `radius` × the steepest `slope`, which a move in `direction` gains."""

    is_smooth = False

    def __init__(self, sample: Sample, radius: float, slope: float, direction: Array) -> None:
        # A sample of its own, so that the result is not diagnosed as a reweighting.
        sample = Sample(sample.model, sample.blocks)
        super().__init__(sample, KLBall(sample.blocks.weights))
        self._slope, self._premium, self._move = slope, radius * slope, radius * direction

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        mean = super().evaluate(x, accuracy, y)
        return replace(mean, value=mean.value + self._premium, floor=mean.floor + self._premium)

    def express(self, express: Canonicalizer) -> Affine:
        return super().express(express) + self._premium

    def radius_price(self, found: Evaluation) -> float:
        return self._slope

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        sample, points = self.sample, self.sample.outcomes.T
        before = best_costs(sample, found.point).values

        def gains_in_full(steps: float) -> Array:
            moved = Sample.of(sample.model, points + steps * self._move)
            change, full = best_costs(moved, found.point).values - before, steps * self._premium
            return np.abs(change - full) <= _MISS * abs(full) + _ROUNDING * np.abs(before)

        def moving(shares: Array, sure: bool) -> Distribution:
            weights = np.outer(sample.weights, [1, 0]) + np.outer(sample.weights * shares, [-1, 1])
            ends = np.stack([points, points + self._move / weights[:, 1].sum()], axis=1)
            held = weights > 0
            return Distribution.at(sample, found.point, ends[held], weights[held], sure)

        if not self._slope:
            yield Distribution(points[None], sample.weights[None], before[None], True)
        if not (able := gains_in_full(1.0)).any():
            return
        # Clear of any kink, a move adds the same to the cost of all decisions nearby.
        steps = float(np.ptp(points @ self._move) / (self._move @ self._move or 1))
        if (clear := able & gains_in_full(-_CLEARANCE * (steps or 1))).any():
            yield moving(clear, True)
        # On a kink, only some of a point's mass counts as beyond it.
        for share in _SHARES:
            yield moving(able * share, False)
