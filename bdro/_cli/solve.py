"""`bdro solve`."""

import argparse
import dataclasses
import json
import math
import warnings
from typing import Any

import numpy as np

from bdro._algorithms.routes import ALGORITHMS
from bdro._cli import inputs, methods
from bdro._cli.streams import stdout_to_stderr
from bdro._display.figures import new_figure, picture_format
from bdro._errors import ModelError, ResultWarning
from bdro._methods.base import Method

_SOLVE_FLAGS = ("solver", "algorithm", "seed", "tol", "time_limit", "verbose")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.add_argument("--plot", metavar="FILE", help="save a picture: .png, .svg or .pdf")
    methods.add_arguments(parser)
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


def run(args: argparse.Namespace) -> int:
    if args.plot:
        # Fail before the solve, not after it.
        picture_format(args.plot)
        new_figure()
    problem, data = inputs.load(args)
    options = dict(inputs.parse_setting("--solver-option", text) for text in args.solver_option)
    own = {name: getattr(args, name) for name in _SOLVE_FLAGS}
    if clash := options.keys() & {*own, "method", "data"}:
        raise ModelError(f"{min(clash)} is bdro's own setting, not a solver option. Use its flag.")
    # The report lists the warnings itself.
    action: Any = "default" if args.json else "ignore"
    with stdout_to_stderr(), warnings.catch_warnings(action=action, category=ResultWarning):
        solution = problem.solve(methods.build(args, problem), data, **own, **options)
    print(json.dumps(_plain(solution), allow_nan=False, default=str) if args.json else solution)
    if args.plot:
        solution.plot(args.plot)
    return 0 if solution.status == "optimal" else 1


def _plain(value: Any) -> Any:
    """`value` in JSON's types. An infinite bound or gap becomes null."""
    if isinstance(value, Method):
        return repr(value)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and np.ndim(value):
        return value.tolist()
    if isinstance(value, float | np.floating | np.ndarray):
        return float(value) if math.isfinite(value) else None
    return value
