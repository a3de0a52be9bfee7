"""A cost rewritten so that it is evaluated in fewer passes over the scenarios."""

from collections.abc import Hashable, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.linear import Linear, Matrix, dense
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, weighted
from reformulations.cones.affine import nonzeros

# Folding loses as many digits as the ratio of the two slopes has.
_MAX_RATIO = 100


class Absolute(Node):
    def __init__(self, child: Node) -> None:
        super().__init__(child.size, [child])

    def forward(self, args: Sequence[Array]) -> Array:
        return np.abs(args[0])

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        return adjoint * np.sign(args[0])

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        # A term of the cost has the same adjoint in every scenario.
        return adjoint * (2 * weighted(args[0] > 0, weights) - weights.sum())


def folded(cost: Linear) -> Linear:
    """The same scalar for an `Evaluator` only, with a·u₊ + b·(−u)₊ as ½(a + b)|u| + ½(a − b)u.

    u stays a node of its own, so that its terms cancel before they are scaled.
    """
    terms: dict[Node, Matrix] = dict(cost.terms)
    unpaired: dict[Hashable, Node] = {}
    for node in cost.terms:
        if not (isinstance(node, Maximum) and node.varies and len(node.children) == 2):
            continue
        u, other = sorted(node.children, key=lambda child: not child.decides)
        if not (isinstance(u, Linear) and isinstance(other, Linear) and u.affine and u.decides):
            continue
        if _key(other, 1) == _key(u, -1):
            terms[Absolute(u)] = terms.pop(node)
        elif not other.terms and not other.constant.any():
            if (mirror := unpaired.pop(_key(u, -1), None)) is None:
                unpaired[_key(u, 1)] = node
                continue
            a, b = dense(terms[node]), dense(terms[mirror])
            if (np.maximum(a, b) <= _MAX_RATIO * np.minimum(a, b)).all():
                del terms[node], terms[mirror]
                terms[Absolute(u)] = (a + b) / 2
                terms[u] = terms.get(u, 0) + (a - b) / 2
    return Linear(terms, cost.constant)


def _key(node: Linear, sign: int) -> Hashable:
    """Equal for two nodes only if they are the same function, after `sign`."""
    found = ((child, *nonzeros(matrix)) for child, matrix in node.terms.items())
    terms = frozenset((c, i.tobytes(), j.tobytes(), (sign * v).tobytes()) for c, i, j, v in found)
    return terms, (sign * node.constant + 0.0).tobytes()
