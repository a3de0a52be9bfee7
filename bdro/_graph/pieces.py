"""A cost's structure in the outcome: a sum of maxima of pieces that are affine in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._graph.linear import Linear, constant, entries, linear, mapped, stacked
from bdro._graph.maxima import ONE, Expansion, Term, combined, coordinates, simplified
from bdro._graph.maximum import Maximum
from bdro._graph.node import Node, Outcome
from bdro._graph.product import Product
from bdro._graph.reductions import Largest

# Coefficients by row and feature.
Entries = dict[tuple[int, int], float]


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


class Structure:
    def __init__(self, cost: Linear, lower: Array, upper: Array) -> None:
        self._dimension = len(lower)
        self._expansion = Expansion(lower, upper, self._largest)
        self._maximum_of: dict[tuple[Node, int], Term] = {}
        self._features: dict[Node, int] = {}
        self._rows: dict[Linear, list[tuple[Node, sp.csr_array]]] = {}
        self._affine, self._maxima = simplified(self._terms(cost, 0, 1.0))

    def grouped(self, separate: bool) -> Grouped:
        """Groups that share no coordinate if `separate`; otherwise a single group."""
        label = np.arange(self._dimension) * separate
        for term in self._maxima:
            touched = label[coordinates(term)]
            label[np.isin(label, touched)] = touched.min(initial=self._dimension)
        groups = []
        for name in np.unique(label):
            members = set(np.flatnonzero(label == name).tolist()) | ({ONE} if name == 0 else set())
            own = {key: value for key, value in self._affine.items() if key[0] in members}
            terms = [t for t in self._maxima if min(coordinates(t), default=ONE) in members]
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
        nodes = self._of_features(slopes, rows * width), self._of_features(intercepts, rows)
        return Grouped(places, *nodes, counts)

    def _of_features(self, found: Entries, size: int) -> Linear:
        features = stacked([*self._features, constant(np.ones(1))])
        rows, columns = np.array(list(found), int).reshape(-1, 2).T
        values = np.array(list(found.values()), float)
        matrix = entries(rows, columns % features.size, values, (size, features.size))
        return mapped(matrix, features)

    def _feature(self, node: Node) -> int:
        """That of the node's first entry."""
        if node not in self._features:
            self._features[node] = sum(known.size for known in self._features)
        return self._features[node]

    def _largest(self, intercepts: list[Term]) -> range:
        depth = max(map(len, intercepts))
        padded = (term[min(k, len(term) - 1)] for term in intercepts for k in range(depth))
        found = {(row, f): v for row, piece in enumerate(padded) for (_, f), v in piece.items()}
        options = self._of_features(found, len(intercepts) * depth)
        start = self._feature(Largest(options, len(intercepts)))
        return range(start, start + len(intercepts))

    def _terms(self, node: Node, row: int, factor: float) -> list[Term]:
        """factor × one entry of `node`, as a sum of maxima."""
        if isinstance(node, Outcome):
            return [[{(row, ONE): factor}]]
        if isinstance(node, Linear):
            found = [[{(ONE, ONE): factor * node.constant[row]}]]
            for child, column, value in self._entries(node, row):
                found += self._terms(child, column, factor * value)
            return found
        if not node.varies:
            return [[{(ONE, self._feature(node) + row): factor}]]
        if isinstance(node, Product) and not node.children[1].varies:
            run = node.children[0].size // node.size
            return [self._product(node, at, factor) for at in range(row * run, (row + 1) * run)]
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

    def _product(self, node: Product, row: int, factor: float) -> Term:
        known, bent = simplified(self._terms(node.children[0], row, factor))
        if bent or any(feature != ONE for _, feature in known):
            raise NotPiecewiseAffineError(node)
        other, _ = simplified(self._terms(linear(node.children[1]), row, 1.0))
        return [{(j, f): a * b for (j, _), a in known.items() for (_, f), b in other.items()}]

    def _entries(self, node: Linear, row: int) -> Iterator[tuple[Node, int, float]]:
        if node not in self._rows:
            self._rows[node] = [(child, sp.csr_array(m)) for child, m in node.terms.items()]
        for child, matrix in self._rows[node]:
            for at in range(matrix.indptr[row], matrix.indptr[row + 1]):
                if matrix.data[at]:
                    yield child, int(matrix.indices[at]), float(matrix.data[at])
