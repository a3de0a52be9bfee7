"""Copies of a graph: on a longer input, or without the entries that nothing reads."""

import copy
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.linear import Linear, Matrix, constant, mapped, picked, stored, total
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, in_order


def widened(roots: Iterable[Node], old: Node, new: Node) -> dict[Node, Node]:
    """Each node's copy, in which `old` is the start of `new`."""
    copies = {old: new}
    for node in in_order(roots):
        if node is old or all(copies[child] is child for child in node.children):
            copies.setdefault(node, node)
        elif isinstance(node, Linear):
            terms = {copies[c]: _padded(m, copies[c].size) for c, m in node.terms.items()}
            copies[node] = Linear(terms, node.constant)
        else:
            copies[node] = _on(node, node.size, [copies[child] for child in node.children])
    return copies


def trimmed(node: Linear) -> Linear:
    """The same, with each entrywise function applied only to the entries that count."""
    terms = [constant(node.constant)]
    for child, matrix in node.terms.items():
        used = np.unique(matrix.nonzero()[1])
        if len(used) < child.size and isinstance(child, Maximum | Elementwise):
            arguments = [trimmed(picked(argument, used)) for argument in child.children]
            child, matrix = _on(child, len(used), arguments), matrix[:, used]
        terms.append(mapped(matrix, child))
    return total(terms)


def _on(node: Node, size: int, children: Sequence[Node]) -> Node:
    other = copy.copy(node)
    Node.__init__(other, size, children)
    other.source, other.affine = node.source, other.affine or node.affine
    return other


def _padded(matrix: Matrix, width: int) -> Matrix:
    if isinstance(matrix, np.ndarray) and len(matrix) * width <= 4 * matrix.size + 12_000:
        return stored(np.pad(matrix, ((0, 0), (0, width - matrix.shape[1]))))
    rows = sp.csr_array(matrix)
    return stored(sp.csr_array((rows.data, rows.indices, rows.indptr), (matrix.shape[0], width)))
