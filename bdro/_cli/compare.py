"""`bdro compare`."""

import argparse
import contextlib
import json
import math
import textwrap
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bdro._arguments import count, number
from bdro._cli import inputs, methods
from bdro._cli.flags import DATED_WINDOW, DECISIONS, READING, SAME_WEEKDAY, WINDOW
from bdro._cli.outputs import check_outputs
from bdro._cli.recommendation import command, recommended
from bdro._cli.streams import stdout_to_stderr
from bdro._data.calendar import step_unit, usual_step
from bdro._data.files.reading import read_data
from bdro._errors import DataError, ResultWarning, SolverError
from bdro._families.fingerprint import fingerprint
from bdro._methods.same_weekday import SameWeekday
from bdro._model.observations import observations
from bdro._problem import declaration_of
from bdro._results.display.report import opening, printable
from bdro._studies.backtesting import STILL_UNDATED, backtest
from bdro._studies.candidates import candidates
from bdro._studies.checkpoint import stored_digests
from bdro._studies.records import records
from bdro._studies.study import Study

# The study, its window and step, and what was left out.
_Result = tuple[Study, dict[str, int], list[str]]


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    found = _as_in_checkpoint(args, inputs.load(args))
    if found.dates is not None and len(np.unique(found.dates)) < len(found.dates):
        note = "Some dates repeat, so only their order is used, and no season."
        warnings.warn(note, ResultWarning, stacklevel=1)
        found = replace(found, dates=None)
    study, settings, notes = _studied(args, found)
    reading = found.latest(_sizes(args, len(found.table), found.dates is not None)[2]).reading
    if all(own.failures == study.trials for own in study.values()):
        raise SolverError(f"Every solve failed. {study.warnings[0]}")
    label, reason = recommended(study)
    line = command(args, study[label].method, settings["window"], study.seed)
    if args.json:
        advice = {"label": label, "reason": reason, "command": line}
        result = settings | {"seed": study.seed, "left_out": notes, "methods": _listed(study)}
        print(
            json.dumps({"reading": reading} | result | {"recommendation": advice}, allow_nan=False)
        )
    else:
        notes = [*notes, "", f"Recommended: {label}. {reason}"]
        wrapped = [textwrap.fill(printable(note), 100, subsequent_indent="  ") for note in notes]
        print(opening(reading), "", study.table(), *wrapped, "", printable(line), sep="\n")
    if args.output:
        study.to_csv(args.output)
    if args.plot:
        study.plot(args.plot)
    return 0


def _as_in_checkpoint(args: argparse.Namespace, found: inputs.Inputs) -> inputs.Inputs:
    """The first release read no dates, and took the rows in the order of the file."""
    stored = stored_digests(args.checkpoint)
    if "data" not in stored or "dates" in stored:
        return found

    def is_stored(read: inputs.Inputs) -> bool:
        rows = observations(read.data, declaration_of(read.problem).support).rows
        return fingerprint(rows) == stored["data"]

    if is_stored(undated := replace(found, dates=None)):
        return undated
    # If this reading fails, the checkpoint itself says what differs.
    with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
        options = {name: getattr(args, name) for name in READING}
        table = read_data(args.data, list(found.table.columns), **options)
        unsorted = replace(undated, table=table[-(args.last or 0) :])
        found = unsorted if is_stored(unsorted) else found
    if found.dates is None and is_stored(found):
        warnings.warn(STILL_UNDATED, ResultWarning, stacklevel=1)
    return found


def _studied(args: argparse.Namespace, found: inputs.Inputs) -> _Result:
    listed = args.radii if isinstance(args.radii, list) else [args.radii]
    radii = sorted({number("Each of --radii", radius, above=0) for radius in listed})
    problem, dated = found.problem, found.dates is not None
    window, step, used = _sizes(args, len(found.table), dated)
    unused = len(found.table) - used
    found = found.latest(used) if dated else found
    seasonal = dated or args.season is not None
    names = args.family or [methods.default_family(problem), *["regression"] * seasonal]
    methods.check_regression(args, names)
    families = {name: methods.family(name, None, args.season, args.holidays) for name in names}
    seen = observations(found.data, declaration_of(problem).support)
    # The table lists the warnings itself.
    action: Any = "default" if args.json else "ignore"
    with stdout_to_stderr(), warnings.catch_warnings(action=action, category=ResultWarning):
        chosen, left_out = candidates(problem, seen, window, families, radii, args.checkpoint)
        if found.dates is not None and step_unit(usual_step(found.dates)) == "day":
            chosen[SAME_WEEKDAY] = SameWeekday()
        running = {"seed": args.seed, "n_jobs": args.jobs, "checkpoint": args.checkpoint}
        study = backtest(problem, chosen, found.history, window, step=step, **running)
    if unused:
        left_out.append(f"Left out the earliest {unused} rows: --step 1 uses all, for less noise.")
    return study, {"window": window, "step": step}, left_out


def _sizes(args: argparse.Namespace, rows: int, dated: bool) -> tuple[int, int, int]:
    """The window, the step, and how many rows are used.

    Each date needs a decision of its own, so a long dated file is cut short, not stepped through.
    """
    usual = max(1, min(WINDOW, rows // 2))
    if cut := dated and args.step is None:
        usual = max(usual, min(DATED_WINDOW, rows - DECISIONS))
    window = count("--window", usual if args.window is None else args.window)
    if rows < window + 2:
        raise DataError(
            f"--window {window} needs at least {window + 2} rows, and there are {rows}."
        )
    if cut:
        return window, 1, min(rows, window + DECISIONS)
    least_step = math.ceil((rows - window) / DECISIONS)
    return window, count("--step", least_step if args.step is None else args.step), rows


def _listed(study: Study) -> list[dict[str, Any]]:
    """JSON has no NaN or infinity, so those become null."""
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        | {"warnings": study[row["label"]].warnings}
        for row in records(study)
    ]
