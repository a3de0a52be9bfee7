"""Transport balls for a convex loss of one affine score, as the mean of a regularised cost.

With ρ = radius × the dual norm of the score's slope, the worst case is
    p = 1: the mean + ρ × the loss's Lipschitz constant;
    p = 2: (√mean + ρ)², for the squared loss;
    p = ∞: the mean of the worse of the losses at score ± ρ.
See Shafieezadeh-Abadeh, Kuhn and Mohajerin Esfahani, Regularization via Mass Transportation.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._methods.wasserstein.moving import InexactError, Moves
from bdro._model.conditions import Condition
from bdro._model.graph.elementwise import Power
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import constant, dense, mapped, scaled, total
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


class Regularised(ScenarioObjective):
    def __init__(self, observed: Sample, score: Score, moves: Moves) -> None:
        self._observed, self._score, self._moves = observed, score, moves
        self._reach, model = Reach(score.slope, 1, moves.norm), observed.model
        rest = model.cost.only(lambda child: child not in score.loss.terms)
        cost, conditions = total([self._worst_loss(), rest]), self._added_conditions()
        model = replace(model, cost=cost, conditions=model.conditions + conditions)
        sample = Sample(model, observed.blocks)
        super().__init__(sample, mean_objective(sample).risk)

    def _worst_loss(self) -> Node:
        raise NotImplementedError

    def _added_conditions(self) -> tuple[Condition, ...]:
        return ()

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        """Lengths along the direction, in radii, and the share of each observation that goes."""
        raise NotImplementedError

    @cached_property
    def _room(self) -> Array:
        """Each entry's room in the direction that raises the score, and in that which lowers it."""
        slope, observed = self._score.slope, self._observed
        room = self._moves.room(observed.model.support, observed.outcomes.T)
        room, sign = room[..., self._score.entries], np.sign(slope.constant)
        for matrix in slope.terms.values():
            sign[matrix.nonzero()[0]] = 0
        return np.where(sign > 0, room, np.where(sign < 0, room[::-1], room.min(axis=0)))

    def _at(self, root: Node, x: Array, more: Values | None = None) -> Array:
        inputs = {self.sample.model.x: x[:, None], **(more or {})}
        return Evaluator([root], self.sample.outcomes).forward(inputs)[root]

    def _loss_after(self, shifts: Array, x: Array) -> Array:
        shift, loss = self._score.probe
        return np.vstack([self._at(loss, x, {shift: row[None]}) for row in shifts])

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator([self.sample.model.cost], self.sample.outcomes, [self._reach])

    def _cuts(self, x: Array, proof: Multipliers | None) -> Iterator[tuple[float, Array, Values]]:
        """Each cut's share in the proof, and the slope and all nodes' values at its point."""
        cuts = [(share, cut.point) for share, cut in (proof.cuts if proof else ()) if share > 1e-11]
        for share, point in cuts or [(1.0, x)]:
            slope = self._at(self._score.slope, point)
            inputs = {
                self.sample.model.x: point[:, None],
                self._reach: self._reach.forward([slope]),
            }
            yield share, slope, self._evaluator.forward(inputs)

    def _multipliers(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array]:
        """Those of the score's slope and of its norm. Their ratio is the adversary's direction."""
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
        return float(price[0]) / self._moves.radius

    def _moved(self, steps: Array, direction: Array) -> Array:
        return steps[..., None] * direction * self._moves.radius

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        if (plan := self._steps(found.point, proof)) is None:
            return
        (steps, shares), observed, entries = plan, self._observed, self._score.entries
        pulled, price = self._multipliers(found.point, proof)
        runs = pulled.reshape(len(price), -1)
        lengths = np.maximum(price, np.linalg.norm(runs, self._moves.norm, axis=1)).clip(1e-300)
        points = np.tile(observed.outcomes.T, (len(steps), 1, 1))
        moves = self._moved(steps, (runs / lengths[:, None]).ravel())
        points[..., entries] += moves * self._moves.units[entries]
        kept, support = shares.T > 0, observed.model.support
        points = points.swapaxes(0, 1)[kept].clip(support.lower, support.upper)
        yield Distribution.at(
            observed, found.point, points, (shares * observed.weights).T[kept], True
        )


class LipschitzLoss(Regularised):
    def _worst_loss(self) -> Node:
        slopes = self._score.far_slopes(self._observed.outcomes)
        self._steepest = max(float(slopes.max()), 0.0)
        self._open = np.isinf(self._room).all(axis=2) & (slopes >= self._steepest * (1 - 1e-14))
        if self._steepest == np.inf:
            raise InexactError(
                "With p=1 the loss must be Lipschitz. Use p=2 for a squared loss, or p=math.inf."
            )
        if not self._open.any():
            raise InexactError(BOUNDED)
        return total([self._score.loss, scaled(self._reach, self._moves.radius * self._steepest)])

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        # The points that move are those where the loss is at its steepest, clear of any kink.
        (before,) = self._loss_after(np.zeros((1, 1)), x)
        fall = 1e-3 * (float(np.abs(before).mean()) or 1.0)
        behind = self._loss_after(-SIDES * fall / (self._steepest or 1), x)
        up, down = self._open & (before - behind >= fall * (1 - 1e-7))
        if not (mass := self.sample.weights @ (up | down)):
            return None
        return (1.0 * up - down)[None] / mass, np.ones((1, len(up)))


class SquaredLoss(Regularised):
    def _worst_loss(self) -> Node:
        score, observed, x = self._score, self._observed, self._observed.model.x
        (square, factor), *others = score.loss.terms.items()
        plain = (
            not others and isinstance(square, Power) and (square.exponent, square.size) == (2, 1)
        )
        if not plain or not (error := square.children[0]).affine or list(score.rates) != [error]:
            raise InexactError("With p=2 a curved loss must be a square. Use p=1 or p=math.inf.")
        evaluator = Evaluator([error, score.rates[error]], observed.outcomes)
        values = evaluator.forward({x: np.zeros((x.size, 1))})
        self._error, self._rate = error, values[score.rates[error]][0]
        if np.ptp(np.abs(self._rate)) > 1e-14 * np.abs(self._rate).max():
            raise InexactError("With p=2 fixed entries may change only the sign of the score.")
        if np.isfinite(self._room).any():
            raise InexactError(BOUNDED)
        # The root of the mean square is the norm of a triangular factor, whatever the rows.
        table = np.zeros((x.size + 1, observed.count))
        table[:-1] = evaluator.backward(values, {error: np.ones((1, 1))}, None).get(x, 0)
        table[-1] = values[error]
        triangle = np.asarray(np.linalg.qr((table * np.sqrt(observed.weights)).T, mode="r"))
        root = Norm(total([mapped(triangle[:, :-1], x), constant(triangle[:, -1])]), 1, 2.0)
        reach = scaled(self._reach, self._moves.radius * abs(self._rate[0]))
        return mapped(dense(factor), Power(total([root, reach]), 2.0, even=True))

    def _steps(self, x: Array, proof: Multipliers | None) -> tuple[Array, Array] | None:
        errors = self._at(self._error, x) * np.sign(self._rate)
        root = float(np.sqrt(errors[0] ** 2 @ self.sample.weights))
        # The errors of a perfect fit do not tell which way the adversary goes.
        if root <= 1e-4 * self._moves.radius * abs(self._rate[0]) * self._at(self._reach, x)[0, 0]:
            return None
        return errors / root, np.ones(errors.shape)
