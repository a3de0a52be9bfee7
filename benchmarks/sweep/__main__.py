"""Solve seeded synthetic models with bdro, and judge each answer, its prices and its exports.

The targets: no fault, and at least 99.5 % proven. Reproduce one line with
python -m benchmarks.sweep --suite SUITE --first SEED --models 1 --verbose
"""

import argparse
import itertools
import sys
import warnings
from collections import Counter, defaultdict

from joblib import Parallel, delayed

from benchmarks.sweep import judge, judge_limited
from benchmarks.sweep.case import TIME_LIMIT, draw_case
from benchmarks.sweep.limited import draw_limited
from benchmarks.timing import print_head, print_row

OUTCOMES = ("proven", "unproven", "unchecked", "fault")
PROVEN_SHARE = 0.995
SUITES = ("general", "limits")
# The outcome of a check, its line in the log, and the rows of the summary that it counts in.
Finding = tuple[str, str, list[tuple[str, str]]]


def run(seed: int, suite: str, time_limit: float, verbose: bool) -> list[Finding]:
    if suite == "limits":
        case = draw_limited(seed)
        checks = judge_limited.checks(case, time_limit)
        groups = [("method with limits", case.method_name), ("unit", f"{case.unit:g}")]
    else:
        case = draw_case(seed)
        checks = judge.checks(case, time_limit, verbose)
        groups = [
            ("kind", case.kind),
            ("truth", case.clean.truth),
            ("method", type(case.setting.method).__name__),
            ("route", case.route_name),
            *(("change", name) for name in case.changes or ["none"]),
        ]
    try:
        with warnings.catch_warnings(action="ignore"):
            verdicts = list(checks)
    except Exception as error:
        error.add_note(f"The judge itself failed, on {case}")
        raise
    found = []
    for check, verdict in verdicts:
        rows = [*groups, ("whole sweep", "answers")] if check == "answer" else []
        line = f"{verdict.outcome} {check}: {suite} {case}; {verdict.reason}"
        found.append((verdict.outcome, line, [(f"check, {suite}", check), *rows]))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("--models", type=int, default=10_000, help="how many seeds, in each suite")
    parser.add_argument("--suite", choices=SUITES, help="only this one")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="seconds a solve")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    if options.models < 1:
        parser.error("--models must be at least 1")
    seeds = range(options.first, options.first + options.models)
    suites = [options.suite] if options.suite else SUITES
    runs = Parallel(min(options.jobs, options.models), return_as="generator")(
        delayed(run)(seed, suite, options.time_limit, options.verbose)
        for seed in seeds
        for suite in suites
    )
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for outcome, line, rows in itertools.chain.from_iterable(runs):
        if outcome in ("unproven", "fault") or options.verbose:
            print(line, flush=True)
        for row in rows:
            counts[row][outcome] += 1
    print()
    print_head("By", "Group", "Models", *map(str.capitalize, OUTCOMES))
    for row, count in sorted(counts.items()):
        print_row(*row, count.total(), *(count[outcome] for outcome in OUTCOMES))
    answers = counts["whole sweep", "answers"]
    share = answers["proven"] / answers.total()
    faults = sum(count["fault"] for (by, _), count in counts.items() if by.startswith("check"))
    print(
        f"\n{faults} faults (target 0); {share:.2%} of answers proven (target {PROVEN_SHARE:.1%})"
    )
    return int(faults > 0 or share < PROVEN_SHARE)


if __name__ == "__main__":
    sys.exit(main())
