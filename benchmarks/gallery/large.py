"""Some of the gallery's models at sizes where the way of solving matters."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

import bdro
from benchmarks import twin
from benchmarks.gallery import MODELS
from benchmarks.gallery.model import Model
from benchmarks.gallery.runs import RADIUS, Run, by_bdro, by_hand, compared, measured
from benchmarks.timing import print_head, print_row, timed


def bayesian_twin(model: Model, method: bdro.BayesianDRO, time_limit: float) -> Run:
    """On the scenarios and radii of bdro's solution, with the shorter steps that Clarabel needs."""
    _, solution = timed(lambda: model.problem.solve(method, model.data, seed=0))
    rows = solution.scenarios.outcomes.reshape(-1, model.data.shape[1])
    risk = twin.Ball(solution.scenarios.weights, solution.radii)

    def solve() -> tuple[str, float]:
        program = model.by_hand(rows).program(risk)
        try:
            value = twin.solve(program, time_limit, max_step_fraction=0.8)
        except cp.SolverError:
            return "failed", np.nan
        return program.status, value

    return measured(lambda: solve)


def report(time_limit: float) -> None:
    print()
    print_head("Case", "bdro", "Twin", "Ratio", "Status", "Twin's status")

    def row(case: str, declare: Callable[[], Model], method: object, theirs: Run) -> None:
        print_row(case, *compared(by_bdro(declare, method), theirs), theirs.status)

    for name in ("farmer", "assemble_to_order", "shipping"):
        model = MODELS[name]()
        for radius in (0.1, "min-kl"):
            method = bdro.BayesianDRO(model.family, radius)
            theirs = bayesian_twin(model, method, time_limit)
            row(f"{name}, 100 × 100, radius {radius}", MODELS[name], method, theirs)
    for name in ("logistic", "huber_regression"):
        declare = partial(MODELS[name], 10_000, 200)
        row(f"{name}, 10,000 × 200, KL", declare, RADIUS, by_hand(declare(), RADIUS, time_limit))
    for name in ("mean_variance", "scenario_variance"):
        declare = partial(MODELS[name], 1000, 500)
        for label, radius in (("average", 0), ("KL", RADIUS)):
            row(
                f"{name}, 500 assets, {label}",
                declare,
                radius,
                by_hand(declare(), radius, time_limit),
            )
