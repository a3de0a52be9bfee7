"""Time bdro's whole `solve` call, with default settings, against building and solving the twin."""

import argparse

from scipy import stats

from benchmarks.gallery import MODELS, large
from benchmarks.gallery.runs import RADIUS, Run, by_bdro, by_hand, compared
from benchmarks.timing import print_head, print_row

INTEGER_TOL = 1e-4
ROUTES = [{"algorithm": "conic"}, {"algorithm": "decomposition"}, {"solver": "HIGHS"}]


def best_named(name: str, radius: float, auto: Run) -> float:
    """The time of the quickest route that proves the optimum. One slower than auto is cut short."""
    runs = [by_bdro(MODELS[name], radius, time_limit=auto.seconds, **route) for route in ROUTES]
    return min([run.seconds for run in runs if run.status == "optimal"], default=auto.seconds)


def everyday(names: list[str], time_limit: float) -> dict[str, Run]:
    """Returns the integer models' sample-average twins."""
    ratios, slow, unsolved, milps = [], [], [], {}
    print_head("Model", "Method", "bdro", "Twin", "Ratio", "Status", "Off by", "auto / best named")
    for name in names:
        model = MODELS[name]()
        for method, radius in [("average", 0), ("KL", RADIUS)][: 1 if model.integer else 2]:
            ours = by_bdro(MODELS[name], radius, time_limit=time_limit)
            theirs = by_hand(model, radius, time_limit)
            off = f"{abs(ours.value / theirs.value - 1):.0e}"
            off += "" if theirs.status == "optimal" else f" (twin {theirs.status})"
            auto = f"{ours.seconds / best_named(name, radius, ours):.1f}"
            print_row(name, method, *compared(ours, theirs), off, auto)
            if model.integer:
                milps[name] = theirs
            ratios.append(ours.seconds / theirs.seconds)
            if ours.seconds > 1.5 * theirs.seconds + 0.1:
                slow.append(f"{name} ({method})")
            if ours.status != "optimal":
                unsolved.append(f"{name} ({method})")
    print(f"\nGeometric mean of the ratios: {stats.gmean(ratios):.2f}")
    print(f"Above 1.5 × twin + 0.1 s: {', '.join(slow) or 'none'}")
    print(f"Not proven: {', '.join(unsolved) or 'none'}\n")
    return milps


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gallery", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default, all of: {', '.join(MODELS)}, large")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds a solve")
    options = parser.parse_args()
    names, time_limit = options.names or [*MODELS, "large"], options.time_limit
    if unknown := set(names) - {*MODELS, "large"}:
        parser.error(f"no model {', '.join(sorted(unknown))}; choose from {', '.join(MODELS)}")

    small = [name for name in names if name != "large"]
    if milps := everyday(small, time_limit) if small else {}:
        print_head(f"KL, to {INTEGER_TOL:g}", "bdro", "Sample-average MILP", "Ratio", "Status")
    for name, milp in milps.items():
        ours = by_bdro(MODELS[name], RADIUS, tol=INTEGER_TOL, time_limit=time_limit)
        print_row(name, *compared(ours, milp))
    if "large" in names:
        large.report(time_limit)


if __name__ == "__main__":
    main()
