"""The best feasible decision and the best bound so far, and what they prove."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.linear import dense
from bdro._model.graph.sensitivity import Swing
from bdro._model.scenarios.sample import Sample
from bdro._solving.certificate.feasibility import Feasibility
from bdro._solving.certificate.multipliers import Multipliers, Prices

# A value counts as about zero below this share of the numbers in the objective's smallest term.
NEAR_ZERO = 1e-6
# A cut stores its worst-case distribution up to this many numbers. A larger one is recomputed.
_LARGEST_WORST_CASE = 2_000_000


@dataclass(frozen=True)
class Evaluation:
    """The objective at `point` is at most `value`, with the `recourse` in each scenario.

    The cut floor + gradient·(x − point) lies below the objective. Where `value` is infinite the
    point is not allowed, and the same function, if there is one, is at most 0 wherever one is.
    """

    point: Array
    value: float
    floor: float = -math.inf
    gradient: Array | None = None
    # What the objective worked out on the way, kept so that a report need not repeat it.
    detail: Any = None
    recourse: Array | None = None
    # What the constraints on the recourse contribute to the cut.
    prices: Prices | None = None
    # The worst-case distribution that gave the cut. It has a `size`.
    worst_case: Any = None
    # An estimate is good for its cut alone: `value` may be too low, and `prices` are not known.
    is_estimate: bool = False

    @property
    def usable(self) -> bool:
        return math.isfinite(self.value) and self.gradient is not None

    def light(self) -> "Evaluation":
        """Without what takes much memory for each scenario."""
        worst_case = (
            None
            if self.worst_case is None or self.worst_case.size > _LARGEST_WORST_CASE
            else self.worst_case
        )
        cut = self.point, self.value, self.floor, self.gradient
        return Evaluation(*cut, prices=self.prices, worst_case=worst_case)


class Certificate:
    """Values leave out the model's constant offset. If `relaxed`, integers count as continuous."""

    def __init__(
        self, sample: Sample, tol: float, relaxed: bool = False, effort: float = 1.0
    ) -> None:
        self.sample, self.tol, self.effort = sample, tol, effort
        self.integer = not relaxed and bool(sample.model.integers.any())
        # How exactly a risk measure is evaluated, as a share of the range of the costs.
        self.accuracy = 1e-3 * tol * effort
        self.incumbent: Evaluation | None = None
        self.report: Callable[[Certificate], None] | None = None
        self.evaluations = 0
        self._bounds: dict[float, Multipliers | None] = {}
        self._smallest_term: float | None = None

    def fresh(self, tol: float | None = None, relaxed: bool = False) -> "Certificate":
        return Certificate(self.sample, tol or self.tol, relaxed)

    @property
    def value(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.value

    @property
    def bound(self) -> float:
        return max(self._bounds, default=-math.inf)

    def multipliers(self) -> Multipliers | None:
        """Those behind the bound, unless it comes from branching."""
        return self._bounds.get(self.bound)

    def allows(self, x: Array, y: Array | None = None) -> bool:
        if self.integer and (x != np.round(x))[self.sample.model.integers].any():
            return False
        return self.sample.cached(Feasibility).holds(x, y)

    def offer(self, found: Evaluation) -> None:
        """Keep a decision if it is feasible and the best so far."""
        self.evaluations += 1
        if -math.inf < found.value < self.value and self.allows(found.point, found.recourse):
            self.incumbent, self._smallest_term = found, None
            self._bounds = {b: proof for b, proof in self._bounds.items() if not self.refutes(b)}
        self._announce()

    def _announce(self) -> None:
        _clock.turn().note(id(self), self.value - self.bound)
        if self.report:
            self.report(self)

    def adopt(self, other: "Certificate") -> None:
        """Take another's decision, but not its bound."""
        if other.incumbent is not None:
            self.offer(other.incumbent)

    def prove(self, bound: float, multipliers: Multipliers | None = None) -> None:
        if math.inf > bound > self.bound and not self.refutes(bound):
            self._bounds[bound] = multipliers
            self._announce()

    def refutes(self, bound: float) -> bool:
        return bound > self.value and bound - self.value > self.tol * self.scale

    @property
    def scale(self) -> float:
        """What the gap is relative to."""
        value = abs(self.value + self.sample.model.offset)
        return max(value, NEAR_ZERO * (self._smallest_term or 0.0))

    @property
    def gap(self) -> float:
        distance = abs(self.value - self.bound)
        if not distance or not math.isfinite(distance):
            return 0.0 if distance == 0 else math.inf
        if distance > self.tol * self.scale:
            self.allow_for_zero()
        return distance / self.scale if self.scale else math.inf

    @property
    def proven(self) -> bool:
        return self.gap <= self.tol

    @property
    def aim(self) -> float:
        """How close to the value a search should bring the bound. A constant does not loosen it."""
        return (
            self.tol * self.effort * min(self.scale, max(abs(self.value), NEAR_ZERO * self.scale))
        )

    @property
    def tightening(self) -> float:
        """The aim as a share of what `tol` allows."""
        return self.aim / (self.tol * self.scale) if self.incumbent and self.scale else 1.0

    @property
    def finished(self) -> bool:
        return self.incumbent is not None and self.value - self.bound <= self.aim

    def allow_for_zero(self) -> None:
        """Measure the objective's smallest term, which matters only if the value is about 0."""
        if self._smallest_term is not None or self.incumbent is None:
            return
        # Where every number is exactly 0, a decision of 1 stands in.
        self._smallest_term = self._least_term(self.incumbent, 0) or self._least_term(
            self.incumbent, 1
        )

    def _least_term(self, found: Evaluation, margin: float) -> float:
        model, share = self.sample.model, 1e-8
        # The terms' size in a few scenarios is enough for a threshold.
        inputs: Values = {model.x: found.point[:, None]}
        if found.recourse is not None:
            inputs[model.y] = np.abs(found.recourse).mean(axis=1, keepdims=True)
        values = Evaluator([model.cost], self.sample.few).forward(inputs)
        moves = {node: share * (np.abs(v) + margin) for node, v in inputs.items()}
        swing = Swing(values, moves, share)
        sizes = [
            np.abs(dense(factors)[0]) * (np.abs(values[term]) + swing(term) / share).mean(axis=1)
            for term, factors in model.cost.terms.items()
        ]
        every = np.concatenate([[abs(model.offset)], *sizes])
        return float(min(every[(every > 0) & np.isfinite(every)], default=0.0))
