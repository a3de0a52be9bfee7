"""How far each node moves when the numbers that it is made of move."""

from collections.abc import Mapping

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Values
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.opaque import Opaque
from bdro._model.graph.product import Product


class Swing:
    """Each input moves by its entry of `moves`, and every term of a sum by `share` of itself.

    Nothing is taken to cancel. The result has a column for each scenario, or one for all.
    """

    def __init__(self, values: Values, moves: Mapping[Node, Array], share: float = 0.0) -> None:
        self._values, self._share, self._found = values, share, dict(moves)

    def __call__(self, root: Node) -> Array:
        with np.errstate(all="ignore"):
            for node in in_order([root], lambda n: n in self._found or not n.decides):
                if node not in self._found:
                    self._found[node] = self._derive(node)
        return self._found[root]

    def _derive(self, node: Node) -> Array:
        if not node.decides:
            return np.zeros((node.size, 1))
        args = [self._values[child] for child in node.children]
        moves = [self._found[child] for child in node.children]
        if isinstance(node, Linear):
            total = self._share * np.abs(node.constant)[:, None]
            for matrix, move, arg in zip(node.terms.values(), moves, args, strict=True):
                total = total + abs(matrix) @ (move + self._share * np.abs(arg))
            return total
        if isinstance(node, Product):
            return node.forward([np.abs(args[0]), moves[1]])
        largest = np.zeros((node.size, 1))
        # An eigenvalue may not feel all entries rising together, so signs also alternate.
        for period in (1, 2, 3) if isinstance(node, Opaque) else (1,):
            signs = [np.where(np.arange(len(m)) % period, -1, 1)[:, None] for m in moves]
            for side in (1, -1):
                moved = [a + side * s * m for a, s, m in zip(args, signs, moves, strict=True)]
                change = np.abs(node.forward(moved) - self._values[node])
                largest = np.maximum(largest, np.where(np.isfinite(change), change, 0))
        return largest
