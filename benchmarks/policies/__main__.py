"""Time policies against their targets, and score them out of sample."""

import argparse
import warnings
from pathlib import Path

import bdro
from benchmarks.policies import held_out, targets

PARTS = ["small", "bayesian", "brazil", "long", "held-out-inventory", "held-out-brazil"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policies", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds brazil_system.json and brazil_inflows.csv")
    add("--only", nargs="+", choices=PARTS, default=PARTS)
    add("--time-limit", type=float, default=600, help="seconds a policy")
    add("--no-plain", action="store_true", help="leave out the plain loop on HiGHS")
    add("--replications", type=int, default=30, help="synthetic data sets of each size")
    add("--observations", type=int, nargs="+", default=[10, 20, 40], help="their sizes")
    add("--years", type=int, default=20, help="of Brazil's inflows that a held-out policy sees")
    add("--windows", type=int, default=3, help="how often those policies are fitted anew")
    options = parser.parse_args()
    folder, limit = options.folder, options.time_limit
    if options.replications < 2:
        parser.error("a standard error needs at least 2 replications")
    if any(part.endswith(("brazil", "long")) for part in options.only):
        for name in ("brazil_system.json", "brazil_inflows.csv"):
            if not (folder / name).is_file():
                parser.error(f"{folder} holds no {name}")

    parts = {
        "small": lambda: targets.small(limit),
        "bayesian": lambda: targets.bayesian(limit),
        "brazil": lambda: targets.brazil(folder, limit, not options.no_plain),
        "long": lambda: targets.long_horizons(folder, limit),
        "held-out-inventory": lambda: held_out.inventory(
            options.replications, options.observations, limit
        ),
        "held-out-brazil": lambda: held_out.brazil(folder, options.years, options.windows, limit),
    }
    warnings.simplefilter("ignore", bdro.ResultWarning)  # the tables give each status
    for part in options.only:
        print(f"\n{part}\n")
        parts[part]()


if __name__ == "__main__":
    main()
