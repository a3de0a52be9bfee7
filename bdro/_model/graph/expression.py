"""A graph as variables and constraints of a cone program, for all scenarios at once."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._model.graph import atoms
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import Linear, dense
from bdro._model.graph.node import Node, Site, flat, in_order
from reformulations.cones.affine import Affine
from reformulations.cones.builder import Index, ProgramBuilder


class Canonicalizer:
    """Writes the nodes of `evaluator` into `builder`. Values from `samples` guide scaling.

    An expression holds its node's entries for one scenario after another, or once for all.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        inputs: Mapping[Node, Affine],
        samples: Callable[[], Sequence[Values]],
        builder: ProgramBuilder,
    ) -> None:
        self.builder, self.count = builder, evaluator.outcomes.shape[1]
        self._known, self._done, self._samples = evaluator.known, dict(inputs), cache(samples)
        self._names: Counter[str] = Counter()

    def typical(self, node: Node) -> Array:
        """The node's values at all samples, side by side."""
        return np.hstack([sample[node] for sample in self._samples()])

    def __call__(self, root: Node) -> Affine:
        for node in in_order([root], lambda n: n in self._done or n in self._known):
            if node in self._done:
                continue
            if node in self._known:
                self._done[node] = Affine.of(flat(self._known[node]))
            else:
                _clock.check()
                self._done[node] = node.express(*self._prepared(node))
        return self._done[root]

    def known_part(self, node: Linear) -> Array:
        part = node.known_part([self._known.get(child) for child in node.children])
        return np.zeros((node.size, 1)) if part is None else part

    def weighted_sum(self, root: Linear, weights: Array) -> Affine:
        """Σ weights × the scalar `root` over the scenarios, as a term of the objective."""
        total = Affine.of(root.constant * weights.sum())
        for node, matrix in root.terms.items():
            factors = dense(matrix)[0]
            if node.affine or node in self._done:
                vector = self(node)
                total += (vector * _by_entry(weights, factors, vector.size)).sum()
            else:
                args, site = self._prepared(node)
                own = _by_entry(weights, factors, node.size * site.count)
                total += node.express_sum(args, own, site)
        return total

    def index(self, node: Node, count: int) -> Index:
        scenario, item = np.divmod(np.arange(count * node.size), node.size)
        index = {"scenario": scenario} if count > 1 else {}
        return index | ({"item": item} if node.size > 1 else {})

    def _prepared(self, node: Node) -> tuple[list[Affine], Site]:
        args = [self._done.get(child) or self(child) for child in node.children]
        count = max(a.size // child.size for a, child in zip(args, node.children, strict=True))
        if node.affine or isinstance(node, Linear):
            return args, Site(self.builder, "", "", node.size, count, {}, self.typical)
        name = atoms.telling_name(node.source) or type(node).__name__.lower()
        self._names[name] += 1
        if self._names[name] > 1:
            name += str(self._names[name])
        index = self.index(node, count)
        return args, Site(self.builder, name, node.source, node.size, count, index, self.typical)


def _by_entry(weights: Array, factors: Array, size: int) -> Array:
    return factors * weights.sum() if size == len(factors) else np.outer(weights, factors).ravel()
