"""How each limit and uncertain constraint held out of sample.

The figures follow from the trials' decisions, so a checkpoint need not store them.
"""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._model.convexity import shown
from bdro._model.model import Model
from bdro._problem import declaration_of, model_of
from bdro._results.realised import realised_recourse
from bdro._studies.carrying import initial_state, model_from
from bdro._studies.estimates import Noise
from bdro._studies.gauges import Gauge, Periods, Reading, gauges
from bdro._studies.running import Run
from bdro._studies.trials import Attempt


@dataclass(frozen=True, eq=False)
class Held:
    """One constraint out of sample: the `level` reached, which should be `sense` the `limit`.

    The level is a mean, a conditional value at risk, or the probability that a constraint holds.
    `holds` says whether it meets the limit, and `share` in which share of the trials it did.
    A vector limit has arrays in its own shape.
    """

    constraint: str
    level: Any
    level_se: Any
    sense: str
    limit: Any
    holds: Any
    share: Any
    share_se: Any
    # Whether it is a risk limit, and so counts in the ranking.
    is_risk_limit: bool
    _excess: Array = field(repr=False)

    def entries(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """What follows the constraint's name for each entry, and its index."""
        for index in np.ndindex(np.shape(self.level)):
            yield f"[{', '.join(map(str, index))}]" if index else "", index

    def worst_entry(self) -> tuple[str, tuple[int, ...]]:
        return list(self.entries())[self._excess.argmax()]


@dataclass
class _Log:
    """One method on one constraint: each trial's means, and in a backtest its scored rows."""

    means: list[Array] = field(default_factory=list)
    periods: list[tuple[Array, Array]] = field(default_factory=list)
    places: list[Array] = field(default_factory=list)


def limits_held(run: Run, noise: Noise, places: Sequence[Array] | None) -> list[tuple[Held, ...]]:
    """For each method. `places` gives each trial's positions among the scored rows, if any."""
    every = gauges(declaration_of(run.problem))
    logs = [[_Log() for _ in every] for _ in run.methods]
    for trial in run.trials if every else ():
        split = run.protocol.split(trial.index, run.seed)
        if not (known := ~np.isnan(split.test).any(axis=1)).any():
            continue
        rows, at = split.test[known], None if places is None else places[trial.index][known]
        weights = split.weights if at is None else noise.on(at).weights
        weights = np.ones(len(rows)) if weights is None else weights
        for attempt, own in zip(trial.attempts, logs, strict=True):
            if attempt.failure is not None:
                continue
            x = np.array(attempt.decision, float)
            period = x, rows
            if any(gauge.has_recourse for gauge in every):
                period = x, _in_full(run, attempt, split.test)
            for gauge, log in zip(every, own, strict=True):
                log.means.append(_means(gauge.read([period], weights), weights))
                if at is not None:
                    log.periods.append(period)
                    log.places.append(at)
    with np.errstate(invalid="ignore"):
        return [
            tuple(_held(g, log, noise) for g, log in zip(every, own, strict=True)) for own in logs
        ]


def _in_full(run: Run, attempt: Attempt, rows: Array) -> Array:
    """The known rows, each with the recourse and the state that its cost was scored by."""
    x, known = np.array(attempt.decision, float), ~np.isnan(rows).any(axis=1)
    if not attempt.states:
        return _with_recourse(model_of(run.problem), x, rows[known])
    declared = declaration_of(pickle.loads(pickle.dumps(run.problem)))
    pairs = zip(np.array(attempt.states[:-1])[known], rows[known], strict=True)
    return np.vstack([_with_recourse(model_from(declared, s), x, row[None]) for s, row in pairs])


def _with_recourse(model: Model, x: Array, rows: Array) -> Array:
    states = np.tile(initial_state(model.declaration), (len(rows), 1))
    found, _ = realised_recourse(model, model.split(x), rows)
    return np.hstack([rows, *(y.reshape(len(rows), -1) for y in found.values()), states])


def _means(reading: Reading, weights: Array) -> Array:
    with np.errstate(invalid="ignore"):
        every = np.array([reading.level, reading.bound, reading.slack])
        return _unrounded(every @ weights / weights.sum(), every)


def _unrounded(means: Array, values: Array) -> Array:
    """The means, but a constant row's own value, which averaging would round."""
    if not values.size:
        return means
    return np.where((values == values[..., :1]).all(axis=-1), values[..., 0], means)


def _held(gauge: Gauge, log: _Log, noise: Noise) -> Held:
    size, by_trial = int(np.prod(gauge.shape)), Noise(noise.serial)
    trials = Reading(*np.reshape(log.means, (-1, 3, size)).transpose(1, 2, 0))
    shares = _averaged(by_trial, (gauge.excess(trials.level - trials.bound) <= trials.slack) * 1.0)
    overall, noise = (
        _pooled(gauge, log.periods, log.places, noise) if log.periods else (trials, by_trial)
    )
    level, (limit, _), (slack, _) = (
        _averaged(noise, values) for values in (overall.level, overall.bound, overall.slack)
    )
    limit = _unrounded(limit, overall.bound)
    if gauge.sense == "==":
        # No estimate meets an equality exactly.
        slack = slack + 2 * np.nan_to_num(level[1])
    excess = gauge.excess(level[0] - limit) - slack

    def shaped(values: Array) -> Any:
        return values.reshape(gauge.shape) if gauge.shape else values.item()

    return Held(
        constraint=gauge.constraint.label or shown(gauge.constraint),
        level=shaped(level[0]),
        level_se=shaped(level[1]),
        sense=gauge.sense,
        limit=shaped(limit),
        holds=shaped(excess <= 0),
        share=shaped(shares[0]),
        share_se=shaped(shares[1]),
        is_risk_limit=gauge.is_required,
        _excess=np.where(np.isnan(excess), np.inf, excess),
    )


def _pooled(
    gauge: Gauge, periods: Periods, places: Sequence[Array], noise: Noise
) -> tuple[Reading, Noise]:
    noise, count = noise.on(np.concatenate(places)), sum(map(len, places))
    return gauge.read(periods, np.ones(count) if noise.weights is None else noise.weights), noise


def _averaged(noise: Noise, values: Array) -> Array:
    """The mean of each row, and below it the standard error."""
    return np.array([(e.value, e.standard_error) for e in map(noise.mean, values)]).T


def shortfalls(methods: Sequence[Sequence[Held]]) -> Array:
    """How far each method is from its risk limits: 0 if all hold.

    Limits have units of their own, so each miss counts as a share of the largest by any method.
    """
    misses = np.array(
        [np.concatenate([[0.0], *(h._excess for h in own if h.is_risk_limit)]) for own in methods]
    ).clip(min=0)
    largest = np.where(np.isfinite(misses), misses, 0).max(axis=0)
    return (misses / np.where(largest > 0, largest, 1)).sum(axis=1)
