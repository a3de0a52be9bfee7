"""Values and subgradients of a graph, for all scenarios at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.linear import Linear
from bdro._model.graph.node import Input, Node, Outcome, in_order, weighted

Values = dict[Node, Array]


class Evaluator:
    """Graphs bound to (size, scenarios) outcomes. What holds no variable is computed once.

    Nodes in `given` are treated as inputs.
    """

    def __init__(self, roots: Sequence[Node], outcomes: Array, given: Sequence[Node] = ()) -> None:
        self.outcomes = outcomes
        self.order = in_order(roots)
        self.known: Values = {}
        self._steps = [
            n for n in self.order if n.decides and not isinstance(n, Input) and n not in given
        ]
        # Varying nodes whose adjoint may be summed over the scenarios before it is passed on.
        self._pooled: set[Node] = set()
        for node in self._steps:
            passing = (c for c in node.children if c.decides and c.varies)
            if isinstance(node, Linear) and node.varies and self._pooled.issuperset(passing):
                self._pooled.add(node)
        self._known_parts: dict[Node, Array | None] = {}
        with np.errstate(all="ignore"):
            for node in self.order:
                if isinstance(node, Outcome):
                    self.known[node] = outcomes
                elif not node.decides:
                    self.known[node] = node.forward([self.known[c] for c in node.children])
                elif isinstance(node, Linear):
                    args = [self.known.get(child) for child in node.children]
                    self._known_parts[node] = node.known_part(args)

    def forward(self, inputs: Mapping[Node, Array]) -> Values:
        """Every node's value. Outside a function's domain it is NaN or infinite."""
        values = {**self.known, **inputs}
        with np.errstate(all="ignore"):
            for node in self._steps:
                args = [values[child] for child in node.children]
                if isinstance(node, Linear):
                    values[node] = node.completed(self._known_parts[node], args)
                else:
                    values[node] = node.forward(args)
        return values

    def backward(self, values: Values, seeds: Values, weights: Array | None) -> Values:
        """For each input, a subgradient of Σ seed × root.

        With `weights`, it is their weighted sum over the scenarios; without, one per scenario.
        """
        adjoints, pooled = dict(seeds), self._pooled
        with np.errstate(all="ignore"):
            if weights is not None:
                adjoints |= {n: weighted(seed, weights) for n, seed in seeds.items() if n in pooled}
            for node in reversed(self._steps):
                adjoint = adjoints.pop(node, None)
                if adjoint is None:
                    continue
                args = [values[child] for child in node.children]
                apart = node.varies and node not in pooled
                for index, child in enumerate(node.children):
                    if not child.decides:
                        continue
                    if weights is not None and apart and (not child.varies or child in pooled):
                        pulled = node.pull_summed(index, adjoint, values[node], args, weights)
                    else:
                        pulled = node.pull(index, adjoint, values[node], args)
                    adjoints[child] = adjoints[child] + pulled if child in adjoints else pulled
        return adjoints
