"""`bdro solve`."""

import argparse
import dataclasses
import json
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bdro._cli import inputs, methods
from bdro._cli.outputs import check_outputs
from bdro._cli.streams import stdout_to_stderr
from bdro._cli.values import parse_setting
from bdro._data.files.writing import check_table_path, write_table
from bdro._data.patterns import pattern_note
from bdro._errors import ModelError, ResultWarning
from bdro._methods.base import Method
from bdro._model.observations import observations
from bdro._problem import declaration_of
from bdro._results.display.entries import labels_for, tidy_decisions
from bdro._results.display.report import opening
from bdro._results.display.solved import context_of
from bdro._results.solution import Solution

_SOLVE_FLAGS = ("solver", "algorithm", "seed", "tol", "time_limit", "verbose")
_BULKY = ("scenarios", "worst_case")


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    if args.output:
        check_table_path(args.output)
    found = None if args.data is None else inputs.load(args)
    problem = found.problem if found else inputs.without_data(args)
    options = dict(parse_setting("--solver-option", text) for text in args.solver_option)
    own = {name: getattr(args, name) for name in _SOLVE_FLAGS}
    if clash := options.keys() & {*own, "method", "data", "given"}:
        raise ModelError(f"{min(clash)} is bdro's own setting, not a solver option. Use its flag.")
    method, data = methods.build(args, problem), methods.data_for(args, found)
    # The report lists the warnings itself.
    as_json = args.json or args.json_short
    action: Any = "default" if as_json else "ignore"
    with stdout_to_stderr(), warnings.catch_warnings(action=action, category=ResultWarning):
        solution = problem.solve(method, **data, **own, **options)
    if as_json:
        print(_json(solution, args.json_short, found.reading if found else None))
    else:
        print(f"{opening(found.reading)}\n\n{solution}" if found else solution)
    support = declaration_of(problem).support
    # Regression cannot take a finite support, so there would be no remedy to name.
    if found and not methods.uses_dates(args) and all(values is None for values in support.values):
        note = pattern_note(observations(found.data, support).rows, found.dates)
        if note:
            sys.stdout.flush()
            warnings.warn(note, ResultWarning, stacklevel=1)
    if args.output:
        write_table(args.output, ("decision", "entry", "value", "status"), _entries(solution))
    if args.plot:
        solution.plot(args.plot)
    return 0 if solution.status == "optimal" else 1


def _entries(solution: Solution) -> Iterator[tuple[str, str, float, str]]:
    for name, values in tidy_decisions(solution).items():
        for label, value in zip(labels_for(solution, name, values.shape), values.flat, strict=True):
            yield name, label[len(name) + 1 : -1], float(f"{value:.10g}"), solution.status


def _json(solution: Solution, short: bool, reading: str | None) -> str:
    fields = {"reading": reading} | _plain(solution, _BULKY if short else ())
    fields["binding"] = [
        {"constraint": text, "price": _plain(prices)}
        for text, prices in context_of(solution).binding
    ]
    return json.dumps(fields, allow_nan=False, default=str)


def _plain(value: Any, without: tuple[str, ...] = ()) -> Any:
    """`value` in JSON's types. An infinite bound or gap becomes null."""
    if isinstance(value, Method):
        return repr(value)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: _plain(getattr(value, name)) for name in names if name not in without}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and np.ndim(value):
        return value.tolist()
    if isinstance(value, float | np.floating | np.ndarray):
        return float(value) if math.isfinite(value) else None
    return value
