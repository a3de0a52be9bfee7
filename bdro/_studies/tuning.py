"""Picking a radius by cross-validation."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._declaring.observations import observations
from bdro._declaring.support import Support
from bdro._display.report import escaped
from bdro._errors import DataError, ModelError, SolverError
from bdro._methods.base import Method
from bdro._problem import Problem
from bdro._studies.estimates import Noise
from bdro._studies.running import check_study, run
from bdro._studies.study import Study
from bdro._studies.trials import Protocol, Split, stream


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The chosen `radius`, the `method` with that radius, and the `study` of all, by radius."""

    radius: float | str
    method: Any
    study: Study

    def __repr__(self) -> str:
        return f"Chosen: {self.method!r}\n{self.study!r}"

    def _repr_html_(self) -> str:
        return f"<p>Chosen: {escaped(repr(self.method))}</p>{self.study._repr_html_()}"


def tune(
    problem: Problem,
    method: Method,
    data: Any,
    radii: Iterable[float | str],
    *,
    folds: int = 5,
    seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Tuning:
    """Pick the one of `radii` whose decisions have the best mean objective on held-out rows.

    The rows are dealt at random into `folds` groups, and each group is scored by a decision from
    the others. That treats them as exchangeable: for a series with a trend, use `backtest`.

    >>> import bdro, problems
    >>> demand = [12, 30, 17, 22, 9, 14, 25, 19]
    >>> tuned = tune(problems.newsvendor(3, 8), bdro.WassersteinDRO(0, p=2), demand, [0, 100])
    >>> tuned.radius
    0.0
    """
    methods = _candidates(method, radii)
    check_study(problem, methods)
    seen = observations(data, problem._declaration.support)
    rows = seen.rows
    if len(rows) < 2:
        raise DataError("Cross-validation needs at least 2 observations.")
    protocol = _Folds(min(count("folds", folds, least=2), len(rows)), seen.support, rows)
    finished = run(problem, methods, protocol, seed, n_jobs, checkpoint)
    places = [protocol.held_out(index, finished.seed) for index in range(protocol.count)]
    title = f"Cross-validation on {len(rows)} rows in {protocol.count} folds, seed {finished.seed}"
    study = Study(finished, title, Noise(), places)
    best = study.ranking[0]
    if study[best].failures or not math.isfinite(study[best].mean):
        raise SolverError(f"No radius has a finite score in every fold. {study.warnings[0]}")
    return Tuning(best, methods[best], study._warned())


def _candidates(method: Any, radii: Any) -> dict[Any, Method]:
    if not isinstance(method, Method) or not hasattr(method, "radius"):
        raise ModelError(
            f"tune needs a method with a radius, such as bdro.EmpiricalDRO(0), not {method!r}."
        )
    listed = list(radii) if np.iterable(radii) and not isinstance(radii, str) else []
    if not listed:
        raise ModelError(f"radii must be a list of radii, such as [0, 0.1, 1], not {radii!r}.")
    methods = [replace(method, radius=radius) for radius in listed]  # type: ignore[type-var]
    return {each.radius: each for each in methods}


@dataclass(frozen=True)
class _Folds(Protocol):
    count: int
    support: Support
    rows: Array
    noun = "fold"

    def held_out(self, index: int, seed: int) -> Array:
        return stream(seed).permutation(len(self.rows))[index :: self.count]

    def split(self, index: int, seed: int) -> Split:
        held = self.held_out(index, seed)
        return Split(np.delete(self.rows, held, axis=0), self.rows[held])

    def settings(self) -> dict[str, Any]:
        return {"data": self.rows, "folds": self.count}
