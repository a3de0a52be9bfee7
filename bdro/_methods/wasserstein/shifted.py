"""p = ∞ for a convex loss of one affine score: each score shifts as far as it can, up or down."""

from functools import cached_property, partial

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.regularised import BOUNDED, SIDES, Regularised, ScoredLoss
from bdro._model.conditions import Condition
from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.linear import (
    Linear,
    constant,
    difference,
    linear,
    scaled,
    total,
)
from bdro._model.graph.node import Node
from bdro._model.graph.product import Product
from bdro._model.graph.reach import Known, Reach, WorseSide
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.certificate.multipliers import Multipliers
from reformulations.cones.duals import of_the_risk

# A side with a smaller share in the proof is a solver's noise.
_NO_SIDE = 1e-9


class ShiftedLoss(Regularised):
    """Where a box cuts the balls, the norm must be inf: each entry then has its own interval."""

    moves_kinks = True

    def __init__(self, loss: ScoredLoss, bound: Linear | None = None) -> None:
        """`bound` is the last decision, if that is to stand for the slope's norm."""
        self._bound = bound
        super().__init__(loss)

    @staticmethod
    def obstacle(loss: ScoredLoss) -> str | None:
        if loss.is_boxed and loss.ball.norm != np.inf and loss.score.slope.size > 1:
            return f"{BOUNDED} With p=math.inf, norm=math.inf takes any box."
        return None

    def _added_conditions(self) -> tuple[Condition, ...]:
        if self._bound is None:
            return ()
        excess = difference(self._reach, self._bound)
        return (Condition(excess, False, "the reach", auxiliary=True),)

    def _worst_loss(self) -> Node:
        score, ball, xi = self._score, self._ball, self._observed.model.xi
        size, rises = score.slope.size, self._loss.far_slopes > 0
        centre: Node = constant(np.zeros(1))
        reach: Node = scaled(self._bound or self._reach, ball.radius)
        if self._loss.is_boxed:
            self._reach = Reach(score.slope, size, np.inf)
            middle, half = (linear(Known(xi, size, partial(self._interval, s))) for s in (-1, 1))
            centre, reach = Product(middle, score.slope, 1), Product(half, linear(self._reach), 1)
        self._worse: WorseSide | None = None
        if not rises.all(axis=0).any():
            side = linear(Known(xi, 1, self._rising_side))
            return score.shifted(total([centre, Product(side, linear(reach), 1)]))
        self._worse = WorseSide([score.shifted(total([centre, scaled(reach, s)])) for s in (1, -1)])
        return self._worse

    def _rising_side(self, outcomes: Array) -> Array:
        return np.where(self._score.far_slopes(outcomes)[1:] > 0, -1.0, 1.0)

    def _interval(self, sign: int, outcomes: Array) -> Array:
        """The middle of each entry's moves for −1, and half their range for 1."""
        room = self._ball.room(self._observed.model.support, outcomes.T)[..., self._score.entries]
        up, down = room.clip(max=self._ball.radius)
        return (up + sign * down).T / 2

    @cached_property
    def is_smooth(self) -> bool:  # type: ignore[override]
        return self._is_smooth_loss and not self.wants_bound

    @property
    def _is_smooth_loss(self) -> bool:
        # The kink between the two sides is only as deep as the radius, and seldom slows a search.
        return all(isinstance(n, Elementwise | WorseSide) for n in self._curved if n.varies)

    @property
    def wants_bound(self) -> bool:
        """Whether the norm has the only kinks, which a variable would move into a constraint."""
        kinked = self._reach.p != 2 and not self._bound and not self._loss.is_boxed
        return kinked and self._is_smooth_loss

    def proven_price(self, certificate: Certificate) -> float | None:
        if self._loss.is_boxed or certificate.incumbent is None:
            return None
        return self.radius_price(certificate.incumbent, certificate.multipliers())

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        if (worse := self._worse) is None:
            return (sides := self._rising_side(self.sample.outcomes)), np.ones(sides.shape)
        if rows := of_the_risk(proof.rows if proof else (), worse):
            shares = np.array(list(rows.values())).clip(1e-300)
        else:
            shares = np.zeros((2, self.sample.count))
            for share, _, values in self._cuts(x, proof):
                up = (values[worse.children[0]] == values[worse])[0]
                shares += share * np.array([up, ~up])
        shares *= shares > _NO_SIDE * shares.sum(axis=0)
        return SIDES * np.ones(shares.shape), shares / shares.sum(axis=0)

    def _moved(self, steps: Array, direction: Array) -> Array:
        if not self._loss.is_boxed:
            return super()._moved(steps, direction)
        middle, half = (self._interval(sign, self.sample.outcomes).T for sign in (-1, 1))
        return middle + steps[..., None] * direction * half
