"""The slopes in the outcome of a vector that is affine in it, for all entries at once."""

import numpy as np

from bdro._model.graph.linear import Linear, constant, entries, mapped, picked, stacked, total
from bdro._model.graph.node import Node, Outcome, in_order
from bdro._model.graph.pieces import NotPiecewiseAffineError
from bdro._model.graph.product import Product
from reformulations.cones.affine import Affine

# So few products cost less than collecting them.
_FEW = 50


def slopes_of(root: Linear, dimension: int) -> tuple[Linear, Affine, Affine]:
    """Features of the decision, and in terms of them each entry's slopes and its intercept."""
    # A column stands for a feature, or for 1, times a coordinate of the outcome, or times 1.
    stride, features = dimension + 1, list[Node]()
    found: dict[Node, Affine] = {}
    for node in in_order([root], lambda n: not n.varies and not isinstance(n, Linear)):
        if isinstance(node, Outcome):
            found[node] = Affine.of_columns(0, node.size)
        elif isinstance(node, Linear):
            terms = (found[child].mapped(matrix) for child, matrix in node.terms.items())
            found[node] = sum(terms, Affine.of(node.constant))
        elif not node.varies:
            own = Affine.of_columns(1 + sum(known.size for known in features), node.size)
            found[node] = Affine(
                own.rows, own.columns * stride + dimension, own.values, own.constant
            )
            features.append(node)
        elif isinstance(node, Product) and not node.children[1].varies:
            factors, other = (found[child] for child in node.children)
            found[node] = _product(factors, other, dimension).run_sums(factors.size // node.size)
        else:
            raise NotPiecewiseAffineError(node)
    vector = found[root].merged()
    feature, coordinate = np.divmod(vector.columns, stride)
    places, known = vector.rows * stride + coordinate, feature == 0
    constants = np.bincount(places[known], vector.values[known], root.size * stride).astype(float)
    constants[dimension::stride] = vector.constant
    table = Affine(places[~known], feature[~known] - 1, vector.values[~known], constants)
    is_slope = np.arange(table.size) % stride < dimension
    return stacked(features), table[is_slope], table[~is_slope]


def collected(root: Linear) -> Linear:
    """The same with one product for each entry and coordinate, where it had many more.

    A decision rule multiplies the outcome by hundreds of variables, whose sums are all that count.
    """
    products = {c: m for c, m in root.terms.items() if _is_bilinear(c)}
    if not products:
        return root
    (outcome,) = next(iter(products)).children[0].children
    work = sum(len(m.nonzero()[0]) * c.children[0].size // c.size for c, m in products.items())
    if work <= max(2 * root.size * outcome.size, _FEW):
        return root
    features, slopes, intercepts = slopes_of(Linear(products, np.zeros(root.size)), outcome.size)
    (used,) = np.nonzero(
        (np.bincount(slopes.rows, minlength=slopes.size) > 0) | (slopes.constant != 0)
    )
    if not len(used) or 2 * len(used) > work:
        return root
    rows, coordinates = np.divmod(used, outcome.size)
    product = Product(
        picked(outcome, coordinates), as_node(slopes[used], features), len(used), lifts=True
    )
    product.source = next(iter(products)).source
    sums = mapped(entries(rows, np.arange(len(used)), 1.0, (root.size, len(used))), product)
    rest = Linear({c: m for c, m in root.terms.items() if c not in products}, root.constant)
    return total([rest, sums, as_node(intercepts, features)])


def as_node(vector: Affine, columns: Node) -> Linear:
    """The vector must hold each place once."""
    matrix = entries(vector.rows, vector.columns, vector.values, (vector.size, columns.size))
    return total([constant(vector.constant), mapped(matrix, columns)])


def _is_bilinear(node: Node) -> bool:
    if not isinstance(node, Product) or node.children[1].varies or not node.decides:
        return False
    below = node.children[0].children
    return node.affine and len(below) == 1 and isinstance(below[0], Outcome)


def _product(factors: Affine, other: Affine, dimension: int) -> Affine:
    pairs = other[factors.rows]
    columns = pairs.columns - dimension + factors.columns[pairs.rows]
    values = pairs.values * factors.values[pairs.rows]
    cross = Affine(factors.rows[pairs.rows], columns, values, np.zeros(factors.size))
    return cross + other * factors.constant + (factors - factors.constant) * other.constant
