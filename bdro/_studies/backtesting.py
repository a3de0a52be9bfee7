"""Comparing methods on a series of observations, with a rolling or expanding window."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._errors import DataError, ModelError
from bdro._methods.base import Method
from bdro._problem import Problem, declaration_of
from bdro._studies.carrying import check_carried
from bdro._studies.running import check_study, run
from bdro._studies.study import Study, warned
from bdro._studies.windows import (
    Windows,
    as_plain_rows,
    first_after,
    in_time_order,
    overlap,
    studied,
)

STILL_UNDATED = (
    "The checkpoint was begun without the dates, so it was resumed without them, and a decision "
    "may have seen rows of its own date or later. Name another checkpoint file to follow the dates."
)


def backtest(
    problem: Problem,
    methods: Mapping[Any, Method],
    data: Any,
    window: int,
    *,
    step: int = 1,
    expanding: bool = False,
    seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Study:
    """Decide from the last `window` rows, pay for the next `step` rows, and move on by `step`.

    Dated rows are sorted; other `data` is in time order, oldest first. An `expanding` window starts
    with `window` rows and keeps all earlier ones. Every row after the first window is scored once,
    by a decision that has seen neither it nor its date; `given` is that of the first row paid for.
    Censored rows are learnt from, but not scored. The study's mean and variance are those of these
    costs, and the standard errors allow for dependence between nearby rows. With
    `Uncertain(periods=H)`, what is paid for a row is the cost of the H rows that start with it.

    Each method carries its own `State` from row to row, from `initial` on. Only the methods can
    then run side by side.

    >>> import bdro, problems
    >>> study = backtest(problems.newsvendor(3, 8), {"last": bdro.Empirical()}, [5, 7, 6, 9], 1)
    >>> study["last"].costs.round(3).tolist()
    [16.0, 3.0, 24.0]
    """
    check_study(problem, methods)
    window, step = count("window", window), count("step", step)
    if not isinstance(expanding, bool | np.bool_):
        raise ModelError(f"expanding is True or False, not {expanding!r}.")
    declared = declaration_of(problem)
    doubts = check_carried(declared, step)
    given = studied(data, declared.support, methods.values())
    forecasts = any(method._forecasts for method in methods.values())
    seen = in_time_order(given)
    if not forecasts and (plain := as_plain_rows(given, checkpoint)):
        repeated = len(np.unique(np.asarray(seen.past.dates))) < len(seen.rows)
        if repeated or not np.array_equal(plain.rows, seen.rows):
            doubts.append(STILL_UNDATED)
        seen = plain
    rows, first = len(seen.rows), first_after(seen.past, window)
    beyond = overlap(seen.support)
    if rows < first + beyond + 2:
        tied = " Rows of one date are never split." if first > window else ""
        raise DataError(
            f"A window of {window} needs at least {first + beyond + 2} observations, so that two "
            f"are left to score, but there are {rows}.{tied} Use a shorter window."
        )
    protocol = Windows(
        seen,
        edges=np.append(np.arange(first, rows - beyond, step), rows - beyond),
        window=None if expanding else window,
        sizes={"window": window, "step": step} | ({"expanding": True} if expanding else {}),
        noun="window",
        carries=bool(declared.states),
    )
    doubts += protocol.unscored()
    if forecasts and step > 1:
        doubts.append(
            f"Regression decides for one row, but each decision is kept for {step}. Use step=1 to "
            "see what it gains from a pattern."
        )
    finished = run(problem, methods, protocol, seed, n_jobs, checkpoint)
    paths = f", in paths of {beyond + 1}" if beyond else ""
    title = (
        f"Backtest on {rows - first} rows{paths}: {protocol.count} decisions, each from "
        + ("all the rows before" if expanding else f"the {window} rows before")
        + (f" and kept for {step}" if step > 1 else "")
        + "".join(f", carrying {state.name()}" for state in declared.states)
        + f", seed {finished.seed}"
    )
    return warned(Study(finished, title, protocol.noise(), protocol.places(), doubts))
