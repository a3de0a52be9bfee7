"""Running a study's trials: in parallel, with a progress bar and a checkpoint."""

import numbers
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from bdro._arguments import seed_number
from bdro._errors import ModelError, ResultWarning
from bdro._methods.base import Method
from bdro._problem import Problem
from bdro._studies.checkpoint import Checkpoint
from bdro._studies.trials import Protocol, Trial, replays, run_trial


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
    problem._model()


def run(
    problem: Problem,
    methods: Mapping[Any, Method],
    protocol: Protocol,
    seed: Any,
    n_jobs: Any,
    checkpoint: Any,
) -> Run:
    from joblib import Parallel, delayed
    from tqdm import tqdm

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ModelError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    # As bytes, the problem reaches each task as a copy of its own, whatever the backend.
    task = (pickle.dumps(problem), list(methods.values()), protocol)
    store = None
    if checkpoint is not None:
        labelled = [(str(label), method) for label, method in methods.items()]
        settings = {"problem": problem, "methods": labelled, **protocol.settings()}
        store = Checkpoint(checkpoint, settings, seed, protocol.optional, partial(replays, *task))
    seed, done = (store.seed, store.trials) if store else (seed_number(seed), {})

    bar = tqdm(
        total=protocol.count, initial=len(done), unit=protocol.noun, disable=None, leave=False
    )

    def keep(trial: Trial) -> None:
        done[trial.index] = trial
        if store:
            store.add(trial)
        bar.update()

    with bar:
        if 0 not in done:
            first = run_trial(*task, 0, seed)
            _report_mistakes(methods, first, protocol.noun)
            keep(first)
        if left := [index for index in range(protocol.count) if index not in done]:
            # A batch would hold finished trials back from the checkpoint.
            parallel = Parallel(int(n_jobs), return_as="generator_unordered", batch_size=1)
            for trial in parallel(delayed(run_trial)(*task, index, seed) for index in left):
                keep(trial)
    return Run(problem, dict(methods), protocol, seed, [done[i] for i in range(protocol.count)])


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
