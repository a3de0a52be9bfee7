"""One period of the nested problem: from a state to its decision, a cut and the next states."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError, SolverError, UnboundedError
from bdro._model.building import has_subgradients
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.linear import difference, picked, scaled, total
from bdro._model.graph.node import in_order
from bdro._model.model import Model
from bdro._model.scenarios.blocks import Blocks
from bdro._model.scenarios.costs import Costs
from bdro._model.scenarios.sample import Sample
from bdro._policies.after import AfterOutcome
from bdro._policies.before import BeforeOutcome, NoDecisionError, Proposal
from bdro._policies.outer import OuterApproximation, heights
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.objectives.base import assessed
from bdro._solving.programs.units import guess_units
from bdro._solving.recourse.costs import NoRecourseError
from reformulations.risks import Assessment, Risk

# While the cuts leave a cost unbounded, trials stay within a reach that grows up to a limit.
_FIRST_REACH, _GROWTH, _FARTHEST = 4.0, 3.0, 1e9
_MOST_TRIALS, _ROUGH = 300, 0.01
# Beyond this many cuts on a decision, the lower half at the last one is dropped.
_MOST_CUTS = 300
_RISK_ACCURACY, _ROUNDING = 1e-9, 1e-8
# Constraints are met to this share of their terms, as the solvers leave them.
_FEASIBLE = 1e-7


@dataclass(frozen=True)
class Move:
    """A decision at a state, and by scenario its cost, the next state and the worst-case weight.

    `value` is its risk under the cuts. `floor` + `slope`·(s′ − s) is below the optimum at any s′;
    the floor is −∞ while the cuts prove nothing.
    """

    state: Array
    x: Array
    costs: Array
    following: Array
    weights: Array
    value: float
    floor: float
    slope: Array


class Period:
    """The model's last declared variables are the states, and its last recourse the cost-to-go."""

    def __init__(self, model: Model, blocks: Blocks, risk: Risk, discount: float) -> None:
        self.model, self.risk, self.discount, self._given = model, risk, discount, blocks
        # An outcome that is drawn many times is solved once.
        distinct, places = np.unique(blocks.columns.T, axis=0, return_inverse=True)
        self._places = places.ravel()
        weights = np.bincount(self._places, Sample(model, blocks).weights)
        self.blocks = blocks = Blocks(distinct[None], weights[None])
        self.sample = Sample(model, blocks)
        self.states, self.handed = _columns(model)
        first = model.first_stage
        self._decides = model.x.size > len(self.states) or bool(first.conditions or first.domains)
        # What no outcome affects stays exact in the master, and needs no cuts.
        self._fixed = first.cost.only(lambda child: self._decides and not child.varies)
        to_go = scaled(picked(model.y, np.array([model.y.size - 1])), discount)
        cost = total([difference(model.cost, self._fixed), to_go])
        nodes = in_order([cost, *(c.node for c in model.conditions)])
        if not has_subgradients([cost], nodes, model.y):
            raise ModelError(
                "A policy needs the slope of the cost, which one of its atoms lacks. Bound that "
                "term by a bdro.Recourse in a constraint, and put the Recourse in the objective."
            )
        self._later = replace(model, cost=cost, has_subgradients=True)
        self._after = AfterOutcome(self._later, blocks, self.handed)
        self.bounds = self._after.bounds()
        # Cuts on the risk of all that follows the decision, in the decision and the state.
        self.follows = OuterApproximation(model.x.size)
        self.unit = self.sample.cached(guess_units).recourse[self.handed]
        self.cost_unit = self._after.program.cost_unit
        self.failing: Array | None = None
        self._reach = _FIRST_REACH

    @cached_property
    def _before(self) -> BeforeOutcome:
        model = self.model
        model = replace(model, conditions=(*model.conditions, *model.first_stage.domains))
        return BeforeOutcome(Sample(model, self.blocks), self._fixed, self.states)

    @cached_property
    def _fixed_cost(self) -> Evaluator:
        return Evaluator([self._fixed], np.zeros((0, 1)))

    def assess(self, costs: Array) -> Assessment:
        """The risk of the scenarios' costs, with the weights by scenario."""
        table = self._given.table(costs[self._places])
        found = assessed(partial(self.risk.assess, table), _RISK_ACCURACY)
        weights = np.bincount(self._places, self._given.by_scenario(found.weights))
        return replace(found, weights=weights)

    def decide(
        self, state: Array, future: OuterApproximation, accuracy: float | None, learn: bool = True
    ) -> Move:
        """Kelley's method, until the decision is within `accuracy` of the best under the cuts.

        An `accuracy` of 0 is as near as the solvers allow, and None is rough. Raises
        `NoDecisionError`.
        """
        follows, is_proof, best = self.follows.copy(), True, None
        has_master = self._decides or state.ndim > 1
        is_rough = accuracy is None or not len(future.cuts)
        swing = min(future.least_swing(self.unit), self.cost_unit)
        for _ in range(_MOST_TRIALS):
            if has_master:
                had_cuts = len(follows.cuts) > 0
                trial = self._before.solve(state, follows, self._reach, (accuracy or 0) / 10)
                trial = trial if had_cuts else replace(trial, floor=-np.inf)
            else:
                trial = Proposal(state, -np.inf, 0 * state)
            try:
                move, is_valid = self._tried(trial.x, future, follows)
            except NoRecourseError as failure:
                self._forbid(failure, trial.x, follows, has_master)
                continue
            is_proof &= is_valid
            if not has_master:
                trial = Proposal(state, move.floor, move.slope)
            best = move if best is None or move.value < best.value else best
            rounding = _ROUNDING * (abs(best.value) + np.abs(best.costs).mean() + 1e-4 * swing)
            wanted = _ROUGH * abs(best.value) if is_rough else accuracy or 0.0
            is_done = not has_master or best.value - trial.floor <= max(wanted, rounding)
            if is_done or (trial.floor > -np.inf and move.floor - trial.floor <= rounding):
                break
        if best is None:
            raise SolverError("No decision with recourse for all outcomes was found.")
        if learn and self._decides:
            self._learn(follows, best.x, is_proof)
        if learn and len(future.cuts) and (trial.is_boxed or not is_proof):
            self._reach_further()
        floor = trial.floor if is_proof and not trial.is_boxed else -np.inf
        offset = self.model.offset
        return replace(
            best,
            state=state,
            costs=best.costs + offset,
            value=best.value + offset,
            floor=floor + offset,
            slope=trial.slope,
        )

    def is_feasible(self, move: Move) -> bool:
        return not self._decides or self.sample.cached(Feasibility).holds(move.x, None, _FEASIBLE)

    def respond(self, x: Array, rows: Array, future: OuterApproximation) -> tuple[Array, Array]:
        """The cost and the recourse for outcomes of any kind. Raises `NoRecourseError`."""
        after = AfterOutcome(self._later, Blocks.uniform(rows[None]), self.handed, self._after)
        costs = self._evaluated(after, x, future)[0]
        if costs.recourse is None:
            raise NoRecourseError(np.arange(len(rows)), np.inf, None)
        own = costs.values - self.discount * costs.recourse[-1] + self._paid(x)
        return own + self.model.offset, costs.recourse.T

    def _paid(self, x: Array) -> float:
        return float(self._fixed_cost.forward({self.model.x: x[:, None]})[self._fixed][0, 0])

    def _tried(
        self, x: Array, future: OuterApproximation, follows: OuterApproximation
    ) -> tuple[Move, bool]:
        """Adds the cut at x to `follows`, and says whether it holds for the true cost-to-go."""
        costs, is_valid = self._evaluated(self._after, x, future)
        if costs.recourse is None or costs.gradient is None or not np.isfinite(costs.values).all():
            raise _infinite()
        found = self.assess(costs.values)
        floor, slope = (
            found.floor - costs.excess * found.weights.max(),
            costs.gradient(found.weights),
        )
        if not np.isfinite(slope).all():
            raise _infinite()
        follows.add(floor, slope, x)
        paid = self._paid(x)
        move = Move(
            state=x[self.states],
            x=x,
            costs=costs.values - self.discount * costs.recourse[-1] + paid,
            following=costs.recourse[self.handed].T.clip(*self.bounds),
            weights=found.weights,
            value=found.value + paid,
            floor=floor + paid,
            slope=slope[self.states],
        )
        return move, is_valid

    def _evaluated(
        self, after: AfterOutcome, x: Array, future: OuterApproximation
    ) -> tuple[Costs, bool]:
        """Without a cut the future is taken as free, and where it is unbounded, as boxed."""
        known, size = future.copy(), len(self.states)
        if not len(future.cuts):
            known.cuts = np.zeros((1, size + 1))
        try:
            return after.at(x, known), len(future.cuts) > 0
        except UnboundedError:
            unit = self.unit + np.abs(x[self.states])
        sides, reach = np.vstack([np.eye(size), -np.eye(size)]), self._reach
        while True:
            known.limits = np.vstack([future.limits, np.c_[sides, -reach * np.tile(unit, 2)]])
            try:
                return after.at(x, known), False
            except NoRecourseError:
                if (reach := reach * _GROWTH) > _FARTHEST:
                    raise

    def _forbid(
        self, failure: NoRecourseError, x: Array, follows: OuterApproximation, has_master: bool
    ) -> None:
        self.failing = self.sample.outcomes[:, failure.scenarios[0]]
        if failure.gradient is None or not failure.shortfall > 0:
            raise SolverError(
                "Some outcome has no feasible recourse, by too little to cut the state off. Give "
                "the constraint that nearly fails a slack with a cost."
            )
        if not failure.gradient.any():
            raise NoDecisionError(np.inf, None)
        if not has_master:
            raise NoDecisionError(failure.shortfall, failure.gradient)
        follows.forbid(failure.shortfall, failure.gradient, x)

    def _learn(self, follows: OuterApproximation, x: Array, is_proof: bool) -> None:
        if not is_proof:
            return
        if len(follows.cuts) > _MOST_CUTS:
            highest = heights(follows.cuts, x[None])[0].argsort()[_MOST_CUTS // 2 :]
            follows.cuts = follows.cuts[np.sort(highest)]
        self.follows = follows

    def _reach_further(self) -> None:
        self._reach *= _GROWTH
        if self._reach > _FARTHEST:
            raise UnboundedError(
                "The objective improves without limit over the periods. Bound the decisions or "
                "the next state, or check the signs of the costs and of final."
            )


def _columns(model: Model) -> tuple[Array, Array]:
    """Where the states are among the decisions, and the next states among the recourse."""
    recourse = model.declaration.recourse
    is_next = np.repeat([hasattr(v, "state") for v in recourse], [v.size for v in recourse])
    return np.arange(model.decisions - is_next.sum(), model.decisions), np.flatnonzero(is_next)


def _infinite() -> ModelError:
    return ModelError(
        "The cost or its slope is infinite at a decision that the constraints allow. Keep the "
        "decisions and states off that edge with a constraint, such as x >= 1e-6."
    )
