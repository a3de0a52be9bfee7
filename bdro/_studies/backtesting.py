"""Comparing methods on a series of observations, with a rolling window."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._declaring.observations import observations
from bdro._declaring.support import Support
from bdro._errors import DataError
from bdro._methods.base import Method
from bdro._problem import Problem
from bdro._studies.estimates import Noise
from bdro._studies.running import check_study, run
from bdro._studies.study import Study
from bdro._studies.trials import Protocol, Split


def backtest(
    problem: Problem,
    methods: Mapping[Any, Method],
    data: Any,
    window: int,
    *,
    step: int = 1,
    seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Study:
    """Decide from the last `window` rows, pay for the next `step` rows, and move on by `step`.

    `data` is in time order, oldest first. Every row after the first window is scored once, by a
    decision that has not seen it. The study's mean and variance are those of these costs, and the
    standard errors allow for dependence between nearby rows.

    >>> import bdro, problems
    >>> study = backtest(problems.newsvendor(3, 8), {"last": bdro.Empirical()}, [5, 7, 6, 9], 1)
    >>> study["last"].costs.round(3).tolist()
    [16.0, 3.0, 24.0]
    """
    check_study(problem, methods)
    window, step = count("window", window), count("step", step)
    seen = observations(data, problem._declaration.support)
    rows = seen.rows
    if len(rows) < window + 2:
        raise DataError(
            f"A window of {window} needs at least {window + 2} observations, so that two are left "
            f"to score, but there are {len(rows)}. Use a shorter window."
        )
    scored = len(rows) - window
    places = np.split(np.arange(scored), range(step, scored, step))
    protocol = _Windows(len(places), seen.support, rows, window, step)
    finished = run(problem, methods, protocol, seed, n_jobs, checkpoint)
    title = (
        f"Backtest on {scored} rows: {len(places)} decisions, each from the {window} rows before"
        + (f" and kept for {step}" if step > 1 else "")
        + f", seed {finished.seed}"
    )
    return Study(finished, title, Noise(serial=True, step=step), places)._warned()


@dataclass(frozen=True)
class _Windows(Protocol):
    count: int
    support: Support
    rows: Array
    window: int
    step: int
    noun = "window"

    def split(self, index: int, seed: int) -> Split:
        now = self.window + index * self.step
        return Split(self.rows[now - self.window : now], self.rows[now : now + self.step])

    def settings(self) -> dict[str, Any]:
        return {"data": self.rows, "window": self.window, "step": self.step}
