"""A two-stage model, cut where the first stage hands over to the second."""

from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.node import Node, in_order, magnitude
from bdro._model.scenarios.sample import Sample
from bdro._solving.programs.assembly import Assembled, assemble
from bdro._solving.programs.compiling import require, sampler
from bdro._solving.programs.units import guess_units
from reformulations.cones.affine import Affine
from reformulations.cones.builder import ProgramBuilder


class Stages:
    """The `links` are the nodes without recourse that the second stage reads."""

    def __init__(self, sample: Sample) -> None:
        self.sample, model = sample, sample.model
        self.conditions, self.cost = model.second_stage.conditions, model.second_stage.cost
        self.roots = [self.cost, *(c.stated for c in self.conditions)]
        self.nodes = [node for node in in_order(self.roots) if model.holds_recourse(node)]
        children = (child for node in self.nodes for child in node.children)
        self.links = [c for c in dict.fromkeys(children) if not model.holds_recourse(c)]
        self._first_cost = model.first_stage.cost
        self._first = Evaluator([self._first_cost, *self.links], sample.outcomes)

    def program(self, links: Sequence[Node], outcomes: Array) -> Assembled:
        """The total cost of the recourse. Its columns are the `links`, then the recourse.

        Each takes its entries for one scenario after another.
        """
        sample, count = self.sample, outcomes.shape[1]
        units, builder = sample.cached(guess_units), ProgramBuilder("lifted")
        inputs: dict[Node, Affine] = {
            link: builder.variable("link", link.size * count, "the first stage") for link in links
        }
        given, unit = builder.width, np.tile(units.recourse, count)
        inputs[sample.model.y] = builder.variable("y", len(unit), "the recourse", unit=unit)
        samples = sampler(sample, self.roots, units)
        express = Canonicalizer(Evaluator(self.roots, outcomes), inputs, samples, builder)
        require(self.conditions, express)
        total = express.weighted_sum(self.cost, np.ones(count))
        builder.spread = float(magnitude(express.typical(self.cost))[0])
        return assemble(builder, total, given)

    def first(self, x: Array) -> Values:
        """At one decision, or at a column of them for each scenario."""
        return self._first.forward({self.sample.model.x: x.reshape(len(x), -1)})

    def first_costs(self, values: Values) -> Array:
        return values[self._first_cost][0]

    def gradient(
        self, values: Values, prices: Values, weights: Array | None, cost: bool = True
    ) -> Array:
        """That of Σ weights × (the first stage's `cost` + prices · links), or each scenario's."""
        seeds = {**prices, self._first_cost: np.full((1, 1), float(cost))}
        seeds = {
            node: seed
            if node.varies or weights is None
            else (seed * weights).sum(axis=1, keepdims=True)
            for node, seed in seeds.items()
            if node.decides
        }
        x = self.sample.model.x
        found = self._first.backward(values, seeds, weights).get(x, np.zeros((x.size, 1)))
        return (
            np.broadcast_to(found, (x.size, self.sample.count)) if weights is None else found[:, 0]
        )
