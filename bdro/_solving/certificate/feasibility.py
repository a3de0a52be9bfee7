"""Whether a decision meets the declared constraints, judged from their own expressions."""

from collections.abc import Iterator

import numpy as np

from bdro._arrays import Array
from bdro._model.conditions import Condition
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import Linear
from bdro._model.graph.sensitivity import Swing
from bdro._model.scenarios.sample import Sample

# A constraint holds if changing each of its numbers by this share of itself could make it hold.
FEASIBILITY = 1e-9
# A variable may also move this far, so that a 0 can meet a limit that is rounding noise for 0.
NOISE = 1e-14


class Feasibility:
    def __init__(self, sample: Sample) -> None:
        self._model = model = sample.model
        self._conditions = [*model.conditions, *model.domains]
        self._first_stage = [*model.first_stage.conditions, *model.first_stage.domains]
        nodes = [c.node for c in self._conditions]
        if any(node.varies for node in nodes):
            self._evaluator = Evaluator(nodes, sample.outcomes)
        else:
            self._evaluator = model.cache.get(_without_outcomes, nodes)

    def broken(
        self, x: Array, y: Array | None = None, share: float = FEASIBILITY
    ) -> Iterator[tuple[Condition, Array]]:
        """Each constraint that fails, and in which scenarios. Without y, the first stage's only."""
        if not (conditions := self._first_stage if y is None else self._conditions):
            return
        inputs: Values = {self._model.x: x[:, None]}
        inputs[self._model.y] = np.zeros((self._model.y.size, 1)) if y is None else y
        values = self._evaluator.forward(inputs)
        swing = None
        for condition in conditions:
            node = condition.node
            excess = condition.excess(values[node])
            if not excess.max() <= 0:
                swing = swing or Swing(
                    values, {each: share * np.abs(v) + NOISE for each, v in inputs.items()}, share
                )
                allowed = swing(node) if node.decides else _rounding(node, values, share)
                if (failing := ~(excess <= allowed).all(axis=0)).any():
                    yield condition, np.asarray(failing)

    def holds(self, x: Array, y: Array | None = None, share: float = FEASIBILITY) -> bool:
        return bool(np.isfinite(x).all()) and next(self.broken(x, y, share), None) is None


def _without_outcomes(nodes: list[Linear]) -> Evaluator:
    return Evaluator(nodes, np.zeros((0, 1)))


def _rounding(node: Linear, values: Values, share: float) -> Array:
    """The same for a constraint on the data alone."""
    terms = (abs(matrix) @ np.abs(values[child]) for child, matrix in node.terms.items())
    return share * sum(terms, np.abs(node.constant)[:, None]) + NOISE * (not node.terms)
