"""Which decisions are counted in the same units as the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bdro._arrays import Array
from bdro._model.building import build_model
from bdro._model.graph.linear import Linear, dense, difference
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Outcome, in_order
from bdro._model.model import Model
from bdro._model.risks import Threshold
from bdro._model.robust import Robust


@dataclass(frozen=True)
class Quantities:
    """`counted` marks those decisions. For an entry, `stocks` gives the one decision that must
    cover it, and what is on hand besides."""

    counted: Array
    stocks: dict[int, tuple[int, float]]


def quantities(model: Model) -> Quantities:
    """Things that are added or compared one for one, like order − demand, share their unit."""
    columns = model.x.size
    # A counterpart has lost the outcome that its constraint compares with.
    model = build_model(model.declaration) if model.auxiliary or _has_robust(model) else model
    inputs, n = (model.x, model.xi, model.y), model.x.size
    width, end = sum(node.size for node in inputs), n + model.xi.size
    kinds = [np.full(v.size, not isinstance(v, Threshold)) for v in model.declaration.variables]
    is_decision = np.concatenate([*kinds, np.zeros(n - sum(map(len, kinds)), bool)])
    links, stocks = sp.eye_array(width, format="csr"), {}
    for node in _comparisons(model):
        blocks = [dense(node.terms.get(i, np.zeros((node.size, i.size)))) for i in inputs]
        for child, matrix in node.terms.items():
            if isinstance(child, Outcome):
                # That of a robust constraint ends with the unobserved quantities.
                blocks[1] = dense(matrix)[:, : model.xi.size]
        rates = np.hstack([blocks[0] * is_decision, *blocks[1:]])
        sizes = np.abs(rates)
        even = ((sizes == sizes.max(axis=1, keepdims=True)) | (sizes == 0)).all(axis=1)
        used = sp.csr_array(sizes[even] > 0, dtype=float)
        links = links + used.T @ used
        for row in np.flatnonzero(((sizes > 0).sum(axis=1) == 2) & (rates.sum(axis=1) == 0)):
            first, second = np.flatnonzero(sizes[row])
            if first < n <= second < end:
                stocks[int(second - n)] = int(first), node.constant[row] / rates[row, first]
    groups = connected_components(links, directed=False)[1]
    for entry, group in enumerate(groups[n:end]):
        if (groups[:n] == group).sum() == (groups[n:end] == group).sum() == 1:
            stocks.setdefault(entry, (int((groups[:n] == group).argmax()), 0.0))
    return Quantities(np.pad(np.isin(groups[:n], groups[n:end]), (0, columns - n)), stocks)


def _has_robust(model: Model) -> bool:
    return any(isinstance(each, Robust) for each in model.declaration.constraints)


def _comparisons(model: Model) -> Iterator[Linear]:
    # The constant of a limit is a tolerated shortfall, not a stock on hand.
    guards = [
        *(c.node.only(lambda child: True) for c in model.limits),
        *(c.node for c in model.robust),
    ]
    for node in in_order(guards) + in_order(
        [*model.cost.children, *(c.node for c in model.conditions)]
    ):
        if isinstance(node, Linear):
            yield node
        elif isinstance(node, Maximum):
            yield from (difference(node.children[0], other) for other in node.children[1:])
