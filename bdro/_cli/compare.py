"""`bdro compare`."""

import argparse
import json
import math
import os
import textwrap
import warnings
from pathlib import Path
from typing import Any

import bdro
from bdro._arguments import count, number
from bdro._cli import inputs, methods
from bdro._cli.flags import DECISIONS, FAMILIES, WINDOW
from bdro._cli.streams import stdout_to_stderr
from bdro._declaring.observations import observations
from bdro._display.figures import new_figure, picture_format
from bdro._display.report import printable
from bdro._errors import DataError, ModelError, ResultWarning, SolverError
from bdro._studies.backtesting import backtest
from bdro._studies.candidates import candidates
from bdro._studies.records import records
from bdro._studies.study import Study


def run(args: argparse.Namespace) -> int:
    _check_outputs(args)
    listed = args.radii if isinstance(args.radii, list) else [args.radii]
    radii = sorted({number("Each of --radii", radius, above=0) for radius in listed})
    problem, data = inputs.load(args)
    seen = observations(data, problem._declaration.support)
    rows = seen.rows
    usual = max(1, min(WINDOW, len(rows) // 2))
    window = count("--window", usual if args.window is None else args.window)
    if len(rows) < window + 2:
        raise DataError(
            f"--window {window} needs at least {window + 2} rows, and there are {len(rows)}."
        )
    least_step = math.ceil((len(rows) - window) / DECISIONS)
    step = count("--step", least_step if args.step is None else args.step)
    names = args.family or [methods.default_family(problem)]
    families = {name: getattr(bdro, FAMILIES[name])() for name in names}
    # The table lists the warnings itself.
    action: Any = "default" if args.json else "ignore"
    with stdout_to_stderr(), warnings.catch_warnings(action=action, category=ResultWarning):
        chosen, left_out = candidates(problem, seen, window, families, radii)
        study = backtest(
            problem,
            chosen,
            data,
            window,
            step=step,
            seed=args.seed,
            n_jobs=args.jobs,
            checkpoint=args.checkpoint,
        )
    if all(own.failures == study.trials for own in study.values()):
        raise SolverError(f"Every solve failed. {study.warnings[0]}")
    if args.json:
        result = {"window": window, "step": step, "seed": study.seed, "left_out": left_out}
        print(json.dumps(result | {"methods": _listed(study)}, allow_nan=False))
    else:
        notes = [textwrap.fill(printable(note), 100, subsequent_indent="  ") for note in left_out]
        print(study.table(), *notes, sep="\n")
    if args.output:
        study.to_csv(args.output)
    if args.plot:
        study.plot(args.plot)
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    """Fail before the study, not after it."""
    if args.plot:
        picture_format(args.plot)
        new_figure()
    taken = {os.path.realpath(args.data): "the data file"}
    for flag in ("output", "plot", "checkpoint"):
        if not (name := getattr(args, flag)):
            continue
        path = os.path.realpath(name)
        if path in taken:
            raise ModelError(f"--{flag} {name} is {taken[path]}. Choose another name.")
        if Path(path).is_dir() or not Path(path).parent.is_dir():
            raise ModelError(f"--{flag} {name} must name a file in a folder that exists.")
        taken[path] = f"also --{flag}"


def _listed(study: Study) -> list[dict[str, Any]]:
    """JSON has no NaN or infinity, so those become null."""
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        | {"warnings": study[row["label"]].warnings}
        for row in records(study)
    ]
