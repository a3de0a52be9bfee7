"""Where the cost of a single decision bends. It guides a search, and never a proof."""

import itertools

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.folding import Absolute, folded
from bdro._model.graph.linear import zeros
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, in_order
from bdro._model.scenarios.sample import Sample

# Beyond this many, the kinks are too dense to matter, or too costly to list.
_MOST = 200_000


def kinks(sample: Sample) -> Array:
    """In rising order, the decisions at which two affine pieces of a maximum meet."""
    model = sample.model
    pairs = model.cache.get(_pieces, model.cache.get(folded, model.cost))
    if model.has_recourse or not 0 < sample.count * sum(one.size for one, _ in pairs) <= _MOST:
        return np.zeros(0)
    evaluator = Evaluator([node for pair in pairs for node in pair], sample.outcomes)

    def gaps(x: float) -> Array:
        values = evaluator.forward({model.x: np.full((1, 1), x)})
        return np.concatenate([(values[one] - values[other]).ravel() for one, other in pairs])

    # A far power of two gives the slopes without rounding, so that whole numbers stay whole.
    with np.errstate(all="ignore"):
        at_zero, far = gaps(0.0), 2.0**200
        places = -at_zero / ((gaps(far) - at_zero) / far)
    return np.unique(places[np.abs(places) < 1e-20 * far]) + 0.0


def _pieces(cost: Node) -> list[tuple[Node, Node]]:
    nodes = in_order([cost])
    return [
        (node.children[0], zeros(node.size)) for node in nodes if isinstance(node, Absolute)
    ] + [
        (one, other)
        for node in nodes
        if isinstance(node, Maximum) and node.decides and len(node.children) <= 20
        for one, other in itertools.combinations(node.children, 2)
        if all(piece.affine or not piece.decides for piece in (one, other))
    ]
