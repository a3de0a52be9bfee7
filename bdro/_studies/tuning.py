"""Picking a radius by cross-validation."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._errors import DataError, ModelError, SolverError
from bdro._methods.base import Method
from bdro._methods.robust.moments import MomentDRO
from bdro._model.observations import Observations
from bdro._model.support import Support
from bdro._problem import Problem, declaration_of
from bdro._results.display.report import escaped
from bdro._studies.carrying import from_initial
from bdro._studies.estimates import Noise
from bdro._studies.running import check_study, run
from bdro._studies.study import Study, warned
from bdro._studies.trials import Protocol, Split, stream
from bdro._studies.windows import (
    Windows,
    as_plain_rows,
    data_settings,
    first_after,
    in_time_order,
    overlap,
    studied,
)

# `Regression` needs a solve for each row, so only this many rows for each fold are scored.
_ROWS_A_FOLD = 20
_STILL_SHUFFLED = (
    "The checkpoint holds shuffled folds, so they were resumed although the data has dates. "
    "Name another checkpoint file to validate forward in time."
)


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The chosen `radius`, the `method` with that radius, and the `study` of all, by radius."""

    radius: Any
    method: Any
    study: Study

    def __repr__(self) -> str:
        return f"Chosen: {self.method!r}\n{self.study!r}"

    def _repr_html_(self) -> str:
        return f"<p>Chosen: {escaped(repr(self.method))}</p>{self.study.table().html}"


def tune(
    problem: Problem,
    method: Method,
    data: Any,
    radii: Iterable[float | str | tuple[float, float]],
    *,
    folds: int = 5,
    seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Tuning:
    """Pick the one of `radii` whose decisions have the best mean objective on held-out rows.

    Only radii that meet the risk limits on those rows compete. If none does, the nearest is picked,
    with a warning. For `MomentDRO` each is a `mean_radius`, or that and a `covariance_factor`.

    The rows are dealt at random into `folds` groups, and each group is scored by a decision from
    the others. Dated rows and paths are validated forward instead: `folds` stretches in turn, each
    by a decision from all earlier rows. `Regression` decides anew for each row of the later half,
    and for at most 20 × `folds` rows.

    >>> import bdro, problems
    >>> demand = [12, 30, 17, 22, 9, 14, 25, 19]
    >>> tuned = tune(problems.newsvendor(3, 8), bdro.WassersteinDRO(0, p=2), demand, [0, 100])
    >>> tuned.radius
    0.0
    """
    methods = _candidates(method, radii)
    check_study(problem, methods)
    seen = studied(data, declaration_of(problem).support, [method])
    folds, rows = count("folds", folds, least=2), len(seen.rows)
    if rows < 2:
        raise DataError("Cross-validation needs at least 2 observations.")
    doubts = []
    if not method._forecasts and (plain := as_plain_rows(seen, checkpoint)):
        seen, doubts = plain, [_STILL_SHUFFLED]
    if method._forecasts or seen.past.dates is not None or overlap(seen.support):
        forward = _forward(in_time_order(seen), folds, by_row=method._forecasts)
        doubts = forward.unscored()
        finished = run(problem, methods, forward, seed, n_jobs, checkpoint)
        title = f"Forward validation on the last {rows - forward.edges[0]} of {rows} rows"
        noise, places = forward.noise(), forward.places()
    else:
        dealt = _Folds(min(folds, rows), seen.support, seen)
        finished = run(problem, methods, dealt, seed, n_jobs, checkpoint)
        title = f"Cross-validation on {rows} rows"
        noise = Noise(weights=seen.past.weights)
        places = [dealt.held_out(index, finished.seed) for index in range(dealt.count)]
    title += f" in {len(places)} folds, seed {finished.seed}"
    doubts += from_initial(declaration_of(problem))
    study = Study(finished, title, noise, places, doubts)
    best = study.ranking[0]
    if study[best].failures or not math.isfinite(study[best].mean):
        raise SolverError(
            f"No radius has a finite score in every fold. {study.warnings[len(doubts)]}"
        )
    return Tuning(best, methods[best], warned(study))


def _forward(seen: Observations, folds: int, by_row: bool) -> Windows:
    beyond = overlap(seen.support)
    rows = len(seen.rows) - beyond
    if beyond and rows < beyond + 3:
        raise DataError(
            f"Validating paths of {beyond + 1} periods needs at least {2 * beyond + 3} rows, one "
            f"path to learn from and two to score, but there are {len(seen.rows)}."
        )
    start = max(rows // 2, rows - _ROWS_A_FOLD * folds) if by_row else rows // (folds + 1)
    first = first_after(seen.past, max(start, beyond + 1))
    if first >= rows:
        raise DataError(
            "Forward validation needs rows of a later date to score. Pass more dates, or the "
            "values alone."
        )
    trials = rows - first if by_row else min(folds, rows - first)
    edges = first + np.arange(trials + 1) * (rows - first) // trials
    return Windows(seen, edges, None, {"folds": folds, "forward": True}, "fold")


def _candidates(method: Any, radii: Any) -> dict[Any, Method]:
    if not isinstance(method, Method) or not (
        hasattr(method, "radius") or isinstance(method, MomentDRO)
    ):
        raise ModelError(
            f"tune needs a method with a radius, such as bdro.EmpiricalDRO(0), not {method!r}."
        )
    listed = list(radii) if np.iterable(radii) and not isinstance(radii, str) else []
    if not listed:
        raise ModelError(f"radii must be a list of radii, such as [0, 0.1, 1], not {radii!r}.")
    if isinstance(method, MomentDRO):
        return dict(_with_moment_radii(method, each) for each in listed)
    methods = [replace(method, radius=radius) for radius in listed]  # type: ignore[type-var]
    return {each.radius: each for each in methods}


def _with_moment_radii(method: MomentDRO, radii: Any) -> tuple[Any, Method]:
    is_pair = isinstance(radii, tuple | list | np.ndarray) and len(radii) == 2
    radius, factor = radii if is_pair else (radii, method.covariance_factor)
    found = replace(method, mean_radius=radius, covariance_factor=factor)
    # `replace` passes the moments on as plain arrays, which carry no labels.
    found._set("_labels", method._labels)
    return (found.mean_radius, found.covariance_factor) if is_pair else found.mean_radius, found


@dataclass(frozen=True)
class _Folds(Protocol):
    count: int
    support: Support
    seen: Observations
    noun = "fold"

    def held_out(self, index: int, seed: int) -> Array:
        return stream(seed).permutation(len(self.seen.rows))[index :: self.count]

    def split(self, index: int, seed: int) -> Split:
        held = self.held_out(index, seed)
        train = self.seen.part(np.delete(np.arange(len(self.seen.rows)), held))
        return Split(train.rows, self.seen.rows[held], past=train.past)

    def settings(self) -> dict[str, Any]:
        return {**data_settings(self.seen), "folds": self.count}
