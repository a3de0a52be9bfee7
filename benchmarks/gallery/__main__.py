"""Time bdro's whole `solve` call, with default settings, against building and solving the twin."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import bdro
from benchmarks.gallery import MODELS
from benchmarks.timing import print_head, print_row, timed

RADIUS = 0.05
INTEGER_TOL = 1e-4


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


def by_bdro(name: str, radius: float, **options: Any) -> Run:
    method = bdro.EmpiricalDRO(radius) if radius else bdro.Empirical()

    def prepare() -> Callable[[], tuple[str, float]]:
        model = MODELS[name]()

        def solve() -> tuple[str, float]:
            try:
                solution = model.problem.solve(method, model.data, **options)
            except Exception as error:  # one failure should not cost the rest of the table
                return type(error).__name__, np.nan
            return solution.status, solution.value

        return solve

    return measured(prepare)


def by_hand(name: str, radius: float, time_limit: float) -> Run:
    model = MODELS[name]()
    return measured(lambda: lambda: model.solve_twin(radius, time_limit))


def compared(ours: Run, theirs: Run) -> tuple[str, ...]:
    ratio = ours.seconds / theirs.seconds
    return f"{ours.seconds:.3f} s", f"{theirs.seconds:.3f} s", f"{ratio:.2f}", ours.status


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gallery", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default, all of: {', '.join(MODELS)}")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds a solve")
    options = parser.parse_args()
    names, time_limit = options.names or list(MODELS), options.time_limit
    if unknown := set(names) - set(MODELS):
        parser.error(f"no model {', '.join(sorted(unknown))}; choose from {', '.join(MODELS)}")

    ratios, slow, unsolved, milps = [], [], [], {}
    print_head("Model", "Method", "bdro", "Twin", "Ratio", "Status", "Twin's status", "Difference")
    for name in names:
        integer = MODELS[name]().integer
        for method, radius in [("average", 0), ("KL", RADIUS)][: 1 if integer else 2]:
            ours, theirs = (
                by_bdro(name, radius, time_limit=time_limit),
                by_hand(name, radius, time_limit),
            )
            difference = f"{abs(ours.value / theirs.value - 1):.0e}"
            print_row(name, method, *compared(ours, theirs), theirs.status, difference)
            if integer:
                milps[name] = theirs
            ratios.append(ours.seconds / theirs.seconds)
            if ours.seconds > 1.5 * theirs.seconds + 0.1:
                slow.append(f"{name} ({method})")
            if ours.status != "optimal":
                unsolved.append(f"{name} ({method})")
    print(f"\nGeometric mean of the ratios: {stats.gmean(ratios):.2f}")
    print(f"Above 1.5 × twin + 0.1 s: {', '.join(slow) or 'none'}")
    print(f"Not proven: {', '.join(unsolved) or 'none'}\n")

    if milps:
        print_head(
            f"Under KL, to {INTEGER_TOL:g}", "bdro", "Sample-average MILP", "Ratio", "Status"
        )
    for name, milp in milps.items():
        ours = by_bdro(name, RADIUS, tol=INTEGER_TOL, time_limit=time_limit)
        print_row(name, *compared(ours, milp))


if __name__ == "__main__":
    main()
