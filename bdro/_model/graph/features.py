"""Numbers for the parts of a cost that no move of the outcome affects."""

import numpy as np

from bdro._model.graph.linear import Linear, constant, entries, mapped, picked, stacked
from bdro._model.graph.maxima import ONE
from bdro._model.graph.node import Node
from bdro._model.graph.product import Product

# Coefficients by row and feature.
Entries = dict[tuple[int, int], float]


class Features:
    """An entry of a node has a number from 0 up, and a product of entries one below ONE."""

    def __init__(self) -> None:
        self._starts: dict[Node, int] = {}
        self._nodes: list[Node] = []
        self._products: dict[tuple[int, ...], int] = {}
        self._factors: dict[int, tuple[int, ...]] = {ONE: ()}

    def first(self, node: Node) -> int:
        """That of the node's first entry."""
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
