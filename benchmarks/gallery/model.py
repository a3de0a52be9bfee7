"""What each entry of the gallery provides."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import bdro
from benchmarks import twin


@dataclass(frozen=True)
class Model:
    """A newly declared problem and its synthetic data, one row per observation.

    `by_hand(outcomes)` writes the same model as a minimisation, for any rows of outcomes.
    `average_by_hand` is a shorter form that holds for the sample average only.
    `family` suits the data, where the model is also meant for the Bayesian methods.
    """

    problem: bdro.Problem
    data: np.ndarray
    by_hand: Callable[[np.ndarray], twin.Formulation]
    average_by_hand: Callable[[np.ndarray], twin.Formulation] | None = None
    family: bdro.Family | None = None

    @property
    def integer(self) -> bool:
        variables = self.problem.variables()
        return any(v.attributes["integer"] or v.attributes["boolean"] for v in variables)

    def solve_twin(self, radius: float, time_limit: float) -> tuple[str, float]:
        """Build and solve the twin under a KL ball, or as a sample average for a radius of 0.

        Gives the solver's status, and the value in the sense of the declared objective.
        """
        weights = twin.equal_weights(len(self.data))
        risk = twin.Ball(weights, np.array([radius])) if radius else twin.Mean(weights)
        write = self.by_hand if radius else self.average_by_hand or self.by_hand
        program = write(self.data).program(risk)
        try:
            value = twin.solve(program, time_limit)
        except cp.SolverError:
            return "failed", np.nan
        return program.status, -value if isinstance(self.problem.objective, cp.Maximize) else value
