"""A transport ball on a finite support, for any cost."""

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder, grid
from reformulations.cones.program import at_most
from reformulations.divergences.budget import Response, spend
from reformulations.risks import Assessment


class FiniteTransport:
    """Moving source i to point `targets[i, j]` costs `distances[i, j]`^p, out of `radius`^p.

    An infinite distance bars the move. For p = ∞, all others are 0. Any part of the budget may go
    on an endless move instead, which gains `slope` for each unit of distance.
    """

    is_polyhedral = True

    def __init__(
        self,
        distances: Array,
        targets: Array,
        mass: Array,
        radius: float,
        p: float,
        slope: float = 0.0,
    ) -> None:
        self._distances, self._targets, self._mass = distances, targets, mass
        self._radius, self._p, self._slope = radius, p if p < np.inf else 1, slope
        self._prices = (distances / radius) ** self._p
        self._price = 0.0

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        top = float(costs.max())
        gains, endless = (costs[0] - top)[self._targets], self._slope * self._radius
        span = max(float(-gains.min()), endless, 1e-200)
        sources = np.arange(len(self._mass))

        def respond(price: float) -> Response:
            chosen = sources, (gains - price * self._prices).argmax(axis=1)
            gain, spent = (float(self._mass @ table[chosen]) for table in (gains, self._prices))
            return Response(price, gain, spent, (self._targets[chosen],))

        cheapest = max(1e-14 * span, endless)
        mixture = spend(respond, 1.0, cheapest, self._price or span / 10, accuracy * span)
        self._price = mixture.thrifty.price
        lavish, thrifty = (
            np.bincount(response.plan[0], self._mass, costs.size)
            for response in (mixture.lavish, mixture.thrifty)
        )
        weights = thrifty + mixture.share * (lavish - thrifty)
        left = 1 - mixture.thrifty.spent if mixture.lavish is mixture.thrifty else 0.0
        floor, price = top + mixture.floor + left * endless, max(mixture.price(1.0), endless)
        return Assessment(max(top + mixture.value, floor), floor, weights[None], price)

    def cones(self, costs: Affine, parts: ProgramBuilder) -> Affine:
        # The dual of the transport program: λ + E max_j (cost_j − λ × price of moving to j).
        # For a solver, distances are measured in radii.
        length = 1.0 if parts.readable else self._radius
        least = self._slope * length
        multiplier = parts.variable("lambda", 1, "price of the transport budget", lower=least)
        meaning = "best net gain from each observed point"
        best = parts.variable(
            "best",
            len(self._mass),
            meaning,
            origin=parts.level,
            index=grid(source=len(self._mass)),
        )
        routes = np.nonzero(np.isfinite(self._distances))
        prices = (self._distances[routes] / length) ** self._p
        source, target = routes[0], self._targets[routes]
        parts.require(
            "transport",
            at_most(costs[target] - multiplier * prices, best[source]),
            "best ≥ cost − λ × transport cost, from each observed point to each of the support",
            {"source": source, "scenario": target},
        )
        return (self._radius / length) ** self._p * multiplier + (self._mass * best).sum()
