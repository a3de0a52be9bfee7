"""Running the recursion until its bounds meet, stall or run out of time."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from bdro import _clock
from bdro._data.periodic import Periodic
from bdro._errors import DataError, ModelError, SolverError
from bdro._methods.base import Method
from bdro._policies.horizon import MOST_PERIODS, Horizon, Measure
from bdro._policies.policy import Policy
from bdro._policies.resuming import Earlier
from bdro._policies.sddp import Recursion
from bdro._results.display.progress import Line
from bdro._workers import map_tasks

# Whether the bounds have stalled is judged on the later half of at least so many iterations.
_LEAST_ITERATIONS = 40
_LEAST_PATHS, _MOST_PATHS = 20, 200
# Without an upper bound, this share of the time limit is left for the estimate.
_FOR_ESTIMATE = 0.25
# Revisiting a point takes at most this share of the time that an iteration spends on a period.
_REVISIT = 0.9
INDEPENDENT = (
    "Each period has its own forecast, and the periods are taken as independent. To carry a "
    "level or an autoregression, declare it as a State."
)


def measures_for(
    horizon: Horizon, method: Method, data: Any, given: Any, seed: int, n_jobs: int
) -> list[Measure]:
    """One for each period, or for each of a cycle. Periods that are alike share theirs."""
    tables = data.data if isinstance(data, Periodic) else (data,)
    count, forecasts = horizon.periods, method._forecasts
    if math.isinf(count):
        count = math.lcm(len(tables), *map(len, horizon.parameters.values()))
    if count > MOST_PERIODS:
        raise ModelError(f"A policy may have {MOST_PERIODS:,} distinct periods, not {count:,}.")
    if forecasts and (math.isinf(horizon.periods) or isinstance(data, Periodic)):
        raise ModelError(
            "Regression forecasts each period from one history. Pass that history with a finite "
            "horizon, or use Periodic data with another family."
        )
    keys = [(t if forecasts else t % len(tables), horizon.key(t)) for t in range(int(count))]
    firsts = {key: t for t, key in reversed(list(enumerate(keys)))}

    def measure(t: int) -> Measure:
        own = _given_in(given, t, int(count))
        try:
            return horizon.measure(method, tables[t % len(tables)], own, t, seed)
        except DataError as error:
            if len(tables) == 1:
                raise
            raise DataError(f"In the data of period {t % len(tables) + 1}: {error}") from None

    found = dict(zip(firsts, map_tasks(measure, firsts.values(), n_jobs), strict=True))
    return [found[key] for key in keys]


def _given_in(given: Any, t: int, count: int) -> Any:
    """A feature has one value, or one for each period. A date is that of the first."""
    if hasattr(given, "iloc") and given.ndim == 2 and len(given) > 1:
        if len(given) != count:
            raise DataError(f"given has {len(given)} rows, for {count} periods.")
        row = given.iloc[[t]].set_axis(given.index[:1])
        return row.assign(date=given["date"].iloc[0]) if "date" in given else row
    if not isinstance(given, Mapping):
        return given
    found = {}
    for name, value in given.items():
        if np.ndim(value) and len(value) != count:
            raise DataError(f"given has {len(value)} values of {name!r}, for {count} periods.")
        found[name] = list(value)[0 if name == "date" else t] if np.ndim(value) else value
    return found


def solved(
    horizon: Horizon,
    measures: list[Measure],
    method: Method,
    tol: float,
    seed: int,
    earlier: Earlier | None,
    line: Line | None,
) -> Policy:
    # A resumed run must not walk the earlier one's paths again.
    walked = sum(len(outer.cuts) for outer in earlier.recursion.outer) if earlier else 0
    recursion = horizon.recursion(measures, tol, seed + walked)
    changed = earlier.hand_over(horizon, measures, recursion) if earlier else 0
    is_mean = all(measure.is_mean for measure in measures)
    reserve = _FOR_ESTIMATE * _clock.remaining() if is_mean and _clock.remaining() < math.inf else 0
    status, estimate, failures = "inaccurate", None, list[str]()
    paces, pace, has_revisited = list[float](), 0.0, False
    try:
        while recursion.gap > recursion.tol and not _has_stalled(recursion):
            if not recursion.has_hull and _clock.remaining() < reserve:
                break
            if earlier and changed and len(recursion.history) == 1:
                earlier.recut(recursion, changed)
            # The value gains most from revisiting all points, so that is done before time is up.
            is_last = not has_revisited and _clock.remaining() < _REVISIT * pace * recursion.points
            started, has_revisited = time.perf_counter(), has_revisited or is_last
            recursion.iterate(revisits=is_last)
            paces.append((time.perf_counter() - started) / recursion.length)
            pace = float(np.median(paces[-9:])) if len(paces) > 4 else 0.0
            if line is not None:
                line.stage = _progress(recursion, horizon.sign)
        if math.isinf(recursion.value) and is_mean:
            status, estimate = "estimated", _estimate(recursion)
    except _clock.OutOfTimeError:
        status = "time_limit"
    except KeyboardInterrupt:
        if recursion.first is None:
            raise
        status = "interrupted"
    except SolverError as cause:
        # Both bounds hold at every step, so a failure need not cost the work that was done.
        if not _clock.expired() and math.isinf(recursion.gap):
            raise
        status, failures = ("time_limit", []) if _clock.expired() else (status, [str(cause)])
    if recursion.first is None:
        raise _clock.OutOfTimeError
    status = "optimal" if recursion.gap <= recursion.tol else status
    warnings = [*dict.fromkeys(text for measure in measures for text in measure.warnings)]
    if method._forecasts:
        warnings.append(INDEPENDENT)
    if status != "optimal":
        warnings += [_shortcoming(status, recursion), *failures]
    return Policy.of(horizon, measures, recursion, method, seed, status, estimate, tuple(warnings))


def _progress(recursion: Recursion, sign: float) -> str:
    parts = [f"iteration {len(recursion.history)}"]
    if math.isfinite(recursion.bound):
        parts.append(f"bound {sign * recursion.bound:.7g}")
    if math.isfinite(recursion.gap):
        parts.append(f"gap {recursion.gap:.1e}")
    return ", ".join(parts)


def _has_stalled(recursion: Recursion) -> bool:
    """The bound has stopped rising, and the value is not closing in on it."""
    if len(recursion.history) < _LEAST_ITERATIONS:
        return False
    bound, value = recursion.history[len(recursion.history) // 2]
    if recursion.bound - bound > recursion.tol * recursion.scale / 2:
        return False
    return not abs(recursion.value - recursion.bound) < 0.7 * abs(value - bound)


def _estimate(recursion: Recursion) -> tuple[float, float]:
    """The policy's expected cost on the scenarios, and its standard error.

    Along a path, the cuts serve as a control variate: only what they miss is sampled.
    """
    totals: list[float] = []
    first = recursion.period(0).decide(recursion.initial, recursion.below(1), recursion.fine)
    while len(totals) < _MOST_PATHS and not (_clock.expired() and len(totals) > 2):
        move, state, total = first, recursion.initial, 0.0
        for t in range(recursion.length):
            period = recursion.period(t)
            if t:
                move = period.decide(state, recursion.below(t + 1), recursion.fine, learn=False)
            expected = recursion.below(t).at(state[None])[0] if t else 0.0
            total += recursion.discount**t * (move.value - expected)
            state = move.following[recursion.rng.choice(len(move.costs), p=period.sample.weights)]
        totals.append(total)
        error = float(np.std(totals, ddof=1) / math.sqrt(len(totals))) if totals[1:] else math.inf
        if len(totals) >= _LEAST_PATHS and error <= recursion.tol * recursion.scale / 4:
            break
    return float(np.mean(totals)), error


def _shortcoming(status: str, recursion: Recursion) -> str:
    cause = {"time_limit": "The time ran out", "interrupted": "The solve was interrupted"}.get(
        status, "The bounds stopped closing"
    )
    if math.isfinite(recursion.gap):
        return f"{cause} at a proven gap of {recursion.gap:.2g}."
    if status == "estimated":
        return (
            "The states are too many, or range too far, for a proof. The bound is proven, but the "
            "value is a simulated estimate of this policy's."
        )
    if status != "inaccurate":
        return f"{cause} before the policy's value was proven."
    return (
        "The states are too many, or range too far, for a proof, and simulation cannot estimate a "
        "nested worst case. Only the bound is proven. Bound the next state, or use fewer states."
    )
