"""The worst case in a divergence ball around each block, as numbers: a tilt of its weights."""

from dataclasses import dataclass

import numpy as np

from reformulations.cones.builder import Array
from reformulations.divergences.base import Divergence
from reformulations.divergences.budget import Response, spend
from reformulations.risks import Assessment

# Below this, a radius adds less to the mean than rounding does.
NEGLIGIBLE_RADIUS = 1e-17
# Blocks are assessed in slices of about this many outcomes, which fit the processor's cache.
_SLICE = 20_000


@dataclass(frozen=True)
class Standardised:
    """Each block's costs as top + span × z, with z in [−1, 0] where the weight is positive."""

    top: Array
    span: Array
    z: Array


def standardise(costs: Array, weights: Array, all_positive: bool) -> Standardised:
    if not all_positive:
        heaviest = np.take_along_axis(costs, weights.argmax(axis=1)[:, None], axis=1)
        costs = np.where(weights > 0, costs, heaviest)
    top = costs.max(axis=1)
    span = np.maximum(top - costs.min(axis=1), 1e-300)
    z = costs - top[:, None]
    z *= (1 / span)[:, None]
    return Standardised(top, span, z)


class Tilting:
    """`weights` has one row per block, each summing to 1; `radii` one entry per block."""

    def __init__(self, divergence: Divergence, weights: Array, radii: Array) -> None:
        self.divergence, self.weights, self.radii = divergence, weights, radii
        lightest = weights.min(axis=1)
        self._all_positive = bool(lightest.min() > 0)
        if not self._all_positive:
            lightest = np.where(weights > 0, weights, 1).min(axis=1)
        # Blocks of radius 0, and those whose ball holds every distribution on their outcomes.
        self.nominal = radii <= NEGLIGIBLE_RADIUS
        self.covered = ~self.nominal & (radii >= divergence.covering_radius(lightest) * (1 - 1e-14))
        self.is_polyhedral = divergence.curvature is None or bool(
            (self.nominal | self.covered).all()
        )
        self.is_nominal = bool(self.nominal.all())
        # The radius that saturates a block, less rounding. A block of radius 0 never is.
        self._reach = np.where(self.nominal, -1.0, radii / (1 - 1e-14))
        # Each search for the multiplier starts from the last one.
        self._guess = np.full(len(weights), np.nan)

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        values, floors, weights, prices = self._by_block(costs, accuracy)
        count = len(values)
        weights *= 1 / count
        value, floor, price = (float(each.sum()) / count for each in (values, floors, prices))
        return Assessment(value, floor, weights, price)

    def opening_price(self, costs: Array) -> float:
        """What the blocks of radius 0 add to an assessment's price."""
        return (
            float(self.opening_prices(costs)[self.nominal].sum()) / len(costs)
            if self.nominal.any()
            else 0.0
        )

    def opening_prices(self, costs: Array) -> Array:
        """Each block's slope at radius 0."""
        form = standardise(costs, self.weights, self._all_positive)
        slopes = form.span / 2 if self.divergence.curvature is None else np.inf
        return np.where(form.span > 1e-12 * np.abs(form.top) + 1e-300, slopes, 0.0)

    def _by_block(self, costs: Array, accuracy: float) -> tuple[Array, ...]:
        """For each block: value, floor, worst-case weights and the price of its radius."""
        if self.is_nominal:
            means = np.vecdot(self.weights, costs)
            return means, means, self.weights.copy(), np.zeros(1)
        step = max(1, _SLICE // costs.shape[1])
        if step >= len(costs):
            return self._slice(costs, slice(None), accuracy)
        values, floors, prices = np.empty((3, len(costs)))
        weights = np.empty(costs.shape)
        for start in range(0, len(costs), step):
            rows = slice(start, start + step)
            found = self._slice(costs[rows], rows, accuracy)
            values[rows], floors[rows], weights[rows], prices[rows] = found
        return values, floors, weights, prices

    def _slice(self, costs: Array, rows: slice, accuracy: float) -> tuple[Array, ...]:
        p, radii, nominal = self.weights[rows], self.radii[rows], self.nominal[rows]
        form = standardise(costs, p, self._all_positive)
        at_top = form.z == 0
        top_mass = np.vecdot(p, at_top)
        needed = self.divergence.covering_radius(np.where(top_mass > 1 - 1e-15, 1, top_mass))
        saturated = self._reach[rows] >= np.where(form.span > 1e-300, needed, 0)
        tilted = ~(nominal | saturated)
        if tilted.all():
            upper, lower, weights, prices = self._tilt(
                form.z, p, radii, self._guess[rows], accuracy
            )
        else:
            weights = np.where(saturated[:, None], p * at_top / top_mass[:, None], p)
            upper = np.vecdot(weights, form.z)
            lower, prices = upper.copy(), np.zeros(len(upper))
            if tilted.any():
                guess = self._guess[rows][tilted]
                found = self._tilt(form.z[tilted], p[tilted], radii[tilted], guess, accuracy)
                upper[tilted], lower[tilted], weights[tilted], prices[tilted] = found
                self._guess[rows][tilted] = guess
        return (
            form.top + form.span * upper,
            form.top + form.span * lower,
            weights,
            form.span * prices,
        )

    def _tilt(
        self, z: Array, p: Array, radii: Array, guess: Array, accuracy: float
    ) -> tuple[Array, ...]:
        # Aiming just inside the ball nearly always spares the mixing below.
        aim = radii * (1 - accuracy)
        shift, guess[:] = self.divergence.within(z, p, aim, guess, accuracy)
        # Weak duality bounds the worst case from above at any multiplier.
        dual = shift.mean + shift.multiplier * (radii - shift.divergence) + shift.shortfall
        upper = np.minimum(dual, 0)
        weights, lower = shift.weights, shift.mean
        if (shift.divergence > radii).any():
            # Divergence is convex and zero at p, so this mixture lies in the ball.
            share = radii / np.maximum(shift.divergence, radii)
            weights = p + share[:, None] * (weights - p)
            lower = np.vecdot(weights, z)
        return np.maximum(upper, lower), lower, weights, shift.multiplier


class SharedTilting(Tilting):
    """The same where the blocks share the sum of their radii, and so one multiplier."""

    def __init__(self, divergence: Divergence, weights: Array, radii: Array) -> None:
        super().__init__(divergence, weights, radii)
        self._budget, self._price = float(radii.mean()), 0.0
        self.is_nominal = self._budget <= NEGLIGIBLE_RADIUS
        self.is_polyhedral = divergence.curvature is None or self.is_nominal

    def assess(self, costs: Array, accuracy: float) -> Assessment:
        form = standardise(costs, self.weights, all_positive=False)
        span = float(form.span.max())
        if self.is_nominal or span <= 1e-300:
            return super().assess(costs, accuracy)
        spans = np.maximum(form.span, 1e-30 * span)

        def respond(price: float) -> Response:
            shift = self.divergence.priced(form.z, self.weights, price / spans)
            spent = max(float(shift.divergence.mean()), 0.0)
            return Response(price, float((spans * shift.mean).mean()), spent, (shift.weights,))

        cheapest = 1e-13 * span / max(self._budget, 1)
        bracket = spend(respond, self._budget, cheapest, self._price or span, accuracy * span)
        self._price = bracket.within.price
        (over,), (within,) = bracket.over.plan, bracket.within.plan
        weights = (within + bracket.share * (over - within)) / len(costs)
        top = float(form.top.mean())
        return Assessment(
            top + bracket.value, top + bracket.floor, weights, bracket.price(self._budget)
        )

    def opening_price(self, costs: Array) -> float:
        """The price at a budget of 0, whose first unit goes to the block that gains most."""
        if not self.is_nominal:
            return 0.0
        return float(self.opening_prices(costs).max())
