"""Each command's flags. Nothing here loads the library, so that `--help` answers at once."""

import argparse
from importlib.metadata import entry_points
from typing import Any

from bdro._cli.problem_help import problem_help
from bdro._cli.values import canonical, parse_value

# The library's own choices, repeated. A test keeps them the same.
ALGORITHMS = ("auto", "conic", "decomposition")
DIVERGENCES = ("kl", "chi2", "burg", "hellinger", "tv")
EXTENSIONS = (".cbf", ".json", ".mps", ".lp", ".txt")
KINDS = ("predictive", "expected")
RADII = (0.01, 0.05, 0.25)
RISKS = ("cvar", "mean-variance")
SAMPLINGS = ("random", "sobol", "quadrature")

WINDOW, DATED_WINDOW, DECISIONS = 20, 91, 100
READING = ("delimiter", "decimal", "encoding", "header", "sheet", "missing", "date_order")
MEANING = ("prices", "percent", "missing_days", "as_is")
METHODS = {
    "bayesian-dro": "BayesianDRO",
    "bayesian-average": "BayesianAverage",
    "posterior-dro": "PosteriorDRO",
    "bayesian-risk": "BayesianRisk",
    "bayesian-set-dro": "BayesianSetDRO",
    "empirical": "Empirical",
    "empirical-dro": "EmpiricalDRO",
    "wasserstein-dro": "WassersteinDRO",
    "worst-case": "WorstCase",
    "moment": "MomentDRO",
}
# A yardstick that the library does not export.
SAME_WEEKDAY = "same-weekday"
FAMILIES = {
    "normal": "Normal",
    "exponential": "Exponential",
    "poisson": "Poisson",
    "log-normal": "LogNormal",
    "multivariate-normal": "MultivariateNormal",
    "categorical": "Categorical",
    "regression": "Regression",
}
# Each flag is the method's argument of the same name.
METHOD_FLAGS: dict[str, dict[str, Any]] = {
    "radius": {"type": parse_value, "help": "a number; or min-kl (the default), kl or half-kl"},
    "divergence": {"choices": DIVERGENCES, "help": "the shape of the ball (default kl)"},
    "shared_multiplier": {
        "action": "store_const",
        "const": True,
        "help": "one budget for all draws",
    },
    "n_posterior": {"type": int, "metavar": "N", "help": "posterior draws (default 100)"},
    "n_samples": {"type": int, "metavar": "N", "help": "outcomes for each draw (default 100)"},
    "sampling": {"choices": SAMPLINGS, "help": "how outcomes are placed (default random)"},
    "p": {"type": float, "help": "wasserstein-dro: its order, 1 (the default), 2 or inf"},
    "norm": {"type": float, "help": "wasserstein-dro: 1, 2 (the default) or inf"},
    "fixed": {
        "action": "append",
        "metavar": "NAME",
        "help": "wasserstein-dro: a quantity or column that does not move",
    },
    "scale": {"type": parse_value, "help": "wasserstein-dro: each entry's unit as A,B,..., or std"},
    "risk": {"choices": RISKS, "help": "bayesian-risk: the measure (default cvar)"},
    "level": {"type": float, "help": "bayesian-risk: the level of CVaR (default 0.95)"},
    "weight": {"type": float, "help": "bayesian-risk: the weight of the risk (default 1)"},
    "kind": {"choices": KINDS, "help": "bayesian-set-dro: the set (default predictive)"},
    "mean": {"type": parse_value, "help": "moment: the mean as A,B,... (default from the data)"},
    "covariance": {"type": parse_value, "help": "moment: the matrix row by row, as A,B,..."},
    "mean_radius": {"type": float, "help": "moment: how far the mean may lie off (default 0)"},
    "covariance_factor": {"type": float, "help": "moment: multiplies the covariance (default 1)"},
}
_SEASON: dict[str, Any] = {
    "metavar": "ROWS",
    "help": "regression: the season's length, none, or auto (the default: from the dates)",
}
_HOLIDAYS: dict[str, Any] = {
    "metavar": "CODE",
    "help": "regression: the public holidays of a country or region, such as US or DE-BW",
}


def solve(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _meaning(parser)
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, problem_help()
    parser.add_argument(
        "--json-short", action="store_true", help="as --json, without the scenarios and worst case"
    )
    parser.add_argument("--output", "-o", metavar="FILE", help="save the decision: .csv or .xlsx")
    parser.add_argument("--plot", metavar="FILE", help="save a picture: .png, .svg or .pdf")
    method(parser)
    add = parser.add_argument_group("solving").add_argument
    add("--solver", help="any installed cvxpy solver; it gets the whole cone program")
    add(
        "--solver-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="passed to the solver as it is",
    )
    add("--algorithm", type=str.lower, choices=ALGORITHMS, default="auto")
    add("--tol", type=float, default=1e-6, help="the relative gap that counts as optimal")
    add("--time-limit", type=float, metavar="SECONDS", help="then return the best so far")
    add("--verbose", action="store_true", help="show the gap closing, on standard error")


def compare(parser: argparse.ArgumentParser) -> None:
    _inputs(parser, needs_data=True)
    _meaning(parser)
    add = parser.add_argument_group("comparing").add_argument
    add(
        "--window",
        type=int,
        metavar="N",
        help=f"decide from the last N rows (default {WINDOW}, or half of a shorter file; "
        f"up to {DATED_WINDOW} in a long file with dates)",
    )
    add(
        "--step",
        type=int,
        metavar="N",
        help=f"keep each decision for N rows (default: the least that needs {DECISIONS} at most; "
        f"with dates 1, on the latest {DECISIONS} rows)",
    )
    add(
        "--family",
        action="append",
        type=canonical,
        choices=list(FAMILIES),
        metavar="NAME",
        help=f"{', '.join(FAMILIES)}; repeat for several (default as in bdro solve, "
        "and regression if there are dates)",
    )
    add("--season", **_SEASON)
    add("--holidays", **_HOLIDAYS)
    add(
        "--radii",
        type=parse_value,
        default=list(RADII),
        help=f"the KL radii to try (default {','.join(map(str, RADII))})",
    )
    add("--jobs", type=int, default=1, metavar="N", help="worker processes, or -1 for one a core")
    add("--checkpoint", metavar="FILE", help="save progress there, and resume from it")
    add("--plot", metavar="FILE", help="save the mean-variance frontiers: .png, .svg or .pdf")
    add("--output", "-o", metavar="FILE", help="save the table as CSV")


def export(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    _meaning(parser)
    formats = f"{', '.join(EXTENSIONS)}, each also with .gz"
    parser.add_argument("--output", "-o", required=True, metavar="FILE", help=formats)
    parser.add_argument(
        "--calibration", action="store_true", help="write the program that sets the min-kl radii"
    )
    form = parser.add_mutually_exclusive_group().add_argument
    plain = "write the model as declared, with named rows and columns (default for .lp, .mps, .txt)"
    form("--plain", dest="scaled", action="store_false", default=None, help=plain)
    scaled = "scale any numbers that are far from 1, for a solver (default for .cbf, .json)"
    form("--scaled", action="store_true", default=None, help=scaled)
    method(parser)


def _inputs(parser: argparse.ArgumentParser, needs_data: bool = False) -> None:
    known = ", ".join(sorted(entry_points(group="bdro.problems").names))
    parser.add_argument("problem", help=f"one of {known}; or FILE.py:NAME for your own")
    files = "a CSV, TSV or xlsx file, or - for standard input"
    files += "; worst-case and moment can do without" * (not needs_data)
    # With nargs="?", the file could not come after a flag.
    parser.add_argument("data", help=files).required = needs_data
    add = parser.add_argument
    add("--column", action="append", metavar="NAME", help="a column to use; repeat for several")
    add(
        "--last",
        type=int,
        metavar="N",
        help="use the latest N rows only: by date, or else the last",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an argument or parameter of the problem: 3, a list 3,4,5 or a range 1:15",
    )
    add("--seed", type=int, help="makes the random draws repeatable")
    add("--json", action="store_true", help="print the result as JSON")
    add("--missing", choices=("error", "drop"), default="error", help="rows with empty cells")
    reading(parser)


def reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file (detected unless given)").add_argument
    add("--delimiter", help="a character, or tab, space or none")
    add("--decimal", help="the decimal mark: . or ,")
    add("--encoding", help="such as utf-8 or cp1252")
    add("--header", type=int, metavar="ROW", help="the header's row number, or 0 for none")
    add("--sheet", help="the name or number of a sheet")
    add(
        "--date-order",
        choices=("dmy", "mdy"),
        help="whether 03/04/2026 starts with the day or month",
    )


def _meaning(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what the numbers mean")
    add = group.add_mutually_exclusive_group().add_argument
    add("--prices", action="store_true", help="turn prices into returns; takes the adjusted close")
    add("--percent", action="store_true", help="divide the numbers by 100")
    group.add_argument(
        "--missing-days",
        choices=("closed", "zero"),
        help="days with no row: skip them, or count them as 0 (default: skip, with a warning)",
    )
    group.add_argument(
        "--as-is",
        action="store_true",
        help="take each row as one observation, even if it looks like several series, or prices",
    )


def method(parser: argparse.ArgumentParser, planning: bool = False) -> None:
    add = parser.add_argument_group("method").add_argument
    usual = "default regression" if planning else "the default follows the declared support"
    add(
        "--method",
        type=canonical,
        choices=[*METHODS, SAME_WEEKDAY],
        default="bayesian-dro",
        metavar="NAME",
        help=f"{', '.join(METHODS)}, {SAME_WEEKDAY} (default bayesian-dro)",
    )
    add(
        "--family",
        type=canonical,
        choices=list(FAMILIES),
        metavar="NAME",
        help=f"{', '.join(FAMILIES)} ({usual})",
    )
    add("--prior", type=parse_value, help="the family's prior, such as 1,1")
    add("--season", **_SEASON)
    add("--holidays", **_HOLIDAYS)
    if not planning:
        add("--date", help="regression, same-weekday: the date to decide (default: the next one)")
    for name, options in METHOD_FLAGS.items():
        add(flag(name), **options)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
