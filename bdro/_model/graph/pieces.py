"""A cost's structure in the outcome: a sum of maxima of pieces that are affine in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.linear import Linear, Matrix, constant, entries, mapped, picked, stacked
from bdro._model.graph.maxima import ONE, Expansion, Piece, Term, combined, coordinates, simplified
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, Outcome, in_order
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest
from reformulations.cones.affine import nonzeros

# Coefficients by row and feature.
Entries = dict[tuple[int, int], float]
# Where each row starts, and the columns and values of a matrix. scipy is slow to make small ones.
Rows = tuple[Array, Array, Array]


class NotPiecewiseAffineError(Exception):
    def __init__(self, node: Node) -> None:
        self.source = node.source


@dataclass(frozen=True)
class Grouped:
    """Σ_g max_k (slopes[g, k]·ξ[coordinates[g]] + intercepts[g, k]).

    The nodes are flat. Groups are padded to one size, with repeated pieces and coordinate −1.
    """

    coordinates: Array
    slopes: Linear
    intercepts: Linear
    # Each group's pieces, without the padding.
    counts: tuple[int, ...]


class Features:
    """Numbers the parts of a cost that no move of the outcome affects.

    An entry of a node has a number from 0 up, and a product of entries has one below ONE.
    """

    def __init__(self) -> None:
        self._starts: dict[Node, int] = {}
        self._nodes: list[Node] = []
        self._products: dict[tuple[int, ...], int] = {}
        self._factors: dict[int, tuple[int, ...]] = {ONE: ()}

    def first(self, node: Node) -> int:
        """The number of the node's first entry."""
        if node not in self._starts:
            self._starts[node] = len(self._nodes)
            self._nodes += [node] * node.size
        return self._starts[node]

    def node(self, entry: int) -> Node:
        return self._nodes[entry]

    def factors(self, feature: int) -> tuple[int, ...]:
        """The entries whose product it is. Only the last may hold a decision."""
        return self._factors.get(feature, (feature,))

    def product(self, *features: int) -> int:
        factors = [entry for feature in features for entry in self.factors(feature)]
        if len(factors) < 2:
            return factors[0] if factors else ONE
        key = tuple(sorted(factors, key=lambda entry: (self._nodes[entry].decides, entry)))
        number = self._products.setdefault(key, ONE - 1 - len(self._products))
        self._factors[number] = key
        return number

    def combination(self, found: Entries, size: int) -> Linear:
        every = stacked([*self._starts, constant(np.ones(1))])
        rows, features = np.array(list(found), int).reshape(-1, 2).T
        columns, is_product = features % every.size, features < ONE
        if is_product.any():
            used, places = np.unique(features[is_product], return_inverse=True)
            lists = [self._factors[feature] for feature in used]
            depth = max(map(len, lists))
            table = np.array([(ONE,) * (depth - len(own)) + own for own in lists]) % every.size
            products: Node = picked(every, table[:, -1])
            for factor in table.T[:-1]:
                products = Product(picked(every, factor), products, len(used))
            columns[is_product] = every.size + places
            every = stacked([every, products])
        values = np.array(list(found.values()), float)
        return mapped(entries(rows, columns, values, (size, every.size)), every)


class Structure:
    """The coordinates are the outcome's entries over their `units`.

    An entry whose unit is 0 is fixed. It is no coordinate, and slopes and intercepts may hold it.
    """

    def __init__(
        self, cost: Linear, lower: Array, upper: Array, units: Array | None = None
    ) -> None:
        self._dimension, self._box, self._cost = len(lower), np.array([lower, upper]), cost
        self._units = np.ones(len(lower)) if units is None else units
        lower, upper = self._box / np.where(self._units > 0, self._units, 1)
        self._expansion = Expansion(lower, upper, self._largest)
        self._maximum_of: dict[tuple[Node, int], Term] = {}
        self.features = Features()
        self._moves: dict[Node, bool] = {}
        self._rows: dict[Linear, list[tuple[Node, Rows]]] = {}

    @cached_property
    def _split(self) -> tuple[Piece, list[Term]]:
        return simplified(self._terms(self._cost, 0, 1.0))

    def moves(self, node: Node) -> bool:
        """Whether it depends on an entry that is not fixed."""
        for each in () if node in self._moves else in_order([node], self._moves.__contains__):
            if each in self._moves:
                continue
            if isinstance(each, Linear):
                self._moves[each] = any(
                    (abs(m) @ self._units).any() if isinstance(c, Outcome) else self._moves[c]
                    for c, m in each.terms.items()
                )
            else:
                below = (self._moves[child] for child in each.children)
                self._moves[each] = isinstance(each, Outcome) or any(below)
        return self._moves[node]

    def affine(self, node: Node, row: int) -> Piece:
        """One entry of a node that is affine in the coordinates."""
        return simplified(self._terms(node, row, 1.0))[0]

    def grouped(self, separate: bool | Array) -> Grouped:
        """Groups that share no coordinate if `separate`; otherwise a single group.

        An array labels the coordinates, from 0, and those of one label stay together.
        """
        if np.ndim(separate):
            label = np.array(separate)
        else:
            label = np.arange(self._dimension) if separate else np.zeros(self._dimension, int)
        affine, maxima = self._split
        for term in maxima:
            touched = label[coordinates(term)]
            label[np.isin(label, touched)] = touched.min(initial=self._dimension)
        groups = []
        for place, name in enumerate(np.unique(label[self._units > 0])):
            members = set(np.flatnonzero((label == name) & (self._units > 0)).tolist())
            members |= set() if place else {ONE}
            own = {key: value for key, value in affine.items() if key[0] in members}
            terms = [t for t in maxima if min(coordinates(t), default=ONE) in members]
            groups.append((sorted(members - {ONE}), self._expansion.summed(own, terms)))
        return self._as_nodes(groups)

    def _as_nodes(self, groups: list[tuple[list[int], Term]]) -> Grouped:
        width, depth = (max(len(group[part]) for group in groups) for part in (0, 1))
        places = np.array([own + [-1] * (width - len(own)) for own, _ in groups])
        place = {j: at for own, _ in groups for at, j in enumerate(own)}
        slopes: Entries = {}
        intercepts: Entries = {}
        padded = (term[min(k, len(term) - 1)] for _, term in groups for k in range(depth))
        for row, piece in enumerate(padded):
            for (j, feature), value in piece.items():
                if j == ONE:
                    intercepts[row, feature] = value
                else:
                    slopes[row * width + place[j], feature] = value
        rows, counts = len(groups) * depth, tuple(len(term) for _, term in groups)
        nodes = (
            self.features.combination(slopes, rows * width),
            self.features.combination(intercepts, rows),
        )
        return Grouped(places, *nodes, counts)

    def _largest(self, intercepts: list[Term]) -> range:
        depth = max(map(len, intercepts))
        padded = (term[min(k, len(term) - 1)] for term in intercepts for k in range(depth))
        found = {(row, f): v for row, piece in enumerate(padded) for (_, f), v in piece.items()}
        options = self.features.combination(found, len(intercepts) * depth)
        start = self.features.first(Largest(options, len(intercepts)))
        return range(start, start + len(intercepts))

    def _terms(self, node: Node, row: int, factor: float) -> list[Term]:
        """factor × one entry of `node`, as a sum of maxima."""
        if isinstance(node, Outcome):
            if unit := self._units[row]:
                return [[{(row, ONE): factor * unit}]]
            return [[{(ONE, self.features.first(node) + row): factor}]]
        if isinstance(node, Linear):
            found = [[{(ONE, ONE): factor * node.constant[row]}]]
            for child, column, value in self._entries(node, row):
                found += self._terms(child, column, factor * value)
            return found
        if isinstance(node, Product) and node.varies:
            run = node.children[0].size // node.size
            places = range(row * run, (row + 1) * run)
            return [term for at in places for term in self._product(node, at, factor)]
        if not self.moves(node):
            return [[{(ONE, self.features.first(node) + row): factor}]]
        if isinstance(node, Maximum) and factor > 0:
            options = [(child, row) for child in node.children]
        elif isinstance(node, Largest) and factor > 0:
            options = [(node.children[0], row * node.run + at) for at in range(node.run)]
        else:
            raise NotPiecewiseAffineError(node)
        if (node, row) not in self._maximum_of:
            sums = (simplified(self._terms(child, at, 1.0)) for child, at in options)
            pieces = [piece for each in sums for piece in self._expansion.summed(*each)]
            self._maximum_of[node, row] = self._expansion.pruned(pieces)
        return [[combined([piece], [factor]) for piece in self._maximum_of[node, row]]]

    def _product(self, node: Product, row: int, factor: float) -> list[Term]:
        moving, still = sorted(node.children, key=lambda child: not self.moves(child))
        if self.moves(still):
            raise NotPiecewiseAffineError(node)
        weight, _ = simplified(self._terms(still, row, 1.0))
        # A fixed weight of one sign may stand before a maximum.
        sign = self.sign(still, row)
        terms = self._terms(moving, row, factor * (sign or 1))
        if any(len(term) > 1 for term in terms) and not sign:
            raise NotPiecewiseAffineError(node)
        times = self.features.product
        return [
            [
                combined(
                    ({(j, times(f, g)): a for (j, f), a in piece.items()} for _, g in weight),
                    (b * (sign or 1) for b in weight.values()),
                )
                for piece in term
            ]
            for term in terms
        ]

    def sign(self, node: Node, row: int) -> int:
        """The sign of an entry which is affine in the outcome, all over the support; else 0."""
        if not isinstance(node, Linear) or not all(isinstance(c, Outcome) for c in node.terms):
            return 0
        ends = [np.sort(value * self._box[:, j]) for _, j, value in self._entries(node, row)]
        low, high = np.sum([np.zeros(2), *ends], axis=0) + node.constant[row]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _entries(self, node: Linear, row: int) -> Iterator[tuple[Node, int, float]]:
        if node not in self._rows:
            self._rows[node] = [(child, _by_rows(m)) for child, m in node.terms.items()]
        for child, (starts, columns, values) in self._rows[node]:
            span = slice(starts[row], starts[row + 1])
            for column, value in zip(columns[span].tolist(), values[span].tolist(), strict=True):
                if value:
                    yield child, column, float(value)


def _by_rows(matrix: Matrix) -> Rows:
    rows, columns, values = nonzeros(matrix if isinstance(matrix, np.ndarray) else matrix.tocsr())
    return rows.searchsorted(np.arange(matrix.shape[0] + 1)), columns, values
