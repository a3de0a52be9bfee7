"""Whether the worst case and the prices of a confirmed optimum are true."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

import bdro
from benchmarks import twin
from benchmarks.sweep.atoms import ATOMS
from benchmarks.sweep.case import Case
from benchmarks.sweep.model import Affine, Term
from benchmarks.sweep.reference import Reference
from benchmarks.sweep.verdict import Verdict, confirmed
from benchmarks.sweep.worst_case import SMOOTH

# Multipliers have half the digits of the gap that they prove.
PRICE_ERROR = 2e-3
WORST_CASE_ERROR = 1e-5


def judge_explanations(
    case: Case, solution: bdro.Solution, constraints: Sequence[cp.Constraint]
) -> Iterator[tuple[str, Verdict]]:
    reference, decision = Reference(case, solution), case.decision(solution)
    value = solution.value / case.disguised.objective_unit
    if not isinstance(reference.risk, twin.PosteriorVariance):
        yield "worst case", _worst_case(reference, solution, decision, value)
    if isinstance(case.setting.method, bdro.EmpiricalDRO | bdro.BayesianDRO):
        yield "radius price", _radius_price(case, solution, decision, value)
    if any(map(_is_plain_row, case.clean.limits)):
        yield "prices", _prices(case, solution, constraints, decision, value)


def _worst_case(
    reference: Reference, solution: bdro.Solution, decision: np.ndarray, value: float
) -> Verdict:
    if (worst := solution.worst_case) is None:
        # Where moves have no limit, no distribution need attain the supremum.
        is_due = not isinstance(solution.method, bdro.WassersteinDRO)
        return Verdict("unproven" if is_due else "unchecked", "there is none")
    outcomes = np.reshape(worst.outcomes, (worst.weights.size, -1))
    costs = reference.costs_at(decision, outcomes[:, : reference.model.data.shape[1]])
    weights = (worst.block_weights[:, None] * worst.weights).ravel()
    if weights.min() < 0 or not abs(weights.sum() - 1) <= 1e-9:
        return Verdict("fault", "its weights are no distribution")
    if not abs(weights @ costs - value) <= WORST_CASE_ERROR * max(abs(value), 1):
        return Verdict("fault", f"it costs {weights @ costs:.10g}, not {value:.10g}")
    ball = reference.risk
    if not isinstance(ball, twin.Ball) or ball.weights.shape != worst.weights.shape:
        return Verdict("proven")
    ratios = (worst.weights / ball.weights).clip(min=1e-300)
    terms = np.abs(ratios - 1) if ball.divergence == "tv" else SMOOTH[ball.divergence][0](ratios)
    excess = (ball.weights * terms).sum(axis=1) - (1 + PRICE_ERROR) * ball.radii
    excess = excess.mean() if ball.shared_multiplier else excess.max()
    return confirmed(excess <= WORST_CASE_ERROR, f"it lies {excess:.1e} outside the ball")


def _radius_price(
    case: Case, solution: bdro.Solution, decision: np.ndarray, value: float
) -> Verdict:
    """The decision's worst case is concave in the radius, so it lies below its tangent."""
    if solution.radius_price is None:
        return Verdict("unproven", "there is none")
    price, reference = (
        solution.radius_price / case.disguised.objective_unit,
        Reference(case, solution),
    )
    ball = reference.risk
    if not ball.radii.min() > twin.NO_RADIUS:
        return Verdict("unchecked", "a radius is 0")
    for step in (0.02 * ball.radii.min(), -0.02 * ball.radii.min()):
        reference.risk = replace(ball, radii=ball.radii + step)
        rise = reference.value(decision) - value
        if not rise <= price * step + PRICE_ERROR * abs(price * step) + 1e-6 * max(abs(value), 1):
            return Verdict("fault", f"it is {price:.6g}, but the slope is {rise / step:.6g}")
    return Verdict("proven")


def _is_plain_row(limit: Term) -> bool:
    return limit.atom not in ATOMS and not limit.argument.uncertain


def _prices(
    case: Case,
    solution: bdro.Solution,
    constraints: Sequence[cp.Constraint],
    decision: np.ndarray,
    value: float,
) -> Verdict:
    """With the linear rows charged at their prices and then dropped, no move nearby gains."""
    clean, shown, charges = case.clean, case.disguised, []
    for limit, constraint in zip(shown.limits, constraints, strict=False):
        if not _is_plain_row(limit):
            continue
        if constraint.dual_value is None:
            has_price = clean.integers < clean.size
            return Verdict("unproven" if has_price else "unchecked", "a row has none")
        price = np.ravel(constraint.dual_value)[None] / abs(shown.objective_unit)
        if limit.atom == "<=" and price.min() < 0:
            return Verdict("fault", "one is negative")
        rows = limit.argument
        charges.append(Term("sum", Affine(price @ rows.on_x / shown.units, price @ rows.constant)))
    room = 1.0 * (np.arange(clean.size) >= clean.integers)
    charged = replace(
        clean,
        lower=np.maximum(clean.lower, decision - room),
        upper=np.minimum(clean.upper, decision + room),
        integers=0,
        terms=(*clean.terms, *charges),
        limits=tuple(limit for limit in clean.limits if not _is_plain_row(limit)),
    )
    if (best := Reference(replace(case, clean=charged), solution).witness()) is None:
        return Verdict("unchecked", "the twin found no decision")
    holds = best.ceiling >= value - PRICE_ERROR * max(abs(value), 1)
    return confirmed(holds, f"at these prices a decision costs {best.ceiling:.8g}, not {value:.8g}")
