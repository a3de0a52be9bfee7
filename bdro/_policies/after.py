"""After the outcome: the recourse and the next state, at the cost-to-go that the cuts give."""

from dataclasses import replace
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._model.conditions import Condition
from bdro._model.graph.linear import constant, mapped, total
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._policies.cut_simplex import CutSimplex, Growing, fits
from bdro._policies.determined import Determined
from bdro._policies.outer import OuterApproximation, heights
from bdro._solving.recourse.costs import CostOracle
from bdro._solving.recourse.linear import RecourseProgram, is_fixed
from bdro._solving.recourse.stages import Stages

# Up to this many cuts all enter the program. Beyond, only those that turn out to matter do.
_FEW_CUTS = 30
_BINDING = 1e-9


class AfterOutcome:
    """The last entry of the model's recourse is the cost-to-go, and `handed` are the states."""

    def __init__(
        self, model: Model, blocks: Blocks, handed: Array, like: "AfterOutcome | None" = None
    ) -> None:
        self._model, self._blocks, self._handed = model, blocks, handed
        self._stages = Stages(Sample(model, blocks))
        self.program: RecourseProgram = like.program if like else RecourseProgram(self._stages)
        self.determined: Determined | None = (
            like.determined if like else Determined.of(model, handed)
        )
        self._working, self._rows = np.zeros(0, int), b""
        self._oracle: CostOracle | None = None
        self._simplex, self._has_grown = None, Growing()
        program, columns = self.program, np.append(handed, model.y.size - 1)
        if self.determined:
            self._evaluator = self.determined.evaluator(blocks.columns)
        elif is_fixed(self._stages) and fits(self._stages.sample.count, *program.matrix.shape):
            # The cost-to-go is in no row but the cuts, and takes the size of the dearest column.
            c, self._unit, last = program.c.copy(), program.unit.copy(), columns[-1]
            growth = np.abs(c).max(initial=1) / c[last]
            c[last], self._unit[last] = c[last] * growth, self._unit[last] * growth
            matrix, self._c, self._sides = program.matrix.toarray(), c, program.sides.toarray()
            self._simplex = CutSimplex(c, matrix, program.lower, program.upper, columns)
            self._cut_unit = np.append(self._unit[columns], 1)

    def bounds(self) -> Array:
        """The lower and the upper bounds that are declared for the next state."""
        program = self.program.template.program
        columns = len(self.program.link_costs) + self._handed
        return np.array([program.lower[columns], program.upper[columns]])

    def at(self, x: Array, future: OuterApproximation) -> Costs:
        """Raises `NoRecourseError` or `UnboundedError`. There must be a cut."""
        if self.determined:
            return self.determined.at(self._evaluator, x, future)
        return self._by_simplex(x, future) or self._as_two_stage(x, future)

    def _by_simplex(self, x: Array, future: OuterApproximation) -> Costs | None:
        if self._simplex is None:
            return None
        if not self._has_grown(future.cuts, future.limits):
            self._simplex.reset()
        program, stages, first = self.program, self._stages, self._stages.first(x)
        links = program.link_values(first, stages.sample.count)
        if not np.isfinite(links.sum()):
            return None
        if (
            found := self._simplex.solve(links @ self._sides.T, future.rows() * self._cut_unit)
        ) is None:
            return None
        levels, size = found.points @ self._c, self._model.y.size
        known = stages.first_costs(first) + links[:, :-1] @ program.link_costs + program.offset
        rates = program.cost_unit * found.prices @ self._sides[:, :-1] + program.link_costs
        return Costs(
            known + program.cost_unit * levels,
            partial(stages.gradient, first, program.by_link(rates)),
            program.cost_unit * float((levels - found.floors).clip(min=0).sum()),
            (found.points[:, :size] * self._unit[:size]).T,
        )

    def _as_two_stage(self, x: Array, future: OuterApproximation) -> Costs:
        """Any convex recourse, with the cuts as its constraints."""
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
