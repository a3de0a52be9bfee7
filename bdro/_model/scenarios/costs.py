"""The cost of a decision in every scenario."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bdro._arrays import Array
from bdro._errors import DataError
from bdro._model.conditions import Condition
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.folding import folded
from bdro._model.graph.linear import dense
from bdro._model.graph.node import in_order
from bdro._model.model import Model

# Scenarios are evaluated in slices whose arrays hold about this many numbers, to stay in cache.
_SLICE = 120_000
# At most this many numbers of the graph are cached from one pass to the next.
_CACHED = 20_000_000
_CANCELLED = 1e-12
_SEED = np.ones((1, 1))


@dataclass(frozen=True)
class Costs:
    """`gradient(weights)` is a subgradient of Σ weights × costs."""

    values: Array
    gradient: Callable[[Array], Array] | None
    # How far the values may be above the exact ones, all scenarios together.
    excess: float = 0.0
    recourse: Array | None = None
    # The same sum of the multipliers of the constraints on the recourse.
    prices: Callable[[Array], Mapping[Condition, Array]] | None = None


class DirectCosts:
    """At a given recourse, if there is any. The model's constant offset is left out."""

    def __init__(self, model: Model, outcomes: Array) -> None:
        self._model, self._outcomes, self._count = model, outcomes, outcomes.shape[1]
        self._cost = model.cache.get(folded, model.cost)
        self._own_prices = np.abs(dense(model.cost.terms.get(model.x, np.zeros((1, 1)))))[0]
        sizes = [node.size for node in in_order([self._cost, model.xi]) if node.varies]
        step = min(max(_SLICE // max(sizes), 500), 25_000, max(_CACHED // sum(sizes), 1))
        self._spans = [slice(at, at + step) for at in range(0, self._count, step)]
        # The slices beyond these are worked out again whenever they are needed.
        self._room = max(_CACHED // (sum(sizes) * step), 1)
        self._evaluators = [self._new_evaluator(span) for span in self._spans[: self._room]]
        # Once glibc has freed one large block, it keeps smaller ones instead of returning them to
        # the system after every evaluation. The block is never touched, so it takes no memory.
        np.empty(3_000_000)

    def _new_evaluator(self, span: slice) -> Evaluator:
        return Evaluator([self._cost], np.ascontiguousarray(self._outcomes[:, span]))

    def _slices(self) -> Iterator[tuple[slice, Evaluator]]:
        yield from zip(self._spans, self._evaluators, strict=False)
        for span in self._spans[self._room :]:
            yield span, self._new_evaluator(span)

    def check_defined(self) -> None:
        for _, evaluator in self._slices():
            for node, values in evaluator.known.items():
                if node.source is not None and not np.isfinite(values).all():
                    raise DataError(
                        f"{node.source} is undefined or infinite for some of the outcomes. "
                        "Declare a support, or choose a family, that avoids them."
                    )

    def at(self, x: Array, y: Array | None = None) -> Costs:
        model, values = self._model, np.empty(self._count)
        passes: dict[int, Values] = {}
        for span, evaluator in self._slices():
            recourse: Values = {} if y is None else {model.y: y[:, span]}
            found = evaluator.forward({model.x: x[:, None], **recourse})
            values[span] = found[self._cost][0]
            if len(passes) < self._room:
                passes[span.start] = found

        def gradient(weights: Array) -> Array:
            total = np.zeros(len(x))
            for span, evaluator in self._slices():
                found = passes.get(span.start) or evaluator.forward({model.x: x[:, None]})
                seed = _SEED if self._cost.varies else _SEED * weights[span].sum()
                pulled = evaluator.backward(found, {self._cost: seed}, weights[span])
                total += pulled[model.x][:, 0] if model.x in pulled else 0
            # Where the rest cancels a variable's own price, as at a quantile, nothing is left.
            return np.where(
                np.abs(total) <= _CANCELLED * weights.sum() * self._own_prices, 0, total
            )

        return Costs(values, gradient if y is None else None, recourse=y)
