"""Whether an answer is true. Every comparison is made on the clean model, as a minimisation."""

import traceback
import warnings
from dataclasses import dataclass

import numpy as np

import bdro
from benchmarks.sweep.case import TIME_LIMIT, TOL, Case
from benchmarks.sweep.reference import FEASIBLE, Reference

# What two evaluations of the same number may differ by, relative to it.
AGREEMENT = TOL / 10
# Prices are about 1, so a smaller value is a cancellation, and is compared as if it were 1.
NEAR_ZERO = 1.0
CLAIMS = {bdro.InfeasibleError: "infeasible", bdro.UnboundedError: "unbounded"}


@dataclass(frozen=True)
class Verdict:
    """`outcome` is "proven", "unproven", "fault", or "unchecked" where the twin failed."""

    outcome: str
    reason: str = ""


def trial(case: Case, time_limit: float = TIME_LIMIT, verbose: bool = False) -> Verdict:
    with warnings.catch_warnings(action="ignore"):
        try:
            answer = case.solve(time_limit, verbose)
        except Exception as error:
            answer = error
        if verbose:
            failed = isinstance(answer, Exception)
            print("".join(traceback.format_exception(answer)) if failed else answer)
        return judge(case, answer)


def judge(case: Case, answer: bdro.Solution | Exception) -> Verdict:
    truth = case.clean.truth
    if isinstance(answer, Exception):
        message = f"{type(answer).__name__}: {' '.join(str(answer).split())[:160]}"
        if not isinstance(answer, bdro.Error):
            return Verdict("fault", f"raw {message}")
        for error, claim in CLAIMS.items():
            if isinstance(answer, error):
                return Verdict("proven") if claim == truth else Verdict("fault", f"false {message}")
        return Verdict("unproven", message)
    if truth != "solvable":
        return Verdict("fault", f'missed that it is {truth}, with status "{answer.status}"')
    return _judge_solution(case, answer)


def _judge_solution(case: Case, solution: bdro.Solution) -> Verdict:
    reference, decision = Reference(case, solution), case.decision(solution)
    value, bound = np.array([solution.value, solution.bound]) / case.disguised.objective_unit
    breach = reference.violation(decision) if np.isfinite(decision).all() else np.inf
    if breach > FEASIBLE:
        return Verdict("fault", f"infeasible decision, by {breach:.1e}")
    actual = reference.value(decision)
    size = max(abs(actual), NEAR_ZERO)
    # Each test is written so that NaN fails it.
    if not abs(value - actual) <= AGREEMENT * size:
        return Verdict("fault", f"wrong value {value:.10g}: its decision costs {actual:.10g}")
    witness = reference.witness()
    ceiling = actual if witness is None else min(actual, witness.ceiling)
    if not bound <= ceiling + AGREEMENT * max(abs(ceiling), NEAR_ZERO):
        return Verdict("fault", f"wrong bound {bound:.10g}: a decision costs {ceiling:.10g}")
    span = f"value {value:.10g} and bound {bound:.10g}"
    if solution.status != "optimal":
        return Verdict("unproven", f"{solution.status}, with {span}")
    if not (np.isfinite(bound) and value - bound <= TOL * max(abs(value), abs(bound), NEAR_ZERO)):
        return Verdict("fault", f'open gap: "optimal" with {span}')
    return Verdict("proven") if witness else Verdict("unchecked", "the twin found no decision")
