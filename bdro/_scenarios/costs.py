"""The cost of a decision in every scenario."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._declaring.model import Model
from bdro._errors import DataError
from bdro._graph.evaluation import Evaluator
from bdro._graph.node import in_order

# Scenarios are evaluated in slices whose arrays hold about this many numbers, to stay in cache.
_SLICE = 120_000
_SEED = np.ones((1, 1))


@dataclass(frozen=True)
class Costs:
    """`gradient(weights)` is a subgradient of Σ weights × costs."""

    values: Array
    gradient: Callable[[Array], Array] | None
    # How far the values may be above the exact ones, all scenarios together.
    excess: float = 0.0
    recourse: Array | None = None


class DirectCosts:
    """At a given recourse, if there is any. The model's constant offset is left out."""

    def __init__(self, model: Model, outcomes: Array) -> None:
        self._model = model
        widest = max(node.size for node in in_order([model.cost, model.xi]) if node.varies)
        step = min(max(_SLICE // widest, 500), 25_000)
        self._spans = [slice(at, at + step) for at in range(0, outcomes.shape[1], step)]
        self._evaluators = [
            Evaluator([model.cost], np.ascontiguousarray(outcomes[:, span])) for span in self._spans
        ]
        self._count = outcomes.shape[1]
        # Once glibc has freed one large block, it keeps smaller ones instead of returning them to
        # the system after every evaluation. The block is never touched, so it takes no memory.
        np.empty(3_000_000)

    def check_defined(self) -> None:
        for evaluator in self._evaluators:
            for node, values in evaluator.known.items():
                if node.source is not None and not np.isfinite(values).all():
                    raise DataError(
                        f"{node.source} is undefined or infinite for some of the outcomes. "
                        "Declare a support, or choose a family, that avoids them."
                    )

    def at(self, x: Array, y: Array | None = None) -> Costs:
        model, passes = self._model, []
        for span, evaluator in zip(self._spans, self._evaluators, strict=True):
            recourse = {} if y is None else {model.y: y[:, span]}
            passes.append(evaluator.forward({model.x: x[:, None], **recourse}))
        values = np.empty(self._count)
        for span, found in zip(self._spans, passes, strict=True):
            values[span] = found[model.cost][0]

        def gradient(weights: Array) -> Array:
            total = np.zeros(len(x))
            for span, evaluator, found in zip(self._spans, self._evaluators, passes, strict=True):
                seed = _SEED if model.cost.varies else _SEED * weights[span].sum()
                pulled = evaluator.backward(found, {model.cost: seed}, weights[span])
                total += pulled[model.x][:, 0] if model.x in pulled else 0
            return total

        return Costs(values, gradient if y is None else None, recourse=y)
