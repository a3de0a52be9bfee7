"""Shadow prices: the multipliers of the proof, for each constraint as the user wrote it."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._model.conditions import Condition
from bdro._model.convexity import shown
from bdro._model.graph.evaluation import Evaluator, Values
from bdro._model.graph.sensitivity import Swing
from bdro._model.risks import Threshold
from bdro._model.scenarios.sample import Sample
from bdro._results.proof import WIDEST_GAP, Proof
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.multipliers import Prices
from bdro._solving.programs.units import guess_units

# A price is noise if it is worth less than this share of the value, over a typical move.
_NOISE = 1e-5


@dataclass(frozen=True)
class Duals:
    """`values` has an array for each of a constraint's dual variables, by the constraint's id."""

    values: dict[int, list[Array]] = field(default_factory=dict)
    # Each constraint that has a price, or its text, and its dual values without their noise.
    priced: tuple[tuple[Any, Array], ...] = ()

    @property
    def binding(self) -> tuple[tuple[str, Array], ...]:
        """Writing a constraint out takes longer than a small solve, so it waits until now."""
        return tuple((shown(constraint), prices) for constraint, prices in self.priced)

    def __reduce__(self) -> tuple[Any, ...]:
        return Duals, (self.values, self.binding)

    def save(self, constraints: tuple[cp.Constraint, ...]) -> None:
        for constraint in constraints:
            own = self.values.get(constraint.id)
            for place, variable in enumerate(constraint.dual_variables):
                variable.save_value(None if own is None else own[place].copy()[()])


def duals(proof: Proof) -> Duals:
    objective, certificate = proof.objective, proof.certificate
    model, best = objective.sample.model, certificate.incumbent
    constraints = {c.id: c for c in model.declaration.constraints}
    stated = [
        c
        for c in (*model.conditions, *model.limits)
        if not c.auxiliary and getattr(c.origin, "id", None) in constraints
    ]
    if certificate.integer:
        stated = _continuous(stated, objective.sample)
        constraints = {c.origin.id: c.origin for c in stated}
    if best is None or not constraints or certificate.gap > max(certificate.tol, WIDEST_GAP):
        return Duals()
    if (multipliers := proof.continuous.multipliers()) is None:
        return Duals()
    if any(share > 0 and cut.is_estimate for share, cut in multipliers.cuts):
        return Duals()
    prices = {c: multipliers.prices[c] for c in stated if c in multipliers.prices}
    felt = _felt(prices, objective.sample, best, _NOISE * certificate.scale)
    binding = {c.origin.id: c.origin for c in felt}
    return Duals(
        _read(prices, constraints),
        tuple((binding[key], own[0]) for key, own in _read(felt, binding).items()),
    )


def _read(prices: Prices, constraints: dict[int, cp.Constraint]) -> dict[int, list[Array]]:
    flat = {key: np.zeros(sum(v.size for v in c.dual_variables)) for key, c in constraints.items()}
    for condition, price in prices.items():
        reading = condition.reading
        flat[condition.origin.id] += price if reading is None else reading @ price
    found = {}
    for key, constraint in constraints.items():
        variables = constraint.dual_variables
        parts = np.split(flat[key], np.cumsum([v.size for v in variables])[:-1])
        found[key] = [part.reshape(v.shape) for part, v in zip(parts, variables, strict=True)]
    return found


def _felt(prices: Prices, sample: Sample, best: Evaluation, least: float) -> Prices:
    """The prices that are more than noise."""
    if not (prices := {c: price for c, price in prices.items() if price.any()}):
        return {}
    model, units = sample.model, sample.cached(guess_units).around(best.point, best.recourse)
    inputs: Values = {model.x: best.point[:, None]}
    moves: Values = {model.x: (np.abs(best.point) + units.unit)[:, None]}
    if best.recourse is not None:
        inputs[model.y] = best.recourse.mean(axis=1, keepdims=True)
        moves[model.y] = np.abs(inputs[model.y]) + units.recourse[:, None]
    swing = Swing(Evaluator([c.stated for c in prices], sample.few).forward(inputs), moves)
    chosen = {c: z * (np.abs(z) * swing(c.stated).mean(axis=1) > least) for c, z in prices.items()}
    return {condition: price for condition, price in chosen.items() if price.any()}


def _continuous(conditions: list[Condition], sample: Sample) -> list[Condition]:
    """Those of the constraints that hold a variable other than an integer."""
    model = sample.model
    ends = np.cumsum([v.size for v in model.declaration.variables], dtype=int)
    pairs = zip(model.declaration.variables, ends, strict=True)
    integer_ids = {v.id for v, end in pairs if model.integers[end - v.size : end].all()}
    return [
        c
        for c in conditions
        if any(
            v.id not in integer_ids and not isinstance(v, Threshold) for v in c.origin.variables()
        )
    ]
