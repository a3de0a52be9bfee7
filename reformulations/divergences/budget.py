"""Spending a budget through its price: the one-dimensional dual that several risks share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from reformulations.cones.builder import Array


@dataclass(frozen=True)
class Response:
    """The adversary's best plan at a price: it maximises gain − price × spent."""

    price: float
    gain: float
    spent: float
    plan: tuple[Array, ...]

    def dual(self, budget: float) -> float:
        """An upper bound on the best gain, with room for the rounding of a very long move."""
        charge = self.price * self.spent
        return self.gain - charge + self.price * budget + 4e-16 * (abs(self.gain) + charge)


@dataclass(frozen=True)
class Mixture:
    """`share` of the `lavish` plan and the rest of the `thrifty` one keep within the budget."""

    lavish: Response
    thrifty: Response
    share: float
    value: float

    @property
    def floor(self) -> float:
        return self.thrifty.gain + self.share * (self.lavish.gain - self.thrifty.gain)

    @property
    def parts(self) -> tuple[tuple[Response, float], ...]:
        return (self.lavish, self.share), (self.thrifty, 1 - self.share)

    def price(self, budget: float) -> float:
        """The gain from one more unit of budget: 0 where some is left over."""
        if self.lavish is self.thrifty:
            return 0.0
        return min(self.thrifty, self.lavish, key=lambda response: response.dual(budget)).price


def spend(
    respond: Callable[[float], Response],
    budget: float,
    cheapest: float,
    guess: float,
    tolerance: float,
) -> Mixture:
    """The best mixture of plans, to within `tolerance`, over prices from `cheapest` > 0 up."""
    lavish: Response | None = None
    thrifty: Response | None = None
    price, growth = max(guess, cheapest), 1.5
    while lavish is None or thrifty is None:
        response = respond(price)
        if response.spent > budget and price < 1e300:
            lavish, price = response, price * growth
        elif price <= cheapest or response.spent > budget:
            return Mixture(response, response, 0.0, response.dual(budget))
        else:
            thrifty, price = response, max(price / growth, cheapest)
        growth = min(growth**3, 1e8)
    for count in range(200):
        share = (budget - thrifty.spent) / (lavish.spent - thrifty.spent)
        mixture = Mixture(lavish, thrifty, share, min(lavish.dual(budget), thrifty.dual(budget)))
        price = _next_price(lavish, thrifty, budget, smooth=count % 2 == 0)
        if mixture.value - mixture.floor <= tolerance or not lavish.price < price < thrifty.price:
            break
        response = respond(price)
        if response.spent > budget:
            lavish = response
        else:
            thrifty = response
    return mixture


def _next_price(lavish: Response, thrifty: Response, budget: float, smooth: bool) -> float:
    """Alternate a power-law guess, good where spending is smooth, with one exact at a jump."""
    if smooth and thrifty.spent > 0:
        along = math.log(lavish.spent / budget) / max(math.log(lavish.spent / thrifty.spent), 1e-99)
        price = lavish.price * (thrifty.price / lavish.price) ** along
        if lavish.price < price < thrifty.price:
            return price
    price = (lavish.gain - thrifty.gain) / (lavish.spent - thrifty.spent)
    # Rounding can put the jump just outside the bracket.
    margin = (thrifty.price - lavish.price) / 1000
    return (
        price
        if lavish.price < price < thrifty.price
        else min(max(price, lavish.price + margin), thrifty.price - margin)
    )
