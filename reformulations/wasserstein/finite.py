"""The worst case on a finite support at one decision, by a search for λ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reformulations.cones.affine import Affine
from reformulations.cones.builder import Array, ProgramBuilder
from reformulations.divergences.budget import Response, spend
from reformulations.risks import Assessment
from reformulations.wasserstein import FiniteBall, dual_on_finite_support

# A λ below this share of the costs' range is rounding.
_ROUNDING = 1e-14


@dataclass
class FiniteTransport(FiniteBall):
    is_polyhedral = True
    # The last optimal λ, where the next search starts.
    _price: float = 0.0

    @cached_property
    def _spending(self) -> Array:
        """The share of the budget that each move takes."""
        return (self.distances / self.radius) ** self.power

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        top = float(costs.max())
        gains, far_gain = (costs[0] - top)[self.targets], self.far_slope * self.radius
        span = max(float(-gains.min()), far_gain, 1e-200)
        sources = np.arange(len(self.weights))

        def respond(price: float) -> Response:
            chosen = sources, (gains - price * self._spending).argmax(axis=1)
            gain, spent = (float(self.weights @ table[chosen]) for table in (gains, self._spending))
            return Response(price, gain, spent, (self.targets[chosen],))

        cheapest = max(_ROUNDING * span, far_gain)
        bracket = spend(respond, 1.0, cheapest, self._price or span / 10, accuracy * span)
        self._price = bracket.within.price
        over, within = (
            np.bincount(response.plan[0], self.weights, costs.size)
            for response in (bracket.over, bracket.within)
        )
        weights = within + bracket.share * (over - within)
        floor = top + bracket.floor + bracket.unspent(1.0) * far_gain
        price = max(bracket.price(1.0), far_gain)
        return Assessment(max(top + bracket.value, floor), floor, weights[None], price)

    def cones(self, costs: Affine, builder: ProgramBuilder) -> Affine:
        return dual_on_finite_support(self, costs, builder)
