"""Copies of a graph: on other arguments, on a longer input, or without unread entries."""

import copy
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from bdro._model.graph.elementwise import Elementwise
from bdro._model.graph.linear import (
    DENSE_LIMIT,
    Linear,
    Matrix,
    constant,
    mapped,
    picked,
    stored,
    total,
)
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, in_order
from bdro._model.graph.product import Product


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
            copies[node] = rebuilt(node, [copies[child] for child in node.children])
    return copies


def trimmed(node: Linear) -> Linear:
    """The same, with each entrywise function applied only to the entries that count."""
    terms = [constant(node.constant)]
    for child, matrix in node.terms.items():
        used = np.unique(matrix.nonzero()[1])
        if len(used) < child.size and isinstance(child, Maximum | Elementwise):
            arguments = [trimmed(picked(argument, used)) for argument in child.children]
            child, matrix = rebuilt(child, arguments, len(used)), matrix[:, used]
        terms.append(mapped(matrix, child))
    return total(terms)


def rebuilt(node: Node, children: Sequence[Node], size: int | None = None) -> Node:
    """The same function of other arguments."""
    if isinstance(node, Linear):
        terms = map(mapped, node.terms.values(), children)
        return total([Linear({}, node.constant), *terms])
    other = copy.copy(node)
    Node.__init__(other, node.size if size is None else size, children)
    other.source = node.source
    other.affine |= isinstance(node, Product) and children[1].affine
    return other


def _padded(matrix: Matrix, width: int) -> Matrix:
    if isinstance(matrix, np.ndarray) and len(matrix) * width <= 4 * matrix.size + DENSE_LIMIT:
        return stored(np.hstack([matrix, np.zeros((len(matrix), width - matrix.shape[1]))]))
    rows = sp.csr_array(matrix)
    return stored(sp.csr_array((rows.data, rows.indices, rows.indptr), (matrix.shape[0], width)))
