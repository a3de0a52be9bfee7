"""One trial of a study: every method decides on the same data, and is scored on other outcomes."""

import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.past import NO_PAST, Past
from bdro._errors import Error, ModelError
from bdro._methods.base import Method
from bdro._methods.context import setting_for
from bdro._methods.drawing import under_rules
from bdro._methods.rules import CURRENT, Rules
from bdro._model.observations import Observations
from bdro._model.support import Support
from bdro._problem import Problem, model_of, solve_setting
from bdro._results.realised import realised_costs

# A gap of 1e-6 fixes a smooth optimum to three digits, so two solves agree to this share.
SAME_SOLUTION = 2e-3


@dataclass(frozen=True)
class Split:
    """Flat rows to learn from, and flat rows to score on, weighted if they stand for a truth.

    A test row that holds NaN is not scored. `past` belongs to the rows to learn from.
    """

    train: Array
    test: Array
    weights: Array | None = None
    past: Past = NO_PAST


class Protocol(ABC):
    """How a study splits its trials. A trial depends on its index and the seed alone."""

    count: int
    support: Support
    # What a trial is called.
    noun: str
    # Whether each trial starts with the state that the one before has left.
    carries = False

    @abstractmethod
    def split(self, index: int, seed: int) -> Split: ...

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What a checkpoint must agree on, by the names that the user knows."""


@dataclass(frozen=True)
class Attempt:
    """One method in one trial.

    `scores` are the true mean and variance, or else the objective on each test row. A failed solve
    has a `failure` and no numbers. Where a state is carried, `states` holds it before each test row
    and after the last.
    """

    radius: float = 0.0
    decision: Sequence[float] = ()
    scores: Sequence[float] = ()
    warnings: Sequence[str] = ()
    failure: str | None = None
    # Whether the failure lies in the declaration or the method, and so is likely to recur.
    mistake: bool = False
    states: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Trial:
    index: int
    attempts: Sequence[Attempt]
    seconds: float


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True)
class Experiment:
    """All that a trial needs. As bytes, the problem reaches each trial as a copy of its own."""

    pickled_problem: bytes
    methods: Sequence[Method]
    protocol: Protocol
    seed: int
    rules: Rules = CURRENT

    def problem(self) -> Problem:
        return pickle.loads(self.pickled_problem)

    def only(self, positions: Sequence[int]) -> "Experiment":
        return replace(self, methods=[self.methods[at] for at in positions])

    def seed_of(self, index: int) -> int:
        """With one seed for all, methods of one family see the same scenarios."""
        return int(stream(self.seed, index).integers(2**32))

    def trial(self, index: int) -> Trial:
        started = time.process_time()
        problem, split = self.problem(), self.protocol.split(index, self.seed)
        seed = self.seed_of(index)
        attempts = [
            attempt(problem, under_rules(method, self.rules), split, self.protocol.support, seed)
            for method in self.methods
        ]
        return Trial(index, attempts, time.process_time() - started)

    def reproduces(self, stored: Trial) -> bool:
        """Whether a simulated trial makes the same decisions again, and those score as stored."""
        pairs = zip(stored.attempts, self.trial(stored.index).attempts, strict=False)
        model, split = model_of(self.problem()), self.protocol.split(stored.index, self.seed)
        solved = [(old, new) for old, new in pairs if old.scores]
        if not solved or split.weights is None:
            return False
        for old, new in solved:
            if new.failure or len(old.decision) != len(new.decision):
                return False
            flat = np.array(old.decision)
            if np.abs(flat - new.decision).max() > SAME_SOLUTION * np.abs(flat).max():
                return False
            costs, _ = realised_costs(model, model.split(flat), split.test)
            if not np.allclose(_moments(costs, split.weights), old.scores, rtol=1e-9, atol=0):
                return False
        return True


def attempt(problem: Problem, method: Method, split: Split, support: Support, seed: int) -> Attempt:
    data = Observations(split.train.copy(), support, split.past)
    known, costs = ~np.isnan(split.test).any(axis=1), np.full(len(split.test), np.nan)
    doubts: tuple[str, ...] = ()
    try:
        solution = solve_setting(setting_for(model_of(problem), method, data, None, seed), method)
        if solution.status != "optimal":
            return Attempt(failure=f"{solution.status}, with a checked gap of {solution.gap:.2g}")
        if known.any():
            costs[known], doubts = realised_costs(
                model_of(problem), solution.decisions, split.test[known]
            )
    except Error as error:
        failure = f"{type(error).__name__}: {error}"
        return Attempt(failure=failure, mistake=isinstance(error, ModelError))
    given = getattr(method, "radius", getattr(method, "mean_radius", None))
    return Attempt(
        radius=given if isinstance(given, float) else float(solution.radii.mean()),
        decision=[float(x) for value in solution.decisions.values() for x in np.ravel(value)],
        scores=costs.tolist() if split.weights is None else _moments(costs, split.weights),
        warnings=[*solution.warnings, *doubts],
    )


def _moments(costs: Array, weights: Array) -> list[float]:
    if np.isinf(costs).any():
        return [float(costs[np.isinf(costs)][0]), np.inf]
    mean = float(weights @ costs)
    return [mean, float(weights @ (costs - mean) ** 2)]
