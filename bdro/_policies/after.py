"""After the outcome: the recourse and the next state, at the cost-to-go that the cuts give."""

from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._model.conditions import Condition
from bdro._model.graph.linear import constant, mapped, total
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._policies.outer import OuterApproximation, heights
from bdro._solving.recourse.costs import CostOracle
from bdro._solving.recourse.stages import Stages

# Up to this many cuts all enter the program. Beyond, only those that turn out to matter do.
_FEW_CUTS = 30
_BINDING = 1e-9


class AfterOutcome:
    """The last entry of the model's recourse is the cost-to-go, and `handed` are the states."""

    def __init__(self, model: Model, blocks: Blocks, handed: Array) -> None:
        self._model, self._blocks, self._handed = model, blocks, handed
        self._working, self._rows = np.zeros(0, int), b""
        self._oracle: CostOracle | None = None

    def bounds(self) -> Array:
        """The lower and the upper bounds that are declared for the next state."""
        sample = Sample(self._model, self._blocks)
        stages = Stages(sample)
        links = [link for link in stages.links if link.decides or link.varies]
        program = stages.program(links, sample.outcomes[:, :1]).program
        columns = sum(link.size for link in links) + self._handed
        return np.array([program.lower[columns], program.upper[columns]])

    def at(self, x: Array, future: OuterApproximation) -> Costs:
        """Raises `NoRecourseError` or `UnboundedError`. There must be a cut."""
        cuts = future.cuts
        working = np.union1d(self._working[self._working < len(cuts)], [len(cuts) - 1])
        if len(cuts) <= _FEW_CUTS:
            working = np.arange(len(cuts))
        else:
            # The flattest and the steepest keep the program bounded where all of them would.
            working = np.union1d(working, [*cuts[:, :-1].argmin(0), *cuts[:, :-1].argmax(0)])
        while True:
            costs = self._with_rows(cuts[working], future.limits)(x)
            if costs.recourse is None:
                return costs
            levels, paid = heights(cuts, costs.recourse[self._handed].T), costs.recourse[-1]
            rounding = _BINDING * np.abs(paid)
            broken = levels.argmax(axis=1)[levels.max(axis=1) > paid + rounding]
            if not len(np.setdiff1d(broken, working)):
                self._working = np.flatnonzero((levels >= (paid - rounding)[:, None]).any(axis=0))
                return costs
            working = np.union1d(working, broken)

    def _with_rows(self, cuts: Array, limits: Array) -> CostOracle:
        model, rows = self._model, np.vstack([cuts, limits])
        matrix = np.zeros((len(rows), model.y.size))
        matrix[:, self._handed], matrix[: len(cuts), -1] = rows[:, :-1], -1
        key = matrix.tobytes() + rows.tobytes()
        if self._oracle is None or key != self._rows:
            node = total([mapped(matrix, model.y), constant(rows[:, -1])])
            # Words as an origin would mark the condition as a variable's attribute.
            conditions = (*model.conditions, Condition(node, False, _CutRows()))
            oracle = CostOracle(Sample(replace(model, conditions=conditions), self._blocks))
            self._oracle, self._rows = oracle, key
        return self._oracle


class _CutRows:
    def __str__(self) -> str:
        return "the cuts on the cost-to-go"
