"""python -m benchmarks.two_stage [--scenarios 200] [--only fleet ...] [--seed 0]"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import bdro
from benchmarks.timing import print_head, print_row
from benchmarks.two_stage.models import MODELS

# A solve is stopped at this multiple of the extensive form's time, or five minutes if that is more.
_LIMIT = 40


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    """In processor time: these runs are long, and everything stays in this process."""
    with warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        result = action()
        return time.process_time() - started, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-bayesian", action="store_true", help="leave out the last column")
    args = parser.parse_args()
    solves = {
        "Sample average": (bdro.Empirical(), 1e-6),
        "KL ball, to 1e-4": (bdro.EmpiricalDRO(0.1), 1e-4),
    }
    if not args.no_bayesian:
        solves["Default Bayesian-DRO, to 1 %"] = bdro.BayesianDRO(bdro.Normal()), 1e-2
    print_head("Model", "Recourse variables", "Extensive form", *solves)
    for name in args.only:
        model = MODELS[name](args.seed)
        data = model.draw(np.random.default_rng(args.seed), args.scenarios)
        theirs, value = timed(partial(model.extensive_form, data))
        cells = []
        for method, tol in solves.values():
            options = {"seed": args.seed, "tol": tol, "time_limit": max(_LIMIT * theirs, 300)}
            ours, found = timed(partial(model.declare().solve, method, data, **options))
            assert method != bdro.Empirical() or np.isclose(found.value, value, rtol=2e-6)
            unproven = "" if found.status == "optimal" else f", gap {found.gap:.1e}"
            cells.append(f"{ours / theirs:.2f}×{unproven}")
        print_row(name, len(model.q), f"{theirs:.1f} s", *cells)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:,.0f} MB")


if __name__ == "__main__":
    main()
