"""Trials that hand a state on: each method starts a row with what its last row left."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bdro._arrays import Array
from bdro._errors import Error, ModelError
from bdro._methods.drawing import under_rules
from bdro._model.building import build_model
from bdro._model.convexity import shown
from bdro._model.declaration import Declaration
from bdro._model.model import Model, by_name
from bdro._model.parts import parts
from bdro._model.robust import Robust
from bdro._model.scenarios.sample import Sample
from bdro._model.state import State
from bdro._problem import declaration_of
from bdro._results.realised import realised_period
from bdro._solving.certificate.feasibility import Feasibility
from bdro._studies.trials import Attempt, Experiment, Trial, attempt
from bdro._workers import map_tasks

# Workers hand back their results, for the checkpoint and the progress bar, after so many trials.
_STRETCH = 10
# A decision is exact to about this share of itself, so a miss by less is none.
_TOLERANCE = 1e-6
# A state that a solver has left is exact to about this share of itself.
_ROUNDING = 1e-7
KEPT_TOO_LONG = "Use step=1, so that each row has a decision for its own state."


def initial_state(declared: Declaration) -> Array:
    return np.concatenate([np.zeros(0), *(state.initial.ravel() for state in declared.states)])


def model_from(declared: Declaration, start: Array) -> Model:
    """The model that scores a row. It moves the states to `start`, so `declared` is a copy."""
    _move(declared, start)
    return build_model(declared)


def _move(declared: Declaration, start: Array) -> None:
    for state, value in zip(declared.states, by_name(declared.states, start).values(), strict=True):
        state.initial = value


def from_initial(declared: Declaration) -> list[str]:
    """The warning of a study that carries no state."""
    if not declared.states:
        return []
    names = ", ".join(state.name() for state in declared.states)
    return [
        f"Every decision and every scored outcome starts from the initial {names}: nothing is "
        "handed on. Use bdro.backtest to carry the state."
    ]


def check_carried(declared: Declaration, step: int) -> list[str]:
    """Refuses a state that cannot go from row to row, and names what `step` leaves unchecked."""
    if declared.states and (periods := declared.support.periods or 1) > 1:
        raise ModelError(
            f"backtest hands {declared.states[0].name()} on after each row, but an outcome here "
            f"spans {periods} rows. Declare the Uncertain for one period, or the state as a "
            "cp.Parameter."
        )
    return [
        f"{shown(constraint)} is imposed on the state that a decision is made for, and not on "
        f"those of the later rows that it is kept for. {KEPT_TOO_LONG}"
        for constraint in declared.constraints
        if step > 1
        and isinstance(constraint, Robust)
        and any(isinstance(part, State) for part in parts([constraint]))
    ]


@dataclass(frozen=True)
class _Stretch:
    """Successive trials of the method at `position`, from the state `start`."""

    position: int
    indices: range
    start: Array


def carried_trials(
    experiment: Experiment, done: Mapping[int, Trial], n_jobs: int
) -> Iterator[Trial]:
    """The trials after those that are `done`, in order. Only the methods run side by side."""
    count, methods = experiment.protocol.count, len(experiment.methods)
    index, n_jobs = len(done), n_jobs if methods > 1 else 1
    starts = [initial_state(declaration_of(experiment.problem()))] * methods
    if done:
        starts = _ends(done[index - 1])
    while index < count:
        # The first trial comes alone, so that a mistake is reported at once.
        indices = range(index, min(index + (_STRETCH if index and n_jobs != 1 else 1), count))
        tasks = [(experiment, _Stretch(at, indices, start)) for at, start in enumerate(starts)]
        for own in zip(*map_tasks(_follow, tasks, n_jobs), strict=True):
            trial = Trial(index, [each for each, _ in own], sum(seconds for _, seconds in own))
            yield trial
            index, starts = index + 1, _ends(trial)


def _ends(trial: Trial) -> list[Array]:
    return [np.array(each.states[-1]) for each in trial.attempts]


def _follow(task: tuple[Experiment, _Stretch]) -> list[tuple[Attempt, float]]:
    experiment, stretch = task
    method = under_rules(experiment.methods[stretch.position], experiment.rules)
    found, start = [], stretch.start
    for index in stretch.indices:
        started = time.process_time()
        problem, split = experiment.problem(), experiment.protocol.split(index, experiment.seed)
        declared = declaration_of(problem)
        unscored, seed = replace(split, test=split.test[:0]), experiment.seed_of(index)
        for near in _but_for_rounding(start, initial_state(declared)):
            _move(declared, near)
            decided = attempt(problem, method, unscored, experiment.protocol.support, seed)
            if decided.failure is None:
                start = near
                break
        scored = _scored(declared, decided, start, split.test)
        found.append((scored, time.process_time() - started))
        start = np.array(scored.states[-1])
    return found


def _but_for_rounding(state: Array, initial: Array) -> list[Array]:
    """The state, and two beside it: rounding may leave it just past a limit, with no decision."""
    size = np.maximum(np.abs(state), np.abs(initial))
    digit = _ROUNDING * 10 ** np.floor(np.log10(np.where(size > 0, size, 1)))
    near = state, np.round(state / digit) * digit, state + _ROUNDING * (initial - state)
    return list({each.tobytes(): each for each in near}.values())


def _scored(declared: Declaration, decided: Attempt, start: Array, rows: Array) -> Attempt:
    """A row with no decision, no known outcome or no finite cost leaves the state as it was."""
    unmoved = [start.tolist()] * (len(rows) + 1)
    if decided.failure is not None:
        return replace(decided, states=unmoved)
    decisions = by_name(declared.variables, np.array(decided.decision))
    states, costs, doubts = [start], [], list(decided.warnings)
    try:
        for row in rows:
            cost, state, own = _period(declared, decisions, states[-1], row[None])
            states.append(state)
            costs.append(cost)
            doubts += own
    except Error as error:
        return Attempt(failure=f"{type(error).__name__}: {error}", states=unmoved)
    return replace(decided, scores=costs, warnings=doubts, states=np.array(states).tolist())


def _period(
    declared: Declaration, decisions: Mapping[str, Array], start: Array, row: Array
) -> tuple[float, Array, Sequence[str]]:
    if np.isnan(row).any():
        return np.nan, start, ()
    model = model_from(declared, start)
    checks = Feasibility(Sample.of(model, row))
    for condition, _ in checks.broken(model.joined(decisions), share=_TOLERANCE):
        if not condition.node.varies:
            doubt = f"A kept decision breaks {condition} in a later state, at an infinite cost."
            return model.sign * np.inf, start, [f"{doubt} {KEPT_TOO_LONG}"]
    costs, recourse, doubts = realised_period(model, decisions, row)
    end = np.concatenate([recourse[state.next.name()].ravel() for state in declared.states])
    moves = np.isfinite(costs[0]) and np.isfinite(end).all()
    return float(costs[0]), end if moves else start, doubts
