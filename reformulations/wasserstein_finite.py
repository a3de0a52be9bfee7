"""A transport ball on a finite support, for any cost."""

import numpy as np

from reformulations.affine import Affine
from reformulations.budget import Response, spend
from reformulations.parts import Array, Assessment, Parts, grid
from reformulations.program import at_most


class FiniteTransport:
    """Moving source i to point j costs `distances[i, j]`^p, out of a budget of `radius`^p."""

    is_polyhedral = True

    def __init__(self, distances: Array, mass: Array, radius: float = 1.0, p: int = 1) -> None:
        self._distances, self._mass, self._radius, self._p = distances, mass, radius, p
        self._prices = (distances / radius) ** p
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
        # For a solver, distances are measured in radii.
        length = 1.0 if parts.readable else self._radius
        prices = (self._distances / length) ** self._p
        source, target = np.indices(prices.shape).reshape(2, -1)
        parts.require(
            "transport",
            at_most(costs[target] - multiplier * prices.ravel(), best[source]),
            "best ≥ cost − λ × transport cost, from each observed point to each of the support",
            {"source": source, "scenario": target},
        )
        return (self._radius / length) ** self._p * multiplier + (self._mass * best).sum()
