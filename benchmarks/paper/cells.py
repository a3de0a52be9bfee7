"""The paper's tables, cell by cell, beside this run's figures."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bdro._families.truth import as_truth
from bdro._problem import declaration_of, model_of
from bdro._results.realised import realised_costs
from bdro._studies.estimates import Noise
from bdro._studies.table import with_error
from benchmarks.paper.experiments import Experiment
from benchmarks.paper.markdown import table
from benchmarks.paper.protocol import COLUMNS, Result

# The paper prints a standard error below this as 0.00.
_ROUNDING = 0.005


@dataclass(frozen=True)
class Cell:
    experiment: str
    n: int
    method: str
    quantity: str
    ours: float
    ours_se: float
    paper: float
    paper_se: float

    @property
    def errors_apart(self) -> float:
        """The difference in standard errors of the difference; NaN in the "true" column."""
        if self.method == "true":
            return math.nan
        return (self.ours - self.paper) / math.hypot(self.ours_se, max(self.paper_se, _ROUNDING))


def cells(result: Result) -> Iterator[Cell]:
    experiment, exact = result.experiment, true_figures(result.experiment)
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if (row["experiment"], int(row["n"])) == (experiment.name, result.n):
                method, quantity = row["method"], row["quantity"]
                ours = (
                    (exact[quantity], 0) if method == "true" else figure(result, method, quantity)
                )
                paper = float(row["value"]), float(row["standard_error"] or 0)
                yield Cell(experiment.name, result.n, method, quantity, *ours, *paper)


def figure(result: Result, label: str, quantity: str) -> tuple[float, float]:
    own = result.study[label]
    if quantity in ("radius", "mean", "variance"):
        return getattr(own, quantity), getattr(own, f"{quantity}_se")
    (decisions,) = own.history.values()
    if quantity == "solution_error":
        offsets = (decisions - result.experiment.optimum).reshape(len(decisions), -1)
        decisions = np.linalg.norm(offsets, axis=1)
    average = Noise().mean(decisions[~np.isnan(decisions)])
    return average.value, average.standard_error


def true_figures(experiment: Experiment) -> dict[str, float]:
    problem = experiment.problem
    truth = as_truth("truth", experiment.truth, declaration_of(problem).support)
    rows, weights = truth.rule(2**18, np.random.default_rng(0))
    decisions = {problem.variables()[0].name(): experiment.optimum}
    costs, _ = realised_costs(model_of(problem), decisions, rows)
    mean = float(weights @ costs)
    return {
        "solution": float(experiment.optimum.flat[0]),
        "solution_error": 0.0,
        "mean": mean,
        "variance": float(weights @ (costs - mean) ** 2),
    }


def setting_table(result: Result, own: Sequence[Cell]) -> str:
    found = {(cell.quantity, cell.method): _shown(cell) for cell in own}
    columns = (*COLUMNS, "true")
    rows = [
        [quantity.replace("_", " "), *(found.get((quantity, method), "") for method in columns)]
        for quantity in dict.fromkeys(cell.quantity for cell in own)
    ]
    return f"### {result.name}\n\n{table(['', *columns], rows)}"


def _shown(cell: Cell) -> str:
    if cell.method == "true":
        return f"{cell.ours:.2f} / {cell.paper:g}"
    return f"{with_error(cell.ours, cell.ours_se)} / {cell.paper:g} ({cell.errors_apart:+.1f})"


def agreement_table(every: Sequence[Cell]) -> str:
    rows = []
    for quantity in ("radius", "solution", "mean", "variance"):
        row = [quantity]
        for method in COLUMNS:
            own = [c for c in every if c.method == method and c.quantity.startswith(quantity)]
            close = sum(abs(cell.errors_apart) <= 3 for cell in own)
            row.append(f"{close} of {len(own)}" if own else "")
        rows.append(row)
    return table(["Within 3 standard errors", *COLUMNS], rows)
