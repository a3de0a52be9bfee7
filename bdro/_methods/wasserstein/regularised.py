"""Transport balls for a convex loss of one affine score, as the mean of a regularised cost.

With ρ = radius × the dual norm of the score's slope, the worst case is
    p = 1: the mean + ρ × the loss's Lipschitz constant;
    p = 2: (√mean + ρ)², for the squared loss;
    p = ∞: the mean of the worse of the losses at score ± ρ.
See Shafieezadeh-Abadeh, Kuhn and Mohajerin Esfahani, Regularization via Mass Transportation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.ball import WassersteinBall
from bdro._model.conditions import Condition
from bdro._model.graph.elementwise import Power
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import (
    constant,
    dense,
    mapped,
    scaled,
    total,
)
from bdro._model.graph.node import Node
from bdro._model.graph.reach import Reach
from bdro._model.graph.reductions import Norm
from bdro._model.graph.score import Score
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution
from bdro._solving.objectives.scenario import ScenarioObjective, mean_objective
from reformulations.cones.duals import lagrangian_slopes, of_the_risk
from reformulations.cones.powers import below_norm

BOUNDED = "For a curved loss the entries that move must be free to: leave out lower and upper."
SIDES = np.array([[1.0], [-1.0]])
# Slopes that differ by this share differ by rounding.
_ROUNDING = 1e-14
# A cut with a smaller share in the proof is a solver's noise.
_NO_CUT = 1e-11
# A point is clear of kinks if the slope holds, to `_STRAIGHT`, while the loss falls by this share.
_CLEARANCE, _STRAIGHT = 1e-3, 1e-7
# Errors below this share of ρ are within the solver's error in the decision.
_PERFECT_FIT = 1e-4


@dataclass(frozen=True)
class ScoredLoss:
    """The observed losses of a score, and how the ball can shift it."""

    observed: Sample
    score: Score
    ball: WassersteinBall

    @cached_property
    def room(self) -> Array:
        """Each entry's room in the direction that raises the score, and in that which lowers it."""
        slope, observed = self.score.slope, self.observed
        room = self.ball.room(observed.model.support, observed.outcomes.T)
        room, sign = room[..., self.score.entries], np.sign(slope.constant)
        for matrix in slope.terms.values():
            sign[matrix.nonzero()[0]] = 0
        return np.where(sign > 0, room, np.where(sign < 0, room[::-1], room.min(axis=0)))

    @cached_property
    def far_slopes(self) -> Array:
        return self.score.far_slopes(self.observed.outcomes)

    @property
    def lipschitz(self) -> float:
        return max(float(self.far_slopes.max()), 0.0)

    @cached_property
    def open_sides(self) -> Array:
        """Whether each score can go up, and down, without end, and the loss is steepest there."""
        steepest = self.far_slopes >= self.lipschitz * (1 - _ROUNDING)
        return np.isinf(self.room).all(axis=2) & steepest

    @cached_property
    def is_boxed(self) -> bool:
        """Whether the box stops a move of one radius in a direction in which the loss rises."""
        return bool((self.room[self.far_slopes > 0] < self.ball.radius).any())


class Regularised(ScenarioObjective):
    def __init__(self, loss: ScoredLoss) -> None:
        observed, score, ball = loss.observed, loss.score, loss.ball
        self._loss, self._observed, self._score, self._ball = loss, observed, score, ball
        self._reach, model = Reach(score.slope, 1, ball.norm), observed.model
        self._evaluators: dict[Node, Evaluator] = {}
        rest = model.cost.only(lambda child: child not in score.loss.terms)
        cost, conditions = total([self._worst_loss(), rest]), self._added_conditions()
        model = replace(model, cost=cost, conditions=model.conditions + conditions)
        sample = Sample(model, observed.blocks)
        super().__init__(sample, mean_objective(sample).risk)

    @staticmethod
    def obstacle(loss: ScoredLoss) -> str | None:
        """Why the formula is not exact for this loss, if it is not."""
        raise NotImplementedError

    def _worst_loss(self) -> Node:
        raise NotImplementedError

    def _added_conditions(self) -> tuple[Condition, ...]:
        return ()

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        """Lengths along the direction, in radii, and the share of each observation that goes."""
        raise NotImplementedError

    def _at(self, root: Node, x: Array, more: Values | None = None) -> Array:
        inputs = {self.sample.model.x: x[:, None], **(more or {})}
        if root not in self._evaluators:
            self._evaluators[root] = Evaluator([root], self.sample.outcomes)
        return self._evaluators[root].forward(inputs)[root]

    def _loss_after(self, shifts: Array, x: Array) -> Array:
        shift, loss = self._score.probe
        return np.vstack([self._at(loss, x, {shift: row[None]}) for row in shifts])

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator([self.sample.model.cost], self.sample.outcomes, [self._reach])

    def _cuts(self, x: Array, proof: Multipliers | None) -> Iterator[tuple[float, Array, Values]]:
        """Each cut's share in the proof, and the slope and all nodes' values at its point."""
        cuts = [
            (share, cut.point) for share, cut in (proof.cuts if proof else ()) if share > _NO_CUT
        ]
        for share, point in cuts or [(1.0, x)]:
            slope = self._at(self._score.slope, point)
            inputs = {
                self.sample.model.x: point[:, None],
                self._reach: self._reach.forward([slope]),
            }
            yield share, slope, self._evaluator.forward(inputs)

    def _multipliers(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array]:
        """Those of the score's slope and of its norm. Their ratio is the direction of the moves."""
        reach, size = self._reach, self._score.slope.size
        if rows := of_the_risk(proof.rows if proof else (), reach):
            found = lagrangian_slopes(
                lambda v, builder: below_norm(
                    "reach", v[:size], reach.p, (v[size:], 1.0), builder, {}
                ),
                size + reach.size,
                rows,
            )
            return found[:size], -found[size:]
        pulled, price = np.zeros(size), np.zeros(reach.size)
        seeds: Values = {self.sample.model.cost: np.ones((1, 1))}
        for share, slope, values in self._cuts(x, proof):
            adjoints = self._evaluator.backward(values, seeds, self.sample.weights)
            # Where a bound stands for the norm, it is the last decision.
            own = share * (
                adjoints[reach] if reach in adjoints else adjoints[self.sample.model.x][-1:]
            )
            pulled += reach.pull(0, own, values[reach], [slope])[:, 0]
            price += np.abs(own[:, 0])
        return pulled, price

    def radius_price(self, found: Evaluation, proof: Multipliers | None = None) -> float:
        price = self._multipliers(found.point, proof)[1] @ self._at(self._reach, found.point)
        return float(price[0]) / self._ball.radius

    def _moved(self, steps: Array, direction: Array) -> Array:
        return steps[..., None] * direction * self._ball.radius

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        if (plan := self._steps(found.point, proof)) is None:
            return
        (steps, shares), observed, entries = plan, self._observed, self._score.entries
        pulled, price = self._multipliers(found.point, proof)
        runs = pulled.reshape(len(price), -1)
        lengths = np.maximum(price, np.linalg.norm(runs, self._ball.norm, axis=1)).clip(1e-300)
        points = np.tile(observed.outcomes.T, (len(steps), 1, 1))
        moves = self._moved(steps, (runs / lengths[:, None]).ravel())
        points[..., entries] += moves * self._ball.units[entries]
        held, support = shares.T > 0, observed.model.support
        points = points.swapaxes(0, 1)[held].clip(support.lower, support.upper)
        yield Distribution.at(
            observed, found.point, points, (shares * observed.weights).T[held], True
        )


class LipschitzLoss(Regularised):
    @staticmethod
    def obstacle(loss: ScoredLoss) -> str | None:
        if loss.lipschitz == np.inf:
            return "With p=1 the loss must be Lipschitz. Use p=2 for a squared loss, or p=math.inf."
        return None if loss.open_sides.any() else BOUNDED

    def _worst_loss(self) -> Node:
        premium = scaled(self._reach, self._ball.radius * self._loss.lipschitz)
        return total([self._score.loss, premium])

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        # The points that move are those where the loss is at its steepest, clear of any kink.
        (before,) = self._loss_after(np.zeros((1, 1)), x)
        fall = _CLEARANCE * (float(np.abs(before).mean()) or 1.0)
        behind = self._loss_after(-SIDES * fall / (self._loss.lipschitz or 1), x)
        up, down = self._loss.open_sides & (before - behind >= fall * (1 - _STRAIGHT))
        if not (mass := self.sample.weights @ (up | down)):
            return None
        return (1.0 * up - down)[None] / mass, np.ones((1, len(up)))


class SquaredLoss(Regularised):
    @staticmethod
    def obstacle(loss: ScoredLoss) -> str | None:
        (square, *others), rates = loss.score.loss.terms, loss.score.rates
        plain = (
            not others and isinstance(square, Power) and (square.exponent, square.size) == (2, 1)
        )
        if not plain or not (error := square.children[0]).affine or list(rates) != [error]:
            return "With p=2 a curved loss must be a square. Use p=1 or p=math.inf."
        sizes = np.abs(Evaluator([rates[error]], loss.observed.outcomes).known[rates[error]])
        if np.ptp(sizes) > _ROUNDING * sizes.max():
            return "With p=2 fixed entries may change only the sign of the score."
        return BOUNDED if np.isfinite(loss.room).any() else None

    def _worst_loss(self) -> Node:
        score, observed, x = self._score, self._observed, self._observed.model.x
        (factor,), ((error, rate),) = score.loss.terms.values(), score.rates.items()
        evaluator = Evaluator([error, rate], observed.outcomes)
        values = evaluator.forward({x: np.zeros((x.size, 1))})
        self._error, self._rate = error, values[rate][0]
        # The root of the mean square is the norm of a triangular factor, whatever the rows.
        table = np.zeros((x.size + 1, observed.count))
        table[:-1] = evaluator.backward(values, {error: np.ones((1, 1))}, None).get(x, 0)
        table[-1] = values[error]
        triangle = np.asarray(np.linalg.qr((table * np.sqrt(observed.weights)).T, mode="r"))
        root = Norm(total([mapped(triangle[:, :-1], x), constant(triangle[:, -1])]), 1, 2.0)
        reach = scaled(self._reach, self._ball.radius * abs(self._rate[0]))
        return mapped(dense(factor), Power(total([root, reach]), 2.0, even=True))

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        errors = self._at(self._error, x) * np.sign(self._rate)
        root = float(np.sqrt(errors[0] ** 2 @ self.sample.weights))
        # The errors of a perfect fit do not tell which way the observations move.
        rho = self._ball.radius * abs(self._rate[0]) * self._at(self._reach, x)[0, 0]
        if root <= _PERFECT_FIT * rho:
            return None
        return errors / root, np.ones(errors.shape)
