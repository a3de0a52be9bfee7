"""A cost that feels the moving entries through one number only: a loss of an affine score."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.copying import rebuilt
from bdro._model.graph.curvature import recession_of
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.linear import Linear, linear, mapped, picked, total
from bdro._model.graph.maxima import ONE
from bdro._model.graph.node import Input, Node, in_order
from bdro._model.graph.pieces import Entries, Structure
from bdro._model.graph.product import Product

# Ratios that differ by this share differ by rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Score:
    """A move δ of the `entries`, in their units, shifts the score by `slope`·δ.

    `loss` is the part of the cost that feels it. Each node in `rates` changes by its rate times the
    shift, and a rate may hold fixed entries, such as a label. `path` leads from these to the loss.
    """

    loss: Linear
    entries: Array
    slope: Linear
    rates: dict[Node, Linear]
    path: list[Node]

    def shifted(self, shift: Node) -> Linear:
        new: dict[Node, Node] = {}
        for node in self.path:
            new[node] = rebuilt(node, [new.get(child, child) for child in node.children])
            if rate := self.rates.get(node):
                change: Node = mapped(rate.constant[:, None], shift)
                if rate.terms:
                    change = Product(rate, picked(shift, np.zeros(node.size, int)), node.size)
                new[node] = total([new[node], change])
        return linear(new[self.loss])

    @cached_property
    def probe(self) -> tuple[Input, Linear]:
        """A shift for each scenario, and the loss after it."""
        shift = Input(1, varies=True)
        return shift, self.shifted(shift)

    def far_slopes(self, outcomes: Array) -> Array:
        """The loss's slope far up the score, and far down, by outcome. Infinite if not known."""
        shift, loss = self.probe
        live: set[Node] = {shift}
        for node in in_order([loss]):
            if live.intersection(node.children):
                live.add(node)
        shape = 2, outcomes.shape[1]
        if (far := recession_of(loss, live.__contains__)) is None:
            return np.full(shape, np.inf)
        evaluator = Evaluator([far], outcomes)
        found = [evaluator.forward({shift: np.full((1, 1), side)})[far] for side in (1.0, -1.0)]
        return np.broadcast_to(np.vstack(found), shape)


def score_of(cost: Linear, structure: Structure, curved: set[Node]) -> Score | None:
    """None unless the slopes of all affine parts are multiples of one, affine in the decisions."""
    features, loss = structure.features, cost.only(structure.moves)
    path = in_order([loss], lambda n: n is not loss and n not in curved)
    path = [n for n in path if n in curved or (isinstance(n, Linear) and structure.moves(n))]
    common: Entries = {}
    rates: dict[Node, Linear] = {}
    for node in (n for n in path if isinstance(n, Linear)):
        part, ratios = node.only(lambda c: structure.moves(c) and c not in curved), {}
        for row in range(node.size if part.terms else 0):
            by_label: dict[int, Entries] = defaultdict(dict)
            for (j, feature), value in structure.affine(part, row).items():
                if j != ONE:
                    factors = features.factors(feature)
                    known = [f for f in factors if not features.node(f).decides]
                    decided = factors[-1] if len(known) < len(factors) else ONE
                    by_label[features.product(*known)][j, decided] = value
            for label, slope in by_label.items():
                common = common or slope
                if slope.keys() != common.keys():
                    return None
                each = np.array([slope[key] / value for key, value in common.items()])
                if np.ptp(each) > _ROUNDING * abs(each[0]):
                    return None
                ratios[row, label] = each[0]
        if ratios:
            rates[node] = features.combination(ratios, node.size)
    places = {j: at for at, j in enumerate(sorted({j for j, _ in common}))}
    if not places:
        return None
    direction = features.combination(
        {(places[j], f): v for (j, f), v in common.items()}, len(places)
    )
    if direction.varies or not direction.affine:
        return None
    return Score(loss, np.array(list(places)), direction, rates, path)
