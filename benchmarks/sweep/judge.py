"""Whether an answer is true. Every comparison is made on the clean model, as a minimisation."""

import traceback
import warnings
from collections.abc import Iterator

import numpy as np

import bdro
from benchmarks.sweep.case import TIME_LIMIT, TOL, Case
from benchmarks.sweep.explanations import judge_explanations
from benchmarks.sweep.exports import judge_exports
from benchmarks.sweep.reference import FEASIBLE, Reference
from benchmarks.sweep.verdict import Verdict

# What two evaluations of the same number may differ by, relative to it.
AGREEMENT = TOL / 10
# Prices are about 1, so a smaller value is a cancellation, and is compared as if it were 1.
NEAR_ZERO = 1.0
CLAIMS = {bdro.InfeasibleError: "infeasible", bdro.UnboundedError: "unbounded"}


def trial(case: Case, time_limit: float = TIME_LIMIT, verbose: bool = False) -> Verdict:
    with warnings.catch_warnings(action="ignore"):
        return next(checks(case, time_limit, verbose))[1]


def checks(case: Case, time_limit: float, verbose: bool = False) -> Iterator[tuple[str, Verdict]]:
    """The verdict on the answer and then, for a confirmed optimum, on all that comes with it."""
    try:
        problem = case.declare()
        answer = case.solve(time_limit, verbose, problem)
    except Exception as error:
        answer = error
    failed = isinstance(answer, Exception)
    if verbose:
        print("".join(traceback.format_exception(answer)) if failed else answer)
    yield "answer", (verdict := judge(case, answer))
    if not failed and verdict.outcome == "proven":
        yield from judge_explanations(case, answer, problem.constraints)
        program = problem.compile(case.setting.method, case.disguised.data, seed=case.seed)
        yield from judge_exports(program, answer.value, abs(case.disguised.objective_unit))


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
