"""Running a study's trials: in parallel, with a progress bar and a checkpoint."""

import pickle
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bdro._arguments import seed_number
from bdro._errors import ModelError, ResultWarning
from bdro._methods.base import Method
from bdro._problem import Problem, model_of
from bdro._studies.carrying import carried_trials
from bdro._studies.checkpoint import Checkpoint, labelled
from bdro._studies.trials import Experiment, Protocol, Trial
from bdro._workers import checked_jobs, map_tasks, run_here


@dataclass(frozen=True)
class Run:
    """Every trial of a study, in order."""

    problem: Problem
    methods: dict[Any, Method]
    protocol: Protocol
    seed: int
    trials: list[Trial]


def check_study(problem: Any, methods: Any) -> None:
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a bdro.Problem, not a {type(problem).__name__}.")
    if not isinstance(methods, Mapping) or not methods:
        raise ModelError(
            'methods must map labels to methods, such as {"average": bdro.Empirical()}.'
        )
    for label, method in methods.items():
        if not isinstance(method, Method):
            raise ModelError(
                f"methods[{label!r}] must be a method, such as bdro.Empirical(), not {method!r}."
            )
    # Raises here what is wrong with the declaration, rather than once in every trial.
    model_of(problem)


def run(
    problem: Problem,
    methods: Mapping[Any, Method],
    protocol: Protocol,
    seed: Any,
    n_jobs: Any,
    checkpoint: Any,
) -> Run:
    from tqdm import tqdm

    n_jobs, store, done = checked_jobs(n_jobs), None, {}
    listed = list(methods.values())
    experiment = Experiment(pickle.dumps(problem), listed, protocol, seed_number(seed))
    if checkpoint is not None:
        settings = {"problem": problem, "methods": labelled(methods), **protocol.settings()}
        store = Checkpoint(checkpoint, settings, experiment, any_seed=seed is None)
        experiment, done = store.experiment, store.trials

    bar = tqdm(
        total=protocol.count, initial=len(done), unit=protocol.noun, disable=None, leave=False
    )

    remaining = carried_trials if protocol.carries else _separate_trials
    with bar:
        for trial in remaining(experiment, dict(done), n_jobs):
            if trial.index == 0:
                _report_mistakes(methods, trial, protocol.noun)
            done[trial.index] = trial
            if store:
                store.add(trial)
            bar.update()
    trials = [done[index] for index in range(protocol.count)]
    return Run(problem, dict(methods), protocol, experiment.seed, trials)


def _separate_trials(
    experiment: Experiment, done: Mapping[int, Trial], n_jobs: int
) -> Iterator[Trial]:
    if 0 not in done:
        yield run_here(experiment.trial, 0)
    if left := [index for index in range(1, experiment.protocol.count) if index not in done]:
        yield from map_tasks(experiment.trial, left, n_jobs, ordered=False)


def _report_mistakes(methods: Mapping[Any, Method], first: Trial, noun: str) -> None:
    mistakes = [
        (label, str(attempt.failure).removeprefix("ModelError: "))
        for label, attempt in zip(methods, first.attempts, strict=True)
        if attempt.mistake
    ]
    if len(mistakes) == len(methods):
        raise ModelError("No method can solve this problem. {!r}: {}".format(*mistakes[0]))
    for label, message in mistakes:
        text = f"{label!r} failed in the first {noun}, and may fail in all: {message}"
        warnings.warn(text, ResultWarning, stacklevel=4)
