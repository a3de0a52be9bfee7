"""One multiplier for all blocks: the blocks share the sum of their radii."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, Assessment, ProgramBuilder
from reformulations.divergences.ball import NEGLIGIBLE_RADIUS, Ball, dual_sum, standardise
from reformulations.divergences.base import Divergence
from reformulations.divergences.budget import Response, spend


class SharedBall:
    def __init__(self, divergence: Divergence, weights: Array, radii: Array) -> None:
        self._ball = Ball(divergence, weights, radii)
        self._budget = float(radii.mean())
        self._price = 0.0
        self.is_polyhedral = divergence.curvature is None or self._budget <= NEGLIGIBLE_RADIUS

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        ball = self._ball
        form = standardise(costs, ball.weights, all_positive=False)
        span = float(form.span.max())
        if self._budget <= NEGLIGIBLE_RADIUS or span <= 1e-300:
            return ball.assess(costs, accuracy)
        spans = np.maximum(form.span, 1e-30 * span)

        def respond(price: float) -> Response:
            shift = ball.divergence.priced(form.z, ball.weights, price / spans)
            spent = max(float(shift.divergence.mean()), 0.0)
            return Response(price, float((spans * shift.mean).mean()), spent, (shift.weights,))

        cheapest = 1e-13 * span / max(self._budget, 1)
        mixture = spend(respond, self._budget, cheapest, self._price or span, accuracy * span)
        self._price = mixture.thrifty.price
        (lavish,), (thrifty,) = mixture.lavish.plan, mixture.thrifty.plan
        weights = (thrifty + mixture.share * (lavish - thrifty)) / len(costs)
        top = float(form.top.mean())
        return Assessment(
            top + mixture.value, top + mixture.floor, weights, mixture.price(self._budget)
        )

    def opening_price(self, costs: Array) -> float:
        """The price at a budget of 0, whose first unit goes to the block that gains most."""
        if self._budget > NEGLIGIBLE_RADIUS:
            return 0.0
        return float(self._ball.opening_prices(costs).max())

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        if self._budget <= NEGLIGIBLE_RADIUS:
            return self._ball.cones(costs, builder)
        count = len(self._ball.weights)
        multiplier = builder.variable("lambda", 1, "price of the radius, for all blocks", lower=0)
        repeated = multiplier.tiled(count)
        return dual_sum(self._ball, np.ones(count, bool), costs, repeated, builder) / count
