"""Spending a budget through its price: the one-dimensional dual that several risks share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from reformulations.cones.builder import Array

# The relative error of a sum of two floats, with room to spare.
_ROUNDING = 4e-16
# The search ends before a price overflows, and after more steps than bisection of a float takes.
_DEAREST, _MAX_STEPS = 1e300, 200


@dataclass(frozen=True)
class Response:
    """The plan that maximises the Lagrangian gain − price × spent."""

    price: float
    gain: float
    spent: float
    plan: tuple[Array, ...]

    def dual(self, budget: float) -> float:
        """An upper bound on the best gain, with room for the rounding of a very long move."""
        charge = self.price * self.spent
        return self.gain - charge + self.price * budget + _ROUNDING * (abs(self.gain) + charge)


@dataclass(frozen=True)
class Bracket:
    """Responses on either side of the optimal price: one `over` the budget, and one `within` it.

    A `share` of the first and the rest of the second spend just the budget. They gain `floor`, and
    no plan gains more than `value`. Where the budget does not bind, the two are the same.
    """

    over: Response
    within: Response
    share: float
    value: float

    @property
    def floor(self) -> float:
        return self.within.gain + self.share * (self.over.gain - self.within.gain)

    @property
    def parts(self) -> tuple[tuple[Response, float], ...]:
        return (self.over, self.share), (self.within, 1 - self.share)

    @property
    def binds(self) -> bool:
        return self.over is not self.within

    def unspent(self, budget: float) -> float:
        return 0.0 if self.binds else budget - self.within.spent

    def price(self, budget: float) -> float:
        """The gain from one more unit of budget: 0 where some is left over."""
        if not self.binds:
            return 0.0
        return min(self.within, self.over, key=lambda response: response.dual(budget)).price


def spend(
    respond: Callable[[float], Response],
    budget: float,
    cheapest: float,
    guess: float,
    tolerance: float,
) -> Bracket:
    """Brackets the optimal price, from `cheapest` > 0 up, until the gain is within `tolerance`."""
    over: Response | None = None
    within: Response | None = None
    price, growth = max(guess, cheapest), 1.5
    while over is None or within is None:
        response = respond(price)
        if response.spent > budget and price < _DEAREST:
            over, price = response, price * growth
        elif price <= cheapest or response.spent > budget:
            return Bracket(response, response, 0.0, response.dual(budget))
        else:
            within, price = response, max(price / growth, cheapest)
        growth = min(growth**3, 1e8)
    for count in range(_MAX_STEPS):
        share = (budget - within.spent) / (over.spent - within.spent)
        bracket = Bracket(over, within, share, min(over.dual(budget), within.dual(budget)))
        price = _next_price(over, within, budget, smooth=count % 2 == 0)
        if bracket.value - bracket.floor <= tolerance or not over.price < price < within.price:
            break
        response = respond(price)
        if response.spent > budget:
            over = response
        else:
            within = response
    return bracket


def _next_price(over: Response, within: Response, budget: float, smooth: bool) -> float:
    """Alternate a power-law guess, good where spending is smooth, with one exact at a jump."""
    if smooth and within.spent > 0:
        along = math.log(over.spent / budget) / max(math.log(over.spent / within.spent), 1e-99)
        price = over.price * (within.price / over.price) ** along
        if over.price < price < within.price:
            return price
    price = (over.gain - within.gain) / (over.spent - within.spent)
    if over.price < price < within.price:
        return price
    # Rounding can put the jump just outside the bracket.
    margin = (within.price - over.price) / 1000
    return min(max(price, over.price + margin), within.price - margin)
