"""Comparing methods on synthetic data from a known distribution."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdro._arguments import count, number
from bdro._errors import ModelError
from bdro._families.truth import Truth, as_truth
from bdro._methods.base import Method
from bdro._methods.robust.region import region_of
from bdro._model.support import Support
from bdro._problem import Problem, declaration_of, model_of
from bdro._studies.carrying import from_initial
from bdro._studies.estimates import Noise
from bdro._studies.running import check_study, run
from bdro._studies.study import Study, warned
from bdro._studies.trials import Protocol, Split, stream

# Points for the true moments. With recourse, each is an optimisation.
_POINTS, _RECOURSE_POINTS = 2**14, 2**10
_DATA, _CONTAMINATION, _MOMENTS = range(3)


def simulate(
    problem: Problem,
    methods: Mapping[Any, Method],
    truth: Any,
    n: int,
    *,
    replications: int = 200,
    seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    contamination: float = 0.0,
    contaminant: Any = None,
) -> Study:
    """Draw `n` observations from `truth`, let every method decide, and judge it under `truth`.

    If replication j's decision has true mean μⱼ and variance vⱼ, the study's mean is the average of
    the μⱼ, and its variance the average of the vⱼ plus the sample variance of the μⱼ.

    `truth` is a scipy.stats distribution, a pair (values, probabilities), a list with one of these
    for each entry, or `Scenarios`. The share `contamination` of the observations comes instead from
    `contaminant`: another such distribution, or a function from a Generator to one. `n_jobs` is the
    number of workers, and a `checkpoint` file lets an interrupted study resume.
    With `Uncertain(periods=H)`, `truth` is that of one period, and periods are independent.
    See Shapiro, Zhou and Lin, SIAM Journal on Optimization 33(2), 2023, section 4.

    >>> import bdro, problems
    >>> coin = ([10, 20], [0.5, 0.5])
    >>> study = simulate(problems.newsvendor(1, 1), {"average": bdro.Empirical()}, coin, 5,
    ...                  replications=4)
    >>> print(f"{study['average'].mean:.2f}")
    5.00
    """
    check_study(problem, methods)
    share = number("contamination", contamination, least=0)
    if share > 1:
        raise ModelError(f"contamination is a share of the data, at most 1, not {share:g}.")
    if share and contaminant is None:
        raise ModelError("contamination needs a contaminant: the distribution of the bad data.")
    declared = declaration_of(problem)
    period = as_truth("truth", truth, declared.support.one_period)
    outcomes = period if declared.support.periods is None else period.paths(declared.support)
    protocol = _Replications(
        count=count("replications", replications, least=2),
        n=count("n", n),
        support=declared.support,
        truth=period,
        outcomes=outcomes,
        points=_RECOURSE_POINTS if declared.recourse else _POINTS,
        share=share,
        contaminant=contaminant if share else None,
    )
    if declared.within:
        region_of(model_of(problem)).admit(outcomes.sample(1000, stream(0)), "True outcome")
    doubts = from_initial(declared)
    if protocol.truth.infinite_variance:
        doubts.append(
            "The truth has no finite variance. Unless the objective is bounded, its true variance "
            "and perhaps its mean are infinite, whatever the figures say."
        )
    finished = run(problem, methods, protocol, seed, n_jobs, checkpoint)
    title = f"{replications} replications of {n} synthetic observations, seed {finished.seed}"
    title += f", {share:.0%} contaminated" if share else ""
    return warned(Study(finished, title, Noise(), doubts=doubts))


@dataclass(frozen=True)
class _Replications(Protocol):
    count: int
    n: int
    support: Support
    # That of a row of data, and that of an outcome. They differ for paths.
    truth: Truth
    outcomes: Truth
    points: int
    share: float
    contaminant: Any
    noun = "replication"

    def split(self, index: int, seed: int) -> Split:
        train = self.truth.sample(self.n, stream(seed, index, _DATA))
        if self.share:
            rng = stream(seed, index, _CONTAMINATION)
            # Rounding at random keeps the share right on average, even for few observations.
            if contaminated := int(round(self.share * self.n, 9) + rng.random()):
                places = rng.choice(self.n, contaminated, replace=False)
                train[places] = self._contaminant(rng).sample(contaminated, rng)
        # Random points are drawn afresh: their error averages out, and the standard error holds it.
        return Split(train, *self.outcomes.rule(self.points, stream(seed, index, _MOMENTS)))

    def settings(self) -> dict[str, Any]:
        def probe(truth: Truth) -> Any:
            return truth.sample(256, stream(0)), truth.rule(self.points, stream(0))

        contaminants = [probe(self._contaminant(stream(k))) for k in range(4 if self.share else 0)]
        return {
            "truth": probe(self.truth),
            "n": self.n,
            "replications": self.count,
            "contamination": (self.share, contaminants),
        }

    def _contaminant(self, rng: np.random.Generator) -> Truth:
        given = self.contaminant
        drawn = given(rng) if callable(given) and not hasattr(given, "rvs") else given
        return as_truth("contaminant", drawn, self.support.one_period)
