"""Cuts that follow each independent part of the cost, such as one item among many.

One cut on the total says little about the many combinations of integer choices. But under a
fixed worst-case distribution the expected cost is a sum of parts, each of which takes its own cuts.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.linear import Linear, dense, entries, group_sums
from bdro._model.graph.node import Node, in_order, weighted
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Reduction
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.objectives.scenario import Weighed


@dataclass(frozen=True)
class Separated:
    """objective(x) ≥ constant + Σ over parts of the largest of its cuts.

    Cut j of a part is values[j, part] + gradients[j]·(x − points[j]), over the part's decisions.
    """

    constant: float
    points: Array
    values: Array
    gradients: Array


class Separation:
    """`labels` gives the part that each decision belongs to."""

    def __init__(self, sample: Sample) -> None:
        self._sample, model = sample, sample.model
        uses = _dependence(model.cost, model.x)
        terms = {child: dense(matrix)[0] for child, matrix in model.cost.terms.items()}
        links = sp.csr_array((model.x.size, model.x.size))
        for child, factors in terms.items():
            used = uses[child][np.flatnonzero(factors)]
            links += used.T @ used
        self.count, self.labels = connected_components(links, directed=False)
        by_part = {}
        for child, factors in terms.items():
            part = self.labels[uses[child].argmax(axis=1)]
            by_part[child] = entries(part, np.arange(child.size), factors, (self.count, child.size))
        self._parts = Linear(by_part, np.zeros(self.count))
        self._evaluator = Evaluator([self._parts], sample.outcomes)

    def at(self, cut: Evaluation, points: Array) -> Separated:
        """Cuts at `points`, under the worst case that was found for `cut`."""
        detail: Weighed = cut.detail
        source, weights = self._sample.model.x, self._sample.blocks.by_scenario(detail.weights)
        values, gradients = np.empty((len(points), self.count)), np.zeros(points.shape)
        for place, point in enumerate(points):
            found = self._evaluator.forward({source: point[:, None]})
            values[place] = weighted(found[self._parts], weights)[:, 0]
            pulled = self._evaluator.backward(
                found, {self._parts: np.ones((self.count, 1))}, weights
            )
            gradients[place] = pulled[source][:, 0]
        finite = np.isfinite(values.sum(axis=1) + gradients.sum(axis=1))
        constant = cut.floor - float((detail.weights * detail.costs).sum())
        return Separated(constant, points[finite], values[finite], gradients[finite])


def _dependence(root: Node, x: Node) -> dict[Node, sp.csr_array]:
    """For each node, which decisions each of its entries depends on."""
    uses = {x: sp.eye_array(x.size, format="csr")}
    for node in in_order([root]):
        if node is x:
            continue
        found = sp.csr_array((node.size, x.size))
        for child in (child for child in node.children if child.decides):
            if isinstance(node, Linear):
                found += sp.csr_array(abs(node.terms[child])) @ uses[child]
            elif isinstance(node, Product | Reduction):
                found += sp.csr_array(group_sums(child.size, node.size)) @ uses[child]
            else:
                found += uses[child]
        uses[node] = sp.csr_array(found != 0, dtype=float)
    return uses
