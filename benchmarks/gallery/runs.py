"""One timed solve, by bdro or by hand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import bdro
from benchmarks.gallery.model import Model
from benchmarks.timing import timed

RADIUS = 0.05


@dataclass(frozen=True)
class Run:
    seconds: float
    status: str
    value: float


def measured(prepare: Callable[[], Callable[[], tuple[str, float]]]) -> Run:
    """The median of three runs, or one run where that takes over a second."""
    runs = [timed(prepare())]
    if runs[0][0] < 1:
        runs += [timed(prepare()) for _ in range(2)]
    return Run(float(np.median([seconds for seconds, _ in runs])), *runs[0][1])


def by_bdro(declare: Callable[[], Model], method: Any, **options: Any) -> Run:
    """A number for `method` is the radius of a KL ball around the data."""
    if isinstance(method, int | float):
        method = bdro.EmpiricalDRO(method) if method else bdro.Empirical()

    def prepare() -> Callable[[], tuple[str, float]]:
        model = declare()

        def solve() -> tuple[str, float]:
            try:
                solution = model.problem.solve(method, model.data, seed=0, **options)
            except Exception as error:  # one failure should not cost the rest of the table
                return type(error).__name__, np.nan
            return solution.status, solution.value

        return solve

    return measured(prepare)


def by_hand(model: Model, radius: float, time_limit: float) -> Run:
    return measured(lambda: lambda: model.solve_twin(radius, time_limit))


def compared(ours: Run, theirs: Run) -> tuple[str, ...]:
    ratio = ours.seconds / theirs.seconds
    return f"{ours.seconds:.3f} s", f"{theirs.seconds:.3f} s", f"{ratio:.2f}", ours.status
