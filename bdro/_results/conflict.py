"""Why a problem is infeasible: a few constraints, entries and outcomes that conflict.

Each is found by Junker's QuickXplain (AAAI 2004). Something is left out only where the rest is
proven infeasible, so running out of time makes the answer longer, never wrong.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from bdro import _clock
from bdro._arrays import Array
from bdro._errors import Error, InfeasibleError, ModelError
from bdro._methods.robust.expectation import OBJECTIVE
from bdro._model.conditions import Condition
from bdro._model.convexity import shown
from bdro._model.graph.linear import zeros
from bdro._model.scenarios.sample import Sample
from bdro._model.support import Support, decision_labels
from bdro._solving.objectives.base import Objective
from bdro._solving.objectives.limited import Limited, with_limits
from bdro._solving.objectives.scenario import mean_objective
from bdro._solving.routes import CONIC, Settings, optimise

Item = TypeVar("Item")
_SECONDS = 10.0
_SHOWN = 6


def explained(objective: Objective, integer: bool, observations: Array | None) -> Error:
    """`integer` says that integers take part."""
    sample = objective.sample
    model, outcomes = sample.model, sample.outcomes.T
    own = {id(c) for c in model.declaration.constraints}
    conditions = [*model.conditions, *model.domains]

    def is_stated(condition: Condition) -> bool:
        return id(condition.origin) in own and not condition.auxiliary

    def by_outcome(condition: Condition) -> bool:
        return condition.node.varies and (
            is_stated(condition) or not model.holds_recourse(condition.node)
        )

    def fails(some: Sequence[Condition], rows: Array | None = None) -> bool:
        return _is_infeasible(objective, some, outcomes if rows is None else rows, integer)

    with _clock.limited(min(_clock.remaining(), _SECONDS)):
        steady = [c for c in conditions if not by_outcome(c)]
        if model.limits and not fails(conditions):
            conditions += model.limits
        elif len(steady) == len(conditions) or fails(steady, outcomes[:1]):
            conditions, outcomes = steady, outcomes[:1]
        else:
            outcomes = _few_outcomes(outcomes, partial(fails, conditions))
        integer = integer and not _is_infeasible(objective, conditions, outcomes, False)
        # Attributes come first, so that they are the last to be left out.
        conditions = smallest(sorted(conditions, key=is_stated), fails)
        for place, condition in enumerate(conditions):
            if condition.cone is None and condition.node.size > 1 and not condition.auxiliary:
                others = conditions[:place] + conditions[place + 1 :]
                conditions[place] = _few_entries(condition, others, fails)
    if any(c.origin is OBJECTIVE for c in conditions):
        return ModelError(
            "The worst case is infinite for every feasible decision, since the cost grows without "
            "limit on the support. Bound the support, with lower and upper or with within."
        )
    named = {id(c.origin) for c in conditions if not c.auxiliary}
    conditions = [c for c in conditions if not c.auxiliary or id(c.origin) not in named]
    named = {id(c.origin) for c in conditions}
    listed = "".join(dict.fromkeys(f"\n  {_described(c, model.support)}" for c in conditions))
    kind = "whole-number decision" if integer else "decision"
    message = f"The problem is infeasible: no {kind} meets{listed}\n"
    remedy = "Relax a constraint."
    if any(map(by_outcome, conditions)) and not set(conditions) & set(model.limits):
        cases = [_outcome(row, model.support, observations) for row in outcomes[:_SHOWN]]
        message += f"when {_joined(cases, len(outcomes), ', and also when ')}. "
        remedy = "Relax a constraint, or add a recourse variable that absorbs the shortfall."
    conflicting = [c for c in model.declaration.constraints if id(c) in named]
    return InfeasibleError(message + remedy, constraints=conflicting)


def smallest(items: Sequence[Item], fails: Callable[[list[Item]], bool]) -> list[Item]:
    """Some of the items that still fail, and do not without any one. Earlier ones are preferred."""

    def search(chosen: list[Item], grown: bool, open_: list[Item]) -> list[Item]:
        if grown and fails(chosen):
            return []
        if len(open_) <= 1 or _clock.expired():
            return open_
        first, second = open_[: len(open_) // 2], open_[len(open_) // 2 :]
        second = search(chosen + first, True, second)
        return search(chosen + second, bool(second), first) + second

    return search([], False, list(items))


def _few_outcomes(outcomes: Array, fails: Callable[[Array], bool]) -> Array:
    rows = np.unique(outcomes, axis=0)
    # Extreme outcomes are the likeliest cause, and the clearest.
    distance = (np.abs(rows - np.median(rows, axis=0)) / (np.ptp(rows, axis=0) + 1e-300)).max(
        axis=1
    )
    rows = rows[np.argsort(-distance, kind="stable")]
    count = next((n for n in (4, 32, 256, 2048) if n < len(rows) and fails(rows[:n])), len(rows))
    return rows[smallest(range(count), lambda places: fails(rows[places]))]


def _few_entries(
    condition: Condition, others: list[Condition], fails: Callable[[Sequence[Condition]], bool]
) -> Condition:
    rows = smallest(
        range(condition.node.size), lambda some: fails([*others, condition.only(np.array(some))])
    )
    return condition.only(np.array(rows)) if len(rows) < condition.node.size else condition


def _is_infeasible(
    objective: Objective, conditions: Sequence[Condition], outcomes: Array, integer: bool
) -> bool:
    if _clock.expired():
        return False
    model = objective.sample.model
    limits, others = (
        tuple(c for c in conditions if (c in model.limits) == is_limit)
        for is_limit in (True, False)
    )
    # With a constant cost of 1, any feasible point is proven optimal at once.
    model = replace(model, conditions=others, limits=limits, domains=(), cost=zeros(1), offset=1.0)
    part: Objective = mean_objective(Sample.of(model, outcomes))
    if limits and isinstance(objective, Limited):
        part = with_limits(part, objective.measure)
    try:
        optimise(
            part, Settings(algorithm="auto" if limits else CONIC, tol=0.5, relaxed=not integer)
        )
    except (Error, _clock.OutOfTimeError) as error:
        return isinstance(error, InfeasibleError)
    return False


def _described(condition: Condition, support: Support) -> str:
    origin: Any = condition.origin
    text = f"the domain of {shown(origin)}" if hasattr(origin, "is_convex") else str(condition)
    if condition.cone is not None or condition.reading is None or condition.reading.shape[0] == 1:
        return text
    shape = getattr(origin, "shape", condition.reading.shape[:1])
    labels = decision_labels("", shape, support.names)
    rows = np.unique(condition.reading.nonzero()[0])
    return f"{text}, at {_joined([labels[row] for row in rows[:_SHOWN]], len(rows))}"


def _outcome(row: Array, support: Support, observations: Array | None) -> str:
    labels = support.labels
    text = _joined([f"{labels[i]} = {v:.6g}" for i, v in enumerate(row[:_SHOWN])], len(row))
    same = (
        np.zeros(0, int)
        if observations is None
        else np.flatnonzero((observations == row).all(axis=1))
    )
    return f"{text} (observation {same[0] + 1})" if len(same) else text


def _joined(first: list[str], count: int, separator: str = ", ") -> str:
    return separator.join(first) + f" and {count - len(first):,} more" * (count > len(first))
