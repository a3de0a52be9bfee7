"""A transport ball on a finite support, for any cost."""

import numpy as np

from reformulations.affine import Affine
from reformulations.budget import Response, spend
from reformulations.parts import Array, Assessment, Parts, grid
from reformulations.program import at_most


class FiniteTransport:
    """`prices[i, j]` is the cost of moving source i to point j, as a share of the budget."""

    is_polyhedral = True

    def __init__(self, prices: Array, mass: Array) -> None:
        self._prices, self._mass = prices, mass
        self._price = 0.0

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        top = float(costs.max())
        gains = costs[0] - top
        span = max(float(-gains.min()), 1e-200)
        sources = np.arange(len(self._mass))

        def respond(price: float) -> Response:
            targets = (gains - price * self._prices).argmax(axis=1)
            spent = self._mass @ self._prices[sources, targets]
            return Response(price, float(self._mass @ gains[targets]), float(spent), (targets,))

        mixture = spend(respond, 1.0, 1e-14 * span, self._price or span / 10, accuracy * span)
        self._price = mixture.thrifty.price
        lavish, thrifty = (
            np.bincount(response.plan[0], self._mass, len(gains))
            for response in (mixture.lavish, mixture.thrifty)
        )
        weights = thrifty + mixture.share * (lavish - thrifty)
        return Assessment(
            top + mixture.value, top + mixture.floor, weights[None], mixture.price(1.0)
        )

    def cones(self, costs: Affine, parts: Parts) -> Affine:
        # The dual of the transport program: λ + E max_j (cost_j − λ × price of moving to j).
        multiplier = parts.variable("lambda", 1, "price of the transport budget", lower=0)
        meaning = "best net gain from each observed point"
        best = parts.variable(
            "best",
            len(self._mass),
            meaning,
            origin=parts.level,
            index=grid(source=len(self._mass)),
        )
        source, target = np.indices(self._prices.shape).reshape(2, -1)
        parts.require(
            "transport",
            at_most(costs[target] - multiplier * self._prices.ravel(), best[source]),
            "best ≥ cost − λ × transport cost, from each observed point to each of the support",
            {"source": source, "scenario": target},
        )
        return multiplier + (self._mass * best).sum()
