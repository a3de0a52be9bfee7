"""Solve seeded synthetic models with bdro, and judge each answer.

The targets: no fault, and at least 99.5 % proven. Reproduce one line with
python -m benchmarks.sweep --first SEED --models 1 --verbose
"""

import argparse
import sys
from collections import Counter, defaultdict

from joblib import Parallel, delayed

from benchmarks.sweep.case import TIME_LIMIT, draw_case
from benchmarks.sweep.judge import trial
from benchmarks.timing import print_head, print_row

OUTCOMES = ("proven", "unproven", "unchecked", "fault")
PROVEN_SHARE = 0.995


def run(seed: int, time_limit: float, verbose: bool) -> tuple[str, str, list[tuple[str, str]]]:
    """The outcome, its line in the log, and the rows of the summary that it counts in."""
    case = draw_case(seed)
    try:
        verdict = trial(case, time_limit, verbose)
    except Exception as error:
        error.add_note(f"The judge itself failed, on {case}")
        raise
    rows = [
        ("kind", case.kind),
        ("truth", case.clean.truth),
        ("method", type(case.setting.method).__name__),
        ("route", case.route_name),
        *(("change", name) for name in case.changes or ["none"]),
        ("whole sweep", "all"),
    ]
    return verdict.outcome, f"{verdict.outcome}: {case}; {verdict.reason}", rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("--models", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="seconds a solve")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    if options.models < 1:
        parser.error("--models must be at least 1")
    seeds = range(options.first, options.first + options.models)
    runs = Parallel(min(options.jobs, options.models), return_as="generator")(
        delayed(run)(seed, options.time_limit, options.verbose) for seed in seeds
    )
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for outcome, line, rows in runs:
        if outcome != "proven" or options.verbose:
            print(line, flush=True)
        for row in rows:
            counts[row][outcome] += 1
    print()
    print_head("By", "Group", "Models", *map(str.capitalize, OUTCOMES))
    for row, count in sorted(counts.items()):
        print_row(*row, count.total(), *(count[outcome] for outcome in OUTCOMES))
    total = counts["whole sweep", "all"]
    share = total["proven"] / options.models
    print(f"\n{total['fault']} faults (target 0); {share:.2%} proven (target {PROVEN_SHARE:.1%})")
    return int(total["fault"] > 0 or share < PROVEN_SHARE)


if __name__ == "__main__":
    sys.exit(main())
