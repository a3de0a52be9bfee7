"""What the timed benchmarks share."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.cases import Case, textbook_program

REPEATS = 5


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    with warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        result = action()
        return time.perf_counter() - started, result


def fresh_solve(case: Case, method: Any, repeats: int = REPEATS) -> tuple[float, bdro.Solution]:
    """The median time of the whole `solve` call, each time on a newly declared problem."""
    problems = [case.declare() for _ in range(repeats)]
    runs = [timed(lambda p=p: p.solve(method, case.data, seed=0)) for p in problems]
    return float(np.median([seconds for seconds, _ in runs])), runs[0][1]


def by_hand(case: Case, solution: bdro.Solution, radius: Any) -> tuple[float, str]:
    """The textbook program on default Clarabel, for the same scenarios: its time and accuracy."""

    def run() -> str:
        program, _ = textbook_program(case, solution.scenarios.outcomes, radius)
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return "failed"
        return f"{program.status}, off by {abs(program.value / solution.value - 1):.0e}"

    return timed(run)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells))
