"""The problem to first order at one decision: directional derivatives and feasible directions."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bdro._arrays import Array
from bdro._methods.min_kl.directions import presolved, unit_rows
from bdro._model.conditions import Condition
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.linear import Linear, dense, difference, linear, mapped, scaled, total, zeros
from bdro._model.graph.maximum import Hinge, Maximum
from bdro._model.graph.node import Input, Node, in_order, magnitude
from bdro._model.graph.product import Product, times
from bdro._model.graph.sensitivity import Swing
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.units import guess_units
from bdro._solving.recourse.costs import NoRecourseError, best_costs
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder, grid
from reformulations.cones.program import ROTATED, at_most, equal, power_cones

# A decision within this share of its unit of a kink or a constraint is on it.
NEARNESS = 2e-6
# On a curved problem a direction costs this × its square, so that noise in a gradient buys nothing.
_RIDGE = 1e-9
# Presolving the cone of directions pays from this many variables that the cost does not feel.
_IDLE = 10


class UnfitError(Exception):
    """Says how the decision fails in some scenario, such as "has no finite cost"."""


class Linearised(NamedTuple):
    """In scenario j the derivative is gradients[j]·z + Σ max(0, kink·z) over the kinks it owns.

    z has the entries `kept` of the direction and of a bound on each kink that all scenarios
    share, times their `sizes`. It must meet inequalities·z ≤ 0 and equalities·z = 0.
    """

    gradients: Array
    kinks: Array
    owners: Array
    inequalities: Array
    equalities: Array
    ridge: Array
    sizes: Array
    kept: Array


class Tangent:
    """Graphs in the direction `d`, and `dy` for the recourse, both in guessed units.

    `drift` is taken off the cost's gradient in every scenario. `gradients`, a column for each
    scenario, take the place of the cost and the recourse.
    """

    def __init__(
        self,
        observed: Sample,
        x: Array,
        blocks: Blocks,
        drift: Array | None = None,
        gradients: Array | None = None,
    ) -> None:
        model, units = observed.model, observed.cached(guess_units)
        self._blocks, self._count = blocks, blocks.columns.shape[1]
        self._cache, self._presolves = model.cache, gradients is None
        self._d, self._dy = Input(model.x.size), Input(model.y.size, varies=True)
        inputs: Values = {model.x: x[:, None]}
        conditions = [c for c in (*model.conditions, *model.domains) if c.node.decides]
        cost = model.cost
        if gradients is not None:
            cost = times(gradients, model.x, 1)
            conditions = [c for c in conditions if not model.holds_recourse(c.node)]
        elif model.has_recourse:
            inputs[model.y] = _recourse(observed, x, blocks)
        evaluator = Evaluator([cost, *(c.node for c in conditions)], blocks.columns)
        values = evaluator.forward(inputs)
        if not np.isfinite(values[cost]).all():
            raise UnfitError("has no finite cost")
        units = units.around(x, inputs.get(model.y))
        near = {model.x: units.unit[:, None], model.y: units.recourse[:, None]}
        blur = Swing(values, {node: NEARNESS * unit for node, unit in near.items()})
        moves: dict[Node, Node] = {model.x: scaled(self._d, units.unit)}
        if model.has_recourse:
            moves[model.y] = scaled(self._dy, units.recourse)
        with np.errstate(all="ignore"):
            for node in evaluator.order:
                if not node.decides:
                    moves[node] = zeros(node.size)
                elif node not in moves:
                    children = node.children
                    args = [values[child] for child in children]
                    moves[node] = _derivative(node, [moves[c] for c in children], args, blur)
        self._slope = linear(moves[cost])
        self._ridge = 0.0 if drift is None else _RIDGE
        if drift is not None:
            self._slope = difference(self._slope, mapped(drift[None], self._d))
        # Gradients far below this are rounding.
        swings = [
            np.abs(dense(factors)[0]) * blur(term).mean(axis=1)
            for term, factors in cost.terms.items()
        ]
        every = np.concatenate([np.zeros(1), *swings]) * (0.1 / NEARNESS)
        self.scale = float(min(every[every > 1e-9 * every.max()], default=1.0))
        self._limits = []
        for condition in conditions:
            active = values[condition.node] >= -blur(condition.node)
            if (values[condition.node] > blur(condition.node)).any() and condition.node.varies:
                raise UnfitError(f"breaks {condition}")
            if condition.equality or active.any():
                move = moves[condition.node]
                node = linear(move) if condition.equality else times(active, move)
                self._limits.append(Condition(node, condition.equality, condition.origin))

    def take_off_recourse(self, drift: Array) -> None:
        """Lower the cost's gradient in the recourse, by a column for each scenario."""
        self._slope = difference(self._slope, times(drift, self._dy, 1))

    def cones(self, builder: ProgramBuilder, ridged: bool = True) -> tuple[Affine, Affine, float]:
        """Each scenario's directional derivative, the direction of each block, and the divisor."""
        blocks, count, n = len(self._blocks.weights), self._count, self._d.size
        d = builder.variable(
            "direction",
            n * blocks,
            "a move of the decisions",
            index=grid(block=blocks, item=n),
        )
        block = np.arange(count) // (count // blocks)
        inputs: dict[Node, Affine] = {
            self._d: d if blocks == 1 else d[(block[:, None] * n + np.arange(n)).ravel()]
        }
        if self._dy.size:
            size = self._dy.size * count
            inputs[self._dy] = builder.variable(
                "recourse",
                size,
                "a move of the recourse",
                index=grid(scenario=count, item=self._dy.size),
            )
        evaluator = Evaluator([self._slope, *(c.node for c in self._limits)], self._blocks.columns)
        samples = cache(lambda: [evaluator.forward(self._sample(sign)) for sign in (1, -1)])
        express = Canonicalizer(evaluator, inputs, samples, builder)
        by_block = Canonicalizer(evaluator, {self._d: d}, samples, builder)
        self._require(express, by_block)
        # The derivative is homogeneous, so dividing it only rescales the direction.
        # The recourse stays put here: a best move avoids the penalties that any other would pay.
        still = [self._sample(sign) | {self._dy: np.zeros((self._dy.size, 1))} for sign in (1, -1)]
        typical = np.mean([np.abs(evaluator.forward(move)[self._slope]).mean() for move in still])
        unit = max(float(typical), 1e-2 * self.scale)
        meaning, index = "the cost's directional derivative", grid(scenario=count)
        slopes = builder.variable("t", count, meaning, index=index)
        fixed = self._slope.only(lambda term: not term.varies)
        if fixed.decides and self._slope.varies:
            # What no outcome affects may hold every decision, so it is written once a block.
            common = builder.variable("common", blocks, "the part of t that all outcomes share")
            builder.require("common", at_most(by_block(fixed) / unit, common), "defines common")
            derivative = express(self._slope.only(lambda term: term.varies)) / unit + common[block]
        else:
            derivative = express(self._slope) / unit
        if self._ridge and ridged:
            ridge = builder.variable("ridge", blocks, "a slight charge for a long direction")
            root = np.sqrt(self._ridge) * self.scale / unit * d
            builder.require("ridge", power_cones([ridge, 1.0], ROTATED, root), "defines ridge")
            derivative += ridge[block]
        builder.require(
            "derivative", at_most(derivative, slopes), "t is at least the derivative", index
        )
        return slopes, d, unit

    def _sample(self, sign: float) -> Values:
        d, dy = sign * _uneven(self._d), sign * _uneven(self._dy)
        return {self._d: d, self._dy: np.repeat(dy, self._count, axis=1)}

    def along(self, sign: float) -> tuple[Array, Array, float]:
        """For one decision: each scenario's derivative, whether it allows the move, the ridge."""
        evaluator = Evaluator([self._slope, *(c.node for c in self._limits)], self._blocks.columns)
        values = evaluator.forward({self._d: np.full((1, 1), sign)})
        allowed = np.ones(self._count, bool)
        for limit in self._limits:
            moves = values[limit.node]
            allowed &= (moves == 0 if limit.equality else moves <= 0).all(axis=0)
        slopes = np.broadcast_to(values[self._slope][0] / self.scale, self._count)
        sizes = np.abs(slopes)
        return slopes * (sizes > max(1e-13 * sizes.max(), 1e-8)), allowed, self._ridge

    def linearised(self, chance: float = 0.0, kinked: bool = False) -> Linearised | None:
        """The derivative as matrices, if it is linear but for kinks that all scenarios share.

        A share `chance` of the scenarios may lie on kinks of their own, and take one side's slope.
        If `kinked`, any number may, and those kinks are listed.
        """
        curved = [node for node in in_order([self._slope]) if node.decides and not node.affine]
        simple = [n for n in curved if isinstance(n, Hinge) and n.children[0].affine]
        hinges = [n for n in simple if not n.varies]
        own = [n for n in simple if n.varies and kinked]
        bends = [n for n in curved if not isinstance(n, Linear | Product) and n not in hinges + own]
        if bends and not (chance and all(node.varies for node in bends)):
            return None
        if any(limit.node.varies or not limit.node.affine for limit in self._limits):
            return None
        evaluator = Evaluator([self._slope], self._blocks.columns, given=hinges + own)
        inputs: Values = {node: np.zeros((node.size, 1)) for node in (self._d, *hinges, *own)}
        if bends:
            inputs = {node: _uneven(node) for node in inputs}
            back = {node: -move for node, move in inputs.items()}
            rise, fall = (evaluator.forward(moves)[self._slope] for moves in (inputs, back))
            if np.mean(~np.isclose(rise, -fall, rtol=1e-12, atol=0)) > chance:
                return None
        values = evaluator.forward(inputs)
        pulled = evaluator.backward(values, {self._slope: np.ones((1, 1))}, None)
        rates = {n: np.broadcast_to(pulled.get(n, 0.0), (n.size, self._count)) for n in inputs}
        felt = [rates[hinge].any(axis=1) for hinge in hinges]
        shared = (rates[hinge][f] for hinge, f in zip(hinges, felt, strict=True))
        gradients = np.vstack([rates[self._d], *shared])
        n, lifted = self._d.size, len(gradients) - self._d.size
        slopes, owners = [np.zeros((0, n))], [np.zeros(0, int)]
        for hinge in own:
            for entry in np.flatnonzero(rates[hinge].any(axis=1)):
                seed = rates[hinge] * (np.arange(hinge.size) == entry)[:, None]
                pulled = evaluator.backward(values, {hinge.children[0]: seed}, None)
                owners.append(np.flatnonzero(seed[entry]))
                slopes.append(pulled.get(self._d, np.zeros((n, self._count))).T[owners[-1]])
        own_kinks = np.pad(np.vstack(slopes), ((0, 0), (0, lifted)))
        kinks = [self._matrix(h.children[0])[f] for h, f in zip(hinges, felt, strict=True)]
        kink = np.vstack([np.zeros((0, n)), *kinks])
        inequalities = [np.hstack([kink, -np.eye(lifted)]), -np.eye(lifted, n + lifted, n)]
        equalities = [np.zeros((0, n + lifted))]
        for limit in self._limits:
            rows = np.pad(self._matrix(limit.node), ((0, 0), (0, lifted)))
            (equalities if limit.equality else inequalities).append(rows)
        sizes = np.maximum(np.abs(gradients).max(axis=1), np.abs(own_kinks).max(axis=0, initial=0))
        real = sizes > 1e-8 * self.scale
        # A variable outside the cost moves about as far as the others, in their units.
        usual = np.median(sizes[real]) if real.any() else self.scale
        cone = np.vstack(inequalities), np.vstack(equalities), np.ones(len(real), bool)
        if self._presolves and (~real).sum() >= _IDLE:
            key = (cone[0].tobytes(), cone[1].tobytes(), real.tobytes())
            cone = self._cache.get(presolved, *cone[:2], real, key=key)
        kept = cone[2]
        sizes = np.where(real, sizes, usual)[kept]
        return Linearised(
            gradients[kept].T * (real[kept] / sizes),
            own_kinks[:, kept] * (real[kept] / sizes),
            np.concatenate(owners),
            unit_rows(cone[0] / sizes),
            unit_rows(cone[1] / sizes),
            np.diag(2 * self._ridge * (self.scale / sizes) ** 2),
            sizes,
            kept,
        )

    def gradients(self) -> Array | None:
        """By scenario, if the derivative is linear and all scenarios allow the same directions."""
        curved = [node for node in in_order([self._slope]) if node.decides and not node.affine]
        if self._dy.size or self._ridge or any(c.node.varies for c in self._limits):
            return None
        if not all(isinstance(node, Linear | Product) for node in curved):
            return None
        evaluator = Evaluator([self._slope], self._blocks.columns)
        values = evaluator.forward({self._d: np.zeros((self._d.size, 1))})
        pulled = evaluator.backward(values, {self._slope: np.ones((1, 1))}, None).get(self._d, 0.0)
        return np.broadcast_to(pulled, (self._d.size, self._count)).T / self.scale

    def unit_moves(self) -> ProgramBuilder:
        """The allowed directions within the unit box, which come first."""
        builder = ProgramBuilder("expanded")
        d = builder.variable("direction", self._d.size, "a move of the decisions", lower=-1.0)
        builder.require("box", at_most(d, 1.0), "the move is short")
        evaluator = Evaluator([c.node for c in self._limits], self._blocks.columns[:, :1])
        samples = [evaluator.forward(self._sample(sign)) for sign in (1, -1)]
        self._require(Canonicalizer(evaluator, {self._d: d}, lambda: samples, builder))
        return builder

    def _require(self, express: Canonicalizer, by_block: Canonicalizer | None = None) -> None:
        for limit in (c for c in self._limits if c.node.decides):
            rows = (express if limit.node.varies else by_block or express)(limit.node)
            rows /= np.resize(magnitude(express.typical(limit.node)), rows.size)
            holds = (equal if limit.equality else at_most)(rows, 0.0)
            express.builder.require("active", holds, f"to first order, {limit}")

    def _matrix(self, node: Node) -> Array:
        return dense(linear(node).terms.get(self._d, np.zeros((node.size, self._d.size))))


def _derivative(node: Node, moves: list[Node], args: list[Array], blur: Swing) -> Node:
    """Where no more than two pieces of a maximum meet, it is a hinge, as Newton's method needs."""
    if isinstance(node, Maximum) and node.varies and len(moves) > 2:
        active = np.array([arg >= node.forward(args) - blur(node) for arg in args])
        ranks = active * active.cumsum(axis=0)
        if ranks.max() == 2 and all(move.affine for move in moves):
            first, second = (total(map(times, ranks == rank, moves)) for rank in (1, 2))
            return total([first, times(ranks.max(axis=0) == 2, Hinge(difference(second, first)))])
    return node.derivative(moves, args, blur)


def _uneven(node: Node) -> Array:
    return 0.5 + np.arange(node.size)[:, None] * 0.618 % 1


def _recourse(observed: Sample, x: Array, blocks: Blocks) -> Array:
    try:
        recourse = best_costs(Sample(observed.model, blocks), x).recourse
    except NoRecourseError:
        raise UnfitError("has no feasible recourse") from None
    if recourse is None:
        raise UnfitError("has no finite cost")
    return recourse


def broken_by(observed: Sample, x: Array, outcomes: Array) -> Array:
    """Flags the outcomes in which x breaks a constraint that holds no recourse."""
    model, unit = observed.model, observed.cached(guess_units).around(x).unit
    stage = model.first_stage
    conditions = [c for c in (*stage.conditions, *stage.domains) if c.node.varies]
    values = Evaluator([c.node for c in conditions], outcomes).forward({model.x: x[:, None]})
    blur = Swing(values, {model.x: NEARNESS * unit[:, None]})
    broken = np.zeros(outcomes.shape[1], bool)
    for condition in conditions:
        broken |= ~(condition.excess(values[condition.node]) <= blur(condition.node)).all(axis=0)
    return broken
