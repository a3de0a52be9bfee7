"""A Wasserstein ball with p = 1 whose box never stops the steepest move."""

from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._certificate.certificate import Evaluation
from bdro._graph.expression import Expresser
from bdro._objectives.scenario import ScenarioObjective
from bdro._scenarios.sample import Sample
from reformulations.affine import Affine
from reformulations.ball import Ball
from reformulations.divergences import DIVERGENCES


class LipschitzObjective(ScenarioObjective):
    """The mean cost + `radius` × the steepest `slope`, which a move in `direction` gains."""

    is_smooth = False

    def __init__(self, sample: Sample, radius: float, slope: float, direction: Array) -> None:
        super().__init__(sample, Ball(DIVERGENCES["kl"], sample.blocks.weights, np.zeros(1)))
        self._slope, self._premium, self._move = slope, radius * slope, radius * direction

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        mean = super().evaluate(x, accuracy, y)
        return replace(mean, value=mean.value + self._premium, floor=mean.floor + self._premium)

    def express(self, express: Expresser) -> Affine:
        return super().express(express) + self._premium

    def radius_price(self, found: Evaluation) -> float:
        return self._slope

    def adversary(self, found: Evaluation) -> tuple[Array, Array] | None:
        sample, points = self.sample, self.sample.outcomes.T
        before = sample.costs.at(found.point).values
        after = Sample.of(sample.model, points + self._move).costs.at(found.point).values
        slack = 1e-7 * self._premium + 1e-14 * np.abs(before)
        able = after - before >= self._premium - slack
        if not able.any():
            return None
        share = np.average(able, weights=sample.weights / sample.weights.max())
        return (points + np.outer(able / share, self._move))[None], sample.weights[None]
