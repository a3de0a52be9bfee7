"""An objective with risk limits, each under its own worst case by the same measure."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.conditions import Condition
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.expression import Canonicalizer
from bdro._model.graph.node import Input, Node
from bdro._model.graph.sensitivity import Swing
from bdro._model.model import Model
from bdro._solving.certificate.certificate import Certificate, Evaluation
from bdro._solving.certificate.feasibility import FEASIBILITY, NOISE
from bdro._solving.certificate.multipliers import Multipliers
from bdro._solving.objectives.base import Distribution, Objective
from reformulations.cones.affine import Affine
from reformulations.cones.program import at_most

# A limit's worst case is evaluated far more exactly than it has to hold.
_ACCURACY = 1e-12
Measure = Callable[[Model], Objective]


def with_limits(main: Objective, measure: Measure) -> "Limited":
    """`measure` gives the worst expectation of a model's cost."""
    model, limits = main.sample.model, {}
    for limit in model.limits:
        y = model.y if model.holds_recourse(limit.node) else Input(0, varies=True)
        cost = limit.node.only(lambda child: True)
        limits[limit] = own = measure(replace(model, cost=cost, y=y, conditions=(), limits=()))
        own.sample.costs.check_defined()
        if not np.array_equal(own.sample.outcomes, main.sample.outcomes):
            raise ModelError(
                f"This method would need other scenarios for {limit} than for the objective. "
                "Make both piecewise affine in the outcome, with a decision rule in place of "
                "any recourse, or use EmpiricalDRO or BayesianDRO."
            )
    return Limited(main, measure, limits)


class Limited(Objective):
    """Infinite where a limit fails."""

    def __init__(
        self, main: Objective, measure: Measure, limits: dict[Condition, Objective]
    ) -> None:
        self.main, self.measure, self.limits, self.sample = main, measure, limits, main.sample
        # A limit on the recourse ties the scenarios together, so they cannot be solved apart.
        ties_scenarios = any(own.sample.model.has_recourse for own in limits.values())
        self.has_cuts = all(own.has_cuts for own in self._every) and not ties_scenarios

    @property
    def _every(self) -> list[Objective]:
        return [self.main, *self.limits.values()]

    def excesses(self, x: Array, y: Array | None) -> dict[Condition, Evaluation]:
        """By how much each limit is exceeded."""
        found = {}
        for limit, objective in self.limits.items():
            own = objective.evaluate(
                x, _ACCURACY, y if objective.sample.model.has_recourse else None
            )
            shift = float(limit.node.constant[0])
            found[limit] = replace(own, value=own.value + shift, floor=own.floor + shift)
        return found

    def holds(self, excesses: dict[Condition, Evaluation], x: Array, y: Array | None) -> bool:
        """As for any constraint, each number in a limit may change by a tiny share of itself."""
        model = self.sample.model
        for limit, excess in excesses.items():
            if not excess.value <= 0:
                inputs: Values = {model.x: x[:, None]}
                inputs |= {} if y is None else {model.y: np.abs(y).mean(axis=1, keepdims=True)}
                values = Evaluator([limit.node], self.sample.few).forward(inputs)
                moves = {node: FEASIBILITY * np.abs(v) + NOISE for node, v in inputs.items()}
                if not excess.value <= Swing(values, moves, FEASIBILITY)(limit.node).mean():
                    return False
        return True

    def evaluate(self, x: Array, accuracy: float, y: Array | None = None) -> Evaluation:
        found = self.main.evaluate(x, accuracy, y)
        if not np.isfinite(found.value) or self.holds(
            self.excesses(x, found.recourse), x, found.recourse
        ):
            return found
        return Evaluation(x, np.inf)

    @property
    def roots(self) -> list[Node]:
        return [root for own in self._every for root in own.roots]

    @property
    def size(self) -> int:
        return sum(own.size for own in self._every if own.sample.model.cost.varies) or 1

    @property
    def bends(self) -> int:
        return sum(own.bends for own in self._every)

    @property
    def is_polyhedral(self) -> bool:
        return all(own.is_polyhedral for own in self._every)

    def constrain(self, express: Canonicalizer) -> None:
        builder, squares, first = (
            express.builder,
            express.builder.squares,
            len(express.builder.rows),
        )
        builder.squares = "cones"
        risks = {limit: own.express(express) for limit, own in self.limits.items()}
        # Only the objective's own rows tell its worst case.
        builder.rows[first:] = [replace(rows, source=None) for rows in builder.rows[first:]]
        for limit, risk in risks.items():
            builder.require(
                "constraint", at_most(risk + limit.node.constant, 0.0), limit, {}, limit
            )
        builder.squares = squares

    def express(self, express: Canonicalizer) -> Affine:
        return self.main.express(express)

    def radius_price(self, found: Evaluation) -> float:
        return self.main.radius_price(found)

    def proven_price(self, certificate: Certificate) -> float | None:
        found, proof = certificate.incumbent, certificate.multipliers()
        if found is None or proof is None or (price := self.main.proven_price(certificate)) is None:
            return None
        for limit, excess in self.excesses(found.point, found.recourse).items():
            if (weight := float(np.sum(proof.prices.get(limit, 0.0)))) > 0:
                if self.limits[limit].moves_kinks:
                    return None
                price += weight * self.limits[limit].radius_price(excess)
        return price

    def worst_cases(self, found: Evaluation, proof: Multipliers | None) -> Iterator[Distribution]:
        return self.main.worst_cases(found, proof)
