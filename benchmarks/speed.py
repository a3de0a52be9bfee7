"""bdro against hand-vectorised cvxpy on default Clarabel, at 100 × 100.

python -m benchmarks.speed [newsvendor] [portfolio] [smooth]
python -m benchmarks.speed named
"""

import sys
from typing import Any

from scipy import stats

import bdro
from benchmarks import cases
from benchmarks.timing import by_hand, fresh_solve, print_head, print_row, timed

GROUPS = {
    "newsvendor": [cases.newsvendor(items) for items in (1, 3, 10)],
    "portfolio": [cases.linear_portfolio(), cases.cvar_portfolio()],
    "smooth": [cases.regression("huber"), cases.regression("logistic")],
}
NAMED = [
    (cases.readme_newsvendor(1), "min-kl"),
    (cases.counted_newsvendor(2), "min-kl"),
    (cases.newsvendor(1), 1),
    (cases.newsvendor(3), "min-kl"),
    (cases.newsvendor(10), 0.1),
    (cases.linear_portfolio(), 0.1),
    (cases.cvar_portfolio(), "min-kl"),
    (cases.regression("huber"), "min-kl"),
    (cases.regression("logistic"), 0.1),
]
# ECOS seldom ends sooner. Its column shows that it has a decision and a gap by then.
ECOS_SECONDS = 3


def _named_solve(case: cases.Case, radius: Any, **options: Any) -> tuple[float, bdro.Solution]:
    problem, method = case.declare(), bdro.BayesianDRO(case.family, radius)
    return timed(lambda: problem.solve(method, case.data, seed=0, **options))


def named_solvers() -> None:
    """Ratios are times over that by hand. SCS has `tol=1e-3`, and at most 5 × that time."""
    print_head(
        "Case", "Radius", "By hand", "Its answer", "Clarabel", "Gap", "SCS", "Gap", "ECOS's gap"
    )
    ratios: dict[str, list[float]] = {"CLARABEL": [], "SCS": []}
    proven = dict.fromkeys(ratios, 0)
    for case, radius in NAMED:
        _, reference = fresh_solve(case, bdro.BayesianDRO(case.family, radius), 1)
        theirs, verdict = by_hand(case, reference, reference.radii)
        cells = [case.name, radius, f"{theirs:.1f} s", verdict]
        for solver, options in ("CLARABEL", {}), ("SCS", {"tol": 1e-3, "time_limit": 5 * theirs}):
            ours, solution = _named_solve(case, radius, solver=solver, **options)
            ratios[solver].append(ours / theirs)
            proven[solver] += solution.status == "optimal"
            cells += [f"{ours / theirs:.2f}×", f"{solution.gap:.0e}"]
        try:
            _, solution = _named_solve(case, radius, solver="ECOS", time_limit=ECOS_SECONDS)
            cells.append(f"{solution.gap:.0e}")
        except bdro.SolverError:
            cells.append("no iterate")
        print_row(*cells)
    print()
    for solver, own in ratios.items():
        print(
            f"{solver}: {proven[solver]} of {len(own)} proven, "
            f"geometric mean {stats.gmean(own):.2f}×, most {max(own):.2f}×"
        )


def main() -> None:
    if sys.argv[1:] == ["named"]:
        named_solvers()
        return
    print_head("Case", "Radius", "bdro", "Its gap", "By hand", "Its answer", "Ratio")
    summaries = []
    for name in sys.argv[1:] or GROUPS:
        ratios = []
        for case in GROUPS[name]:
            for radius in (0.01, 0.1, 1):
                ours, solution = fresh_solve(case, bdro.BayesianDRO(case.family, radius))
                theirs, verdict = by_hand(case, solution, radius)
                ratios.append(theirs / ours)
                cells = (f"{1e3 * ours:.0f} ms", f"{solution.gap:.0e}", f"{theirs:.1f} s", verdict)
                print_row(case.name, radius, *cells, f"{ratios[-1]:.0f}×")
        summaries.append(
            f"{name}: geometric mean {stats.gmean(ratios):.0f}×, least {min(ratios):.0f}×"
        )
    print("", *summaries, sep="\n")


if __name__ == "__main__":
    main()
