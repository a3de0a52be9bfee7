"""Whether the answer to a model with limits is true, in the units in which it was drawn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.sweep.case import TOL
from benchmarks.sweep.explanations import PRICE_ERROR
from benchmarks.sweep.exports import judge_exports
from benchmarks.sweep.limited import MOST, TOP, LimitedCase
from benchmarks.sweep.reference import ATTEMPTS
from benchmarks.sweep.verdict import Verdict, confirmed

# The twin's values come from a cone solver, which is about this exact on them.
AGREEMENT = 1e-5


class TwinFailedError(Exception):
    """No solver reported an optimum."""


def checks(case: LimitedCase, time_limit: float) -> Iterator[tuple[str, Verdict]]:
    problem, limits = case.declare()
    try:
        solution = problem.solve(case.method, case.observations, tol=TOL, time_limit=time_limit)
    except Exception as error:
        outcome = "unproven" if isinstance(error, bdro.SolverError) else "fault"
        yield "answer", Verdict(outcome, f"{type(error).__name__}: {error}")
        return
    try:
        yield "answer", (verdict := judge_answer(case, solution))
        if verdict.outcome != "proven":
            return
        yield "worst case", judge_worst_case(case, solution)
        if limits:
            yield "prices", judge_prices(case, solution, [limit.dual_value for limit in limits])
        if isinstance(case.method, bdro.EmpiricalDRO):
            yield "radius price", judge_radius_price(case, solution)
    except TwinFailedError:
        yield "twin", Verdict("unchecked", "it found no optimum")
    program = problem.compile(case.method, case.observations)
    yield from judge_exports(program, solution.value, case.unit)


def _decision(case: LimitedCase, solution: bdro.Solution) -> np.ndarray:
    return np.append(solution.decisions["first"], solution.decisions["rest"]) / case.unit


def _least(cost: cp.Expression, constraints: list[cp.Constraint]) -> float:
    program = cp.Problem(cp.Minimize(cost), constraints)
    for attempt in ATTEMPTS:
        try:
            program.solve(warm_start=False, **attempt)
        except cp.SolverError:
            continue
        if program.status == cp.OPTIMAL:
            return program.value
    raise TwinFailedError


def _optimum(case: LimitedCase, first: float | None) -> float:
    cost, excesses, cones = case.written(x := cp.Variable(len(case.prices)))
    fixed = [] if first is None else [x[0] == first]
    return _least(cost, [*cones, *fixed, *(excess <= 0 for excess in excesses)])


def judge_answer(case: LimitedCase, solution: bdro.Solution) -> Verdict:
    decision = _decision(case, solution)
    value, bound = solution.value / case.unit, solution.bound / case.unit
    error, inside = (
        AGREEMENT * max(abs(value), 1),
        np.append(decision[:-1].clip(0, MOST), decision[-1].clip(0)),
    )
    if not np.abs(decision - inside).max() <= 1e-7 or (case.integer and decision[0] % 1):
        return Verdict("fault", f"infeasible decision {decision}")
    cost, excesses, cones = case.written(x := cp.Variable(len(decision)))
    # The terms share no variable but x, so each is least where their sum is.
    _least(cost + sum(excesses), [*cones, x == inside])
    if not (breach := max((float(e.value) for e in excesses), default=0)) <= 10 * error:
        return Verdict("fault", f"infeasible decision, by {breach:.1e}")
    if not abs(value - cost.value) <= 10 * error:
        return Verdict("fault", f"wrong value {value:.10g}: its decision costs {cost.value:.10g}")
    best = min(_optimum(case, first) for first in (range(MOST + 1) if case.integer else [None]))
    if not bound <= best + error:
        return Verdict("fault", f"wrong bound {bound:.10g}: the optimum is {best:.10g}")
    if solution.status != "optimal":
        return Verdict("unproven", f"{solution.status}, with a gap of {solution.gap:.1e}")
    return confirmed(abs(value - best) <= error, f"wrong value {value:.10g}, for {best:.10g}")


def judge_worst_case(case: LimitedCase, solution: bdro.Solution) -> Verdict:
    if (worst := solution.worst_case) is None:
        return Verdict("unproven", "there is none")
    weights, value = worst.weights.ravel(), solution.value / case.unit
    points = np.reshape(worst.outcomes, (len(weights), -1)) / case.unit
    breaches = [-weights.min(), abs(weights.sum() - 1)]
    if case.method_name == "WorstCase":
        breaches += [-points.min(), points.max() - TOP, points.sum(1).max() - case.budget * TOP]
    elif case.method_name == "MomentDRO":
        centred = points - case.data.mean(axis=0)
        surplus = (weights * centred.T) @ centred - np.cov(case.data.T, ddof=0)
        breaches += [np.abs(weights @ centred).max(), np.linalg.eigvalsh(surplus)[-1]]
    if not max(breaches) <= PRICE_ERROR:
        return Verdict("fault", f"it lies {max(breaches):.1e} outside the set")
    mean = weights @ case.costs(_decision(case, solution), points)
    holds = abs(mean - value) <= AGREEMENT * max(abs(value), 1)
    return confirmed(holds, f"it costs {mean:.10g}, not {value:.10g}")


def judge_prices(case: LimitedCase, solution: bdro.Solution, prices: list[Any]) -> Verdict:
    """With the limits charged at their prices and then dropped, no move nearby gains."""
    if any(price is None for price in prices):
        return Verdict("unproven", "a limit has none")
    decision, value = _decision(case, solution), solution.value / case.unit
    cost, excesses, cones = case.written(x := cp.Variable(len(decision)))
    charged = [float(np.sum(price)) for price in prices]
    if min(charged) < 0:
        return Verdict("fault", "one is negative")
    room = np.append(0 if case.integer else 1, np.ones(len(decision) - 1))
    nearby = [x >= decision - room, x <= decision + room]
    least = _least(
        cost + sum(p * e for p, e in zip(charged, excesses, strict=True)), cones + nearby
    )
    holds = least >= value - PRICE_ERROR * max(abs(value), 1)
    return confirmed(holds, f"at these prices a decision costs {least:.8g}, not {value:.8g}")


def judge_radius_price(case: LimitedCase, solution: bdro.Solution) -> Verdict:
    """It lies between the optimum's slopes on the two sides."""
    if solution.radius_price is None:
        return Verdict("unproven", "there is none")
    first = _decision(case, solution)[0] if case.integer else None
    step, price = case.radius / 50, solution.radius_price / case.unit
    values = [_optimum(replace(case, radius=case.radius + k * step), first) for k in (-1, 0, 1)]
    slopes = np.diff(values) / step
    error = 0.02 * np.abs(slopes).max() + TOL * max(abs(values[1]), 1) / step
    holds = slopes.min() - error <= price <= slopes.max() + error
    return confirmed(holds, f"it is {price:.6g}, but the slopes are {slopes}")
