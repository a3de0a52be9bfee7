"""Why a problem is infeasible: a few constraints, entries and outcomes that conflict.

Each is found by Junker's QuickXplain (AAAI 2004). Something is left out only where the rest is
proven infeasible, so running out of time makes the answer longer, never wrong.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from bdro import _clock
from bdro._algorithms.routes import CONIC, Settings, optimise
from bdro._arrays import Array
from bdro._declaring.conditions import Condition
from bdro._declaring.convexity import shown
from bdro._declaring.support import Support, decision_labels
from bdro._errors import Error, InfeasibleError
from bdro._graph.linear import zeros
from bdro._objectives.scenario import ScenarioObjective
from bdro._scenarios.sample import Sample
from reformulations.ball import Ball
from reformulations.divergences import DIVERGENCES

Item = TypeVar("Item")
_SECONDS = 10.0
_SHOWN = 6


def explained(sample: Sample, whole: bool, observations: Array | None) -> InfeasibleError:
    """`whole` says that integers take part."""
    model, outcomes = sample.model, sample.outcomes.T
    own = {id(c) for c in model.declaration.constraints}
    conditions = [*model.conditions, *model.domains]

    def fails(some: Sequence[Condition]) -> bool:
        return _is_infeasible(sample, some, outcomes, whole)

    with _clock.limited(min(_clock.remaining(), _SECONDS)):
        steady = [
            c
            for c in conditions
            if not c.node.varies or (not own & {id(c.origin)} and model.holds_recourse(c.node))
        ]
        if len(steady) == len(conditions) or _is_infeasible(sample, steady, outcomes[:1], whole):
            conditions, outcomes = steady, outcomes[:1]
        else:
            outcomes = _few_outcomes(sample, conditions, whole)
        whole = whole and not _is_infeasible(sample, conditions, outcomes, False)
        # Attributes come first, so that they are the last to be left out.
        conditions = smallest(sorted(conditions, key=lambda c: id(c.origin) in own), fails)
        for place, condition in enumerate(conditions):
            if condition.cone is None and condition.node.size > 1:
                others = conditions[:place] + conditions[place + 1 :]
                conditions[place] = _few_entries(condition, others, fails)
    named = {id(c.origin): c.origin for c in conditions}
    listed = "".join(dict.fromkeys(f"\n  {_described(c, model.support)}" for c in conditions))
    message = f"The problem is infeasible: no {'whole-number ' * whole}decision meets{listed}\n"
    remedy = "Relax a constraint."
    if any(c not in steady for c in conditions):
        cases = [_outcome(row, model.support, observations) for row in outcomes[:_SHOWN]]
        message += f"when {_joined(cases, len(outcomes), ', and also when ')}. "
        remedy = "Relax a constraint, or add a recourse variable that absorbs the shortfall."
    conflicting = [c for c in model.declaration.constraints if id(c) in named]
    return InfeasibleError(message + remedy, constraints=conflicting)


def smallest(items: Sequence[Item], fails: Callable[[list[Item]], bool]) -> list[Item]:
    """Some of the items that still fail, and do not without any one. Earlier ones are preferred."""

    def search(kept: list[Item], grown: bool, open_: list[Item]) -> list[Item]:
        if grown and fails(kept):
            return []
        if len(open_) <= 1 or _clock.expired():
            return open_
        first, second = open_[: len(open_) // 2], open_[len(open_) // 2 :]
        second = search(kept + first, True, second)
        return search(kept + second, bool(second), first) + second

    return search([], False, list(items))


def _few_outcomes(sample: Sample, conditions: Sequence[Condition], whole: bool) -> Array:
    rows = np.unique(sample.outcomes.T, axis=0)
    # Extreme outcomes are the likeliest cause, and the clearest.
    distance = (np.abs(rows - np.median(rows, axis=0)) / (np.ptp(rows, axis=0) + 1e-300)).max(
        axis=1
    )
    rows = rows[np.argsort(-distance, kind="stable")]

    def fails(places: Sequence[int]) -> bool:
        return _is_infeasible(sample, conditions, rows[list(places)], whole)

    count = next((n for n in (4, 32, 256, 2048) if n < len(rows) and fails(range(n))), len(rows))
    return rows[smallest(range(count), fails)]


def _few_entries(
    condition: Condition, others: list[Condition], fails: Callable[[Sequence[Condition]], bool]
) -> Condition:
    rows = smallest(
        range(condition.node.size), lambda some: fails([*others, condition.only(np.array(some))])
    )
    return condition.only(np.array(rows)) if len(rows) < condition.node.size else condition


def _is_infeasible(
    sample: Sample, conditions: Sequence[Condition], outcomes: Array, whole: bool
) -> bool:
    if _clock.expired():
        return False
    # With a constant cost of 1, any feasible point is proven optimal at once.
    model = sample.model.changed(conditions=list(conditions), domains=[], cost=zeros(1), offset=1.0)
    part = Sample.of(model, outcomes)
    objective = ScenarioObjective(part, Ball(DIVERGENCES["kl"], part.blocks.weights, np.zeros(1)))
    try:
        optimise(objective, Settings(algorithm=CONIC, tol=0.5, relaxed=not whole))
    except (Error, _clock.OutOfTimeError) as error:
        return isinstance(error, InfeasibleError)
    return False


def _described(condition: Condition, support: Support) -> str:
    origin: Any = condition.origin
    text = f"the domain of {shown(origin)}" if hasattr(origin, "is_convex") else str(condition)
    if condition.cone is not None or condition.reading is None:
        return text
    shape = getattr(origin, "shape", condition.reading.shape[:1])
    labels = decision_labels("", shape, support.names)
    rows = condition.reading.nonzero()[0]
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
