"""How one method did over all the trials of a study."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._migrations import Versioned
from bdro._model.model import by_name
from bdro._problem import declaration_of
from bdro._results.display.report import Report
from bdro._studies.estimates import Noise
from bdro._studies.limits import Held, limits_held
from bdro._studies.running import Run
from bdro._studies.trials import Attempt


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Versioned):
    """The out-of-sample `mean` and `variance` of the objective, and the average choices made.

    Each `…_se` is a standard error. `costs` holds the true mean in each replication of a
    simulation, with the true `variances` beside it, and otherwise the objective on each scored row.
    `history` holds the decisions of every trial. These are NaN where a solve failed, and the
    averages leave those trials out: `failures` counts them and `reasons` says why. `warnings`
    counts the solves' warnings. A censored or missing row has a cost of NaN. `limits` says how each
    risk limit and uncertain constraint held, in the order of the declaration.

    In a backtest, `history` also holds each `State` as every trial found it, and its `.next` as the
    trial left it.
    """

    method: Any
    mean: float
    mean_se: float
    variance: float
    variance_se: float
    radius: float
    radius_se: float
    decisions: dict[str, Array]
    decisions_se: dict[str, Array]
    costs: Array
    variances: Array | None
    history: dict[str, Array]
    failures: int
    reasons: dict[int, str]
    warnings: dict[str, int]
    limits: tuple[Held, ...] = ()

    def _report(self) -> Report:
        rows = [
            ("mean", f"{self.mean:.6g} ± {self.mean_se:.2g}"),
            ("variance", f"{self.variance:.6g} ± {self.variance_se:.2g}"),
            ("radius", f"{self.radius:.4g} ± {self.radius_se:.2g}"),
        ]
        for name, value in self.decisions.items():
            rows.append((name, np.array2string(value.ravel(), precision=4, threshold=8)))
        for held in self.limits:
            level, limit, share = (
                np.array2string(np.asarray(each), precision=4, threshold=8)
                for each in (held.level, held.limit, held.share)
            )
            rows.append(("constraint", held.constraint))
            rows.append(("  reached", f"{level} for {held.sense} {limit}; share of trials {share}"))
        return Report(repr(self.method), [*rows, ("failed solves", str(self.failures))])

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def performances(run: Run, noise: Noise, places: Sequence[Array] | None) -> dict[Any, Performance]:
    """`places` gives each trial's positions among the scored rows; None means true moments."""
    held = limits_held(run, noise, places)
    return {
        label: replace(
            _performance(run, method, [t.attempts[own] for t in run.trials], noise, places),
            limits=held[own],
        )
        for own, (label, method) in enumerate(run.methods.items())
    }


def _performance(
    run: Run, method: Any, attempts: list[Attempt], noise: Noise, places: Sequence[Array] | None
) -> Performance:
    solved = {index: each for index, each in enumerate(attempts) if each.failure is None}
    variables = run.problem.variables()
    choices = np.full((len(attempts), sum(v.size for v in variables)), np.nan)
    costs = np.full(len(attempts) if places is None else sum(map(len, places)), np.nan)
    within = np.zeros(len(costs))
    for index, attempt in solved.items():
        choices[index] = attempt.decision
        if places is None:
            costs[index], within[index] = attempt.scores
        else:
            costs[places[index]] = attempt.scores

    scored, by_trial = ~np.isnan(costs), Noise(noise.serial)
    noise = noise.on(scored)
    mean, variance = noise.mean(costs[scored]), noise.variance(costs[scored], within[scored])
    radius = by_trial.mean(np.array([attempt.radius for attempt in solved.values()]))
    averages = [by_trial.mean(column) for column in choices[list(solved)].T]
    return Performance(
        method=method,
        mean=mean.value,
        mean_se=mean.standard_error,
        variance=variance.value,
        variance_se=variance.standard_error,
        radius=radius.value,
        radius_se=radius.standard_error,
        decisions=by_name(variables, np.array([each.value for each in averages])),
        decisions_se=by_name(variables, np.array([each.standard_error for each in averages])),
        costs=costs,
        variances=np.where(scored, within, np.nan) if places is None else None,
        history=by_name(variables, choices) | _states(run, attempts),
        failures=len(attempts) - len(solved),
        reasons={index: each.failure for index, each in enumerate(attempts) if each.failure},
        warnings=_tally([text for attempt in attempts for text in attempt.warnings]),
    )


def _states(run: Run, attempts: list[Attempt]) -> dict[str, Array]:
    if not run.protocol.carries:
        return {}
    states = declaration_of(run.problem).states
    found, left = (np.array([each.states[at] for each in attempts]) for at in (0, -1))
    return by_name(states, found) | by_name([state.next for state in states], left)


def kind_of(message: str) -> str:
    """What is left of a message without its numbers."""
    return re.sub(r"\d[\d.,e+ -]*", "", message)


def _tally(messages: Sequence[str]) -> dict[str, int]:
    """Count the messages of each kind, under the first of them."""
    first: dict[str, str] = {}
    kinds = (first.setdefault(kind_of(text), text) for text in messages)
    return dict(Counter(kinds).most_common())
